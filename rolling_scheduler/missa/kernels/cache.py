"""Keeps compiled kernels on disk, in such a way that a damaged or full cache only costs the time to compile again.

Numba's own cache raises an error for a file that a power cut has emptied, and for a disk that is full. It also runs
whatever machine code it finds, so each entry here has a checksum.
"""

import inspect
import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.serialize import dumps


class _CheckedFiles:
    """Wraps Numba's cache files of one kernel, and adds a checksum to each entry."""

    def __init__(self, files: Any) -> None:
        self._files, self.flush = files, files.flush

    def save(self, key: Any, entry: Any) -> None:
        data = dumps(entry)
        self._files.save(key, (zlib.crc32(data), data))

    def load(self, key: Any) -> Any:
        if (entry := self._files.load(key)) is None:
            return None
        checksum, data = entry
        if zlib.crc32(data) != checksum:
            raise ValueError("the entry is damaged")
        return pickle.loads(data)


class KernelCache(FunctionCache):  # type: ignore[misc]
    """Caches one kernel. It discards what it cannot read, and does without what it cannot write."""

    def __init__(self, function: Callable[..., Any], directory: Path) -> None:
        previous_directory = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(directory)
        try:
            super().__init__(function)
        finally:
            numba.config.CACHE_DIR = previous_directory
        # Entries depend on the source's content and not on its path, so a second installation reuses them.
        source_checksum = zlib.crc32(Path(inspect.getfile(function)).read_bytes())
        files = IndexDataCacheFile(str(directory), self._impl.filename_base, source_checksum)
        self._cache_file: Any = _CheckedFiles(files)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Returns the compiled kernel, or None if it must be compiled."""
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling damaged data can raise nearly anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Stores the compiled kernel if it can. The kernel works from memory either way."""
        with suppress(Exception):  # a full disk, or a damaged index that could not be replaced
            super().save_overload(signature, compiled)
