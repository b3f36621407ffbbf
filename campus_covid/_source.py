"""Digests of the package's own source, so that no cache outlives the code that filled it."""

import hashlib
import re
import time
from functools import cache
from pathlib import Path

from campus_covid.paths import DATA, PACKAGE

_IMPORT = re.compile(r"^\s*(?:from|import) (campus_covid[\w.]*)(?: import (\([^)]*\)|.*))?", re.M)
_READS_DATA = re.compile(r"\bDATA\b")
_LOADED = time.time()
_hashed: set[Path] = set()


def edited() -> bool:
    """Whether a hashed file has changed while this process ran, so its digest may not be true."""
    try:
        return any(_LOADED < path.stat().st_mtime <= time.time() for path in tuple(_hashed))
    except OSError:
        return True


@cache
def digest(module: str) -> str:
    """A hash of `module` and of every module of the package that it imports, however indirectly.

    If any of them reads the bundled data, the data are hashed too.
    """
    sources: dict[str, str] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name in sources or (path := _path(name)) is None:
            continue
        sources[name] = path.read_text(encoding="utf-8")
        _hashed.add(path)
        for home, names in _IMPORT.findall(sources[name]):
            waiting += [f"{home}.{word}" for word in re.findall(r"\w+", names)]
            # The top level only forwards names; following it would reach the whole package.
            waiting += [home] if home != "campus_covid" else []
    code = hashlib.sha256(repr(sorted(sources.items())).encode())
    if any(_READS_DATA.search(text) for text in sources.values()):
        code.update(_data_digest())
    return code.hexdigest()


def _path(module: str) -> Path | None:
    stem = PACKAGE.parent.joinpath(*module.split("."))
    return next((p for p in (stem.with_suffix(".py"), stem / "__init__.py") if p.is_file()), None)


@cache
def _data_digest() -> bytes:
    """A hash of the bundled inputs. Published results and prose enter no simulation."""
    data = hashlib.sha256()
    for path in sorted(DATA.rglob("*"), key=Path.as_posix):
        name = path.relative_to(DATA)
        if path.is_file() and path.suffix != ".md" and name.parts[0] != "published":
            data.update(name.as_posix().encode() + path.read_bytes())
            _hashed.add(path)
    return data.digest()
