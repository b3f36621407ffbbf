"""How every kernel is compiled: without the GIL, without fastmath, and cached on disk.

numba checks only a function's own file before it reuses compiled code, so an edit to a helper in
another file would go unnoticed. Here each kernel is cached in a folder named after the source of
its module and of all that the module imports.
"""

import tempfile
from collections.abc import Callable
from functools import cache
from typing import TypeVar, cast

import numba

from campus_covid import _source
from campus_covid.paths import cache_folder

_Function = TypeVar("_Function", bound=Callable[..., object])

# Kernels fill arrays that Python allocated, so they need no reference counts (`_nrt`), which
# would otherwise cost an atomic operation for every row handed to a helper.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}


def kernel(function: _Function) -> _Function:
    """Compile an entry point that Python calls. It may not allocate."""
    folder = _folder(function.__module__)
    # numba reads the setting as it decorates; the user's own functions keep theirs.
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder or ""  # type: ignore[attr-defined]
    try:
        return cast(_Function, numba.njit(cache=folder is not None, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = usual  # type: ignore[attr-defined]


def inline(function: _Function) -> _Function:
    """Compile a helper into each of its callers."""
    options = {**_OPTIONS, "forceinline": True, "no_cfunc_wrapper": True}
    return cast(_Function, numba.njit(**options)(function))


def helper(function: _Function) -> _Function:
    """Compile a helper that is too large, or too seldom reached, to copy into its callers."""
    return cast(_Function, numba.njit(**_OPTIONS, no_cfunc_wrapper=True)(function))


@cache
def _folder(module: str) -> str | None:
    """Where to keep a module's compiled code; None, so compile each time, if nowhere will do."""
    folder = cache_folder() / "compiled" / _source.digest(module)[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return str(folder)
