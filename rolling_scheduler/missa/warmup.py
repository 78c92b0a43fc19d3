"""Compiles or loads the kernels, so that no search pays for that out of its own time."""

import shutil
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

from rolling_scheduler.missa.effort import Budget, Effort
from rolling_scheduler.missa.kernels.compiler import CACHE_DIRECTORY
from rolling_scheduler.missa.search import Algorithm, search
from rolling_scheduler.model.clock import DAY
from rolling_scheduler.model.jobs import Job, Operation
from rolling_scheduler.model.shop import Machine, Shop
from rolling_scheduler.model.snapshot import Snapshot


def _get_marker_path(algorithm: Algorithm, has_resources: bool) -> Path:
    return CACHE_DIRECTORY / f"complete-{algorithm}{'-resources' * has_resources}"


def must_compile(algorithm: Algorithm = "missa", has_resources: bool = False) -> bool:
    """Returns whether the kernels for such a search are not yet compiled, which takes long enough to tell the user."""
    return not _get_marker_path(algorithm, has_resources).exists()


@cache
def warm_up(algorithm: Algorithm = "missa", has_resources: bool = False) -> None:
    """Compiles the kernels of `algorithm`, or loads them from the cache, by running a tiny search.

    A shop that `has_resources` needs kernels of its own, for which other shops do not wait.
    """
    jobs = tuple(Job(name, (Operation(1, {"M": 60}),), due=0) for name in "AB")
    shop = Shop({"M": Machine("M", stations=1 + has_resources)})
    search(Snapshot(0, 60, shop, jobs), Budget(Effort(iterations=2, threads=1)), algorithm)
    if has_resources and algorithm == "missa":  # limited waits have one more kernel
        job = Job("A", (Operation(1, {"M": 60}, max_wait=0), Operation(2, {"M": 60})), due=0)
        search(Snapshot(0, 60, shop, (job,)), Budget(Effort(iterations=1, threads=1)))
    with suppress(OSError):
        _get_marker_path(algorithm, has_resources).touch()
        _delete_unused_kernels()


def _delete_unused_kernels() -> None:
    """Deletes the cache directories that were last used 30 days ago. Each upgrade compiles into a new one."""
    for directory in CACHE_DIRECTORY.parent.glob("kernels-*"):
        use_times = [marker.stat().st_mtime for marker in directory.glob("complete*")]
        if directory != CACHE_DIRECTORY and use_times and max(use_times) < time.time() - 30 * DAY:
            shutil.rmtree(directory)
