"""Finished batches on disk. Whatever goes wrong here costs time, never a result."""

import os
import pickle
import shutil
import sqlite3
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import diskcache

from campus_covid.paths import cache_folder

_LIMIT_BYTES = 2 * 2**30
_FAULTS = (OSError, sqlite3.Error, diskcache.Timeout)


class Cache:
    """Results by key, shared safely between processes; the oldest go when it is full."""

    def __init__(self) -> None:
        self._folder = Path(os.environ.get("CAMPUS_COVID_RESULTS") or cache_folder() / "results")
        self._store: diskcache.Cache | None = None
        try:
            self._store = diskcache.Cache(self._folder, size_limit=_LIMIT_BYTES, timeout=5)
        except _FAULTS as fault:
            self._give_up(fault)

    def get(self, key: str) -> Any:
        """The stored result, or None if there is none or it is damaged."""
        try:
            if self._store is not None:
                return pickle.loads(self._store[key])
        except (KeyError, pickle.UnpicklingError, EOFError):
            pass
        except _FAULTS as fault:
            self._give_up(fault)
        return None

    def put(self, key: str, result: object) -> None:
        """Store a result if possible."""
        try:
            if self._store is not None:
                self._store[key] = pickle.dumps(result, pickle.HIGHEST_PROTOCOL)
        except _FAULTS as fault:
            self._give_up(fault)

    def close(self) -> None:
        """Let go of the files."""
        if self._store is not None:
            with suppress(*_FAULTS):
                self._store.close()

    def _give_up(self, fault: Exception) -> None:
        self.close()
        self._store = None
        if type(fault) is sqlite3.DatabaseError:  # a damaged index, which would never mend
            for path in self._folder.glob("cache.db*"):
                with suppress(OSError):
                    path.unlink()
            for path in self._folder.glob("[0-9a-f][0-9a-f]"):
                shutil.rmtree(path, ignore_errors=True)
            warnings.warn(
                f"The cache in {self._folder} was damaged, and is now empty.", stacklevel=1
            )
            return
        warnings.warn(
            f"Cannot use the cache in {self._folder} ({fault}), so going on without it. "
            "Set CAMPUS_COVID_CACHE to a folder with room that you can write to.",
            stacklevel=1,
        )
