"""How kernels are compiled, and where the result is kept."""

import atexit
import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs
from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from rolling_scheduler.missa.kernels.cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])

# Without Numba's runtime (`_nrt`), passing an array costs no atomic reference counting. Kernels cannot allocate.
_FLAGS = {"nogil": True, "error_model": "numpy", "_nrt": False}

# Numba turns a sum of signed and unsigned integers into a float, and compiles a kernel again for each constant.
to_int64 = cast(Callable[[Any], int], np.int64)


def _compute_fingerprint() -> str:
    """Hashes all kernel sources, since Numba invalidates a kernel only for a change to its own file."""
    kernel_directory = Path(__file__).resolve().parent
    digest = hashlib.sha256(f"{sys.version} {numba.__version__} {numba.config.BOUNDSCHECK}".encode())
    for source in sorted(kernel_directory.rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


def _create_cache_directory() -> Path:
    # systemd sets CACHE_DIRECTORY.
    configured = map(os.environ.get, ("ROLLING_SCHEDULER_CACHE", "NUMBA_CACHE_DIR", "CACHE_DIRECTORY"))
    name = f"kernels-{_compute_fingerprint()}"
    try:
        directory = (
            Path(next(filter(None, configured), None) or platformdirs.user_cache_dir("rolling-scheduler")) / name
        )
        directory.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=directory).close()
    except (OSError, RuntimeError):
        # The cache holds executable code, so the substitute must not be writable by other users.
        directory = Path(tempfile.mkdtemp(prefix="rolling-scheduler-"))
        atexit.register(shutil.rmtree, directory, ignore_errors=True)
    return directory


CACHE_DIRECTORY = _create_cache_directory()


def kernel(function: F) -> F:
    """Compiles a function that Python calls, and keeps the result on disk."""
    compiled = numba.njit(**_FLAGS)(function)
    if compiled is not function:  # which it is under NUMBA_DISABLE_JIT
        compiled._cache = KernelCache(function, CACHE_DIRECTORY)
    return cast(F, compiled)


class _LinkOnlyLibrary(JITCodeLibrary):  # type: ignore[misc]
    """The code of a function that only kernels call.

    Numba would optimize it, with all that it calls, and generate machine code that never runs. That took two thirds of
    the compile time. This keeps the unoptimized code for its callers, and lets LLVM discard the rest as unused.
    """

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage == Linkage.external:
                function.linkage = Linkage.linkonce_odr
        self._shared_module = self._final_module.clone()
        super()._optimize_final_module()


class _LinkOnlyCompiler(Compiler):  # type: ignore[misc]
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), "subroutine")


_LINK_ONLY_FLAGS = {"pipeline_class": _LinkOnlyCompiler, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_FLAGS}


def inlined(function: F) -> F:
    """Compiles `function` into the kernels that call it."""
    return cast(F, numba.njit(forceinline=True, **_LINK_ONLY_FLAGS)(function))


def subroutine(function: F) -> F:
    """Compiles a large `function` that a kernel calls from several places, without forcing it inline."""
    # Without `forceinline=False`, it would inherit that flag from its caller.
    return cast(F, numba.njit(forceinline=False, **_LINK_ONLY_FLAGS)(function))
