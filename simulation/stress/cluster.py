"""Maps a function over items on a Dask cluster, and raises a specific error if the cluster cannot run it."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib.metadata import version
from typing import Any, TypeVar

from rolling_scheduler.model.errors import InputError, quote_value

T = TypeVar("T")
R = TypeVar("R")
WORKER_TIMEOUT = 30  # seconds in which a cluster that scales on demand may start one


def map_on_cluster(address: str, function: Callable[[T], R], items: list[T]) -> Iterator[tuple[T, R | BaseException]]:
    """Yields each of `items` when it is done, with the result of `function` or the cluster's error.

    Joblib's Dask backend is not used, because it blocks indefinitely after such an error.
    """
    try:
        import distributed
    except ImportError:
        raise InputError("--dask: Dask is an extra. Add it with pip install 'rolling-scheduler[dask]'.") from None
    try:
        client = distributed.Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--dask: no scheduler answers at {quote_value(address)} ({error}). Check the address."
        ) from None
    with client:
        _require_package("the scheduler", client.run_on_scheduler(_create_version_probe()))
        checked = _check_workers(client, set())
        pending = dict(zip(client.map(function, items, pure=False), items, strict=True))
        last_seen = time.monotonic()
        while pending:
            with suppress(distributed.TimeoutError):
                distributed.wait(list(pending), timeout=1, return_when="FIRST_COMPLETED")
            # Workers can join and leave at any time, even during the half minute that it takes to give up on one.
            checked = _check_workers(client, checked)
            if checked or client.nthreads():
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > WORKER_TIMEOUT:
                raise ConnectionError(
                    f"--dask: the cluster at {quote_value(address)} has had no workers for {WORKER_TIMEOUT} seconds. "
                    "Start some with `dask worker`, and run this again to resume."
                )
            for future in [future for future in pending if future.done()]:
                if future.cancelled():
                    raise ConnectionError(
                        "--dask: the cluster dropped the runs. Check it, and run this again to resume."
                    )
                yield pending.pop(future), future.exception() or future.result()


def _create_version_probe() -> Callable[[], str]:
    """Returns a nested function, which Dask serializes by value. A module-level one would need the package."""

    def get_installed_version() -> str:
        from importlib import import_module, metadata

        try:
            import_module("simulation.stress.trials")
            return metadata.version("rolling-scheduler")
        except ImportError as error:
            return f"none that works ({error})"

    return get_installed_version


def _check_workers(client: Any, checked: set[str]) -> set[str]:
    """Returns the addresses of the present workers, after checking those that are not in `checked`."""
    present = set(client.nthreads())
    for address in sorted(present - checked):
        try:
            installed_version = client.run(_create_version_probe(), workers=[address])[address]
        except OSError:  # it has just left
            present.remove(address)
        else:
            _require_package(f"the worker at {address}", installed_version)
    return present


def _require_package(node_name: str, installed_version: str) -> None:
    if installed_version != (required_version := version("rolling-scheduler")):
        raise InputError(
            f"--dask: {node_name} needs rolling-scheduler {required_version}, and has {installed_version}. "
            "Install this version there, with its dask extra."
        )
