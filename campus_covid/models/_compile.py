"""How every kernel is compiled: without the GIL, without fastmath, and cached on disk.

numba checks only a function's own file before it reuses compiled code, so an edit to a helper in
another file would go unnoticed. Here each kernel is cached in a folder named after the source of
its module and of all that the module imports.
"""

import pickle
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.extending import intrinsic, register_jitable

from campus_covid import _source
from campus_covid.paths import cache_folder

_Function = TypeVar("_Function", bound=Callable[..., object])

# Kernels fill arrays that Python allocated, so they need no reference counts (`_nrt`), which
# would otherwise cost an atomic operation for every row handed to a helper.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


def kernel(function: _Function) -> _Function:
    """Compile an entry point that Python calls. It may not allocate."""
    folder = _folder(function.__module__)
    # numba reads the setting as it decorates; the user's own functions keep theirs.
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder or ""  # type: ignore[attr-defined]
    try:
        compiled: Any = numba.njit(**_OPTIONS)(function)
        if folder is not None:
            compiled._cache = _ForgivingCache(function)
    finally:
        numba.config.CACHE_DIR = usual  # type: ignore[attr-defined]
    return cast(_Function, compiled)


def inline(function: _Function) -> _Function:
    """Compile a function into each of its compiled callers. Python should not call it."""
    return register_jitable(**_OPTIONS, forceinline=True)(function)


def helper(function: _Function) -> _Function:
    """Like `inline`, but keep one copy, for code that is large or seldom reached.

    Left to itself LLVM copies it into every caller, which makes the kernel slower and takes
    several times as long to compile.
    """
    body = inline(function)

    @wraps(function)
    def call(*arguments: object) -> object:
        _keep_out_of_line()  # type: ignore[call-arg]
        return body(*arguments)

    del call.__wrapped__  # numba must see this signature, not the body's
    return cast(_Function, register_jitable(**_OPTIONS, forceinline=False)(call))


@intrinsic
def _keep_out_of_line(_: Any) -> Any:
    def generate(context: Any, builder: Any, *_: Any) -> Any:
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return numba.types.none(), generate


class _ForgivingCache(FunctionCache):
    """What `cache=True` installs, except that a damaged file or a full disk costs only time."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except (OSError, EOFError, pickle.UnpicklingError):
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(OSError):
            super().save_overload(*arguments)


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
