"""The messages between the daemon and a worker. They are pickled, as both ends are this program."""

from typing import NamedTuple

from rolling_scheduler.rolling.planning.policy import Policy


class ArchiveBatch(NamedTuple):
    """The closed jobs that were evicted from memory at `revision`. It is the only change that is not an event."""

    number: int
    revision: int
    now: int
    jobs: tuple[str, ...]


class ReplicaUpdate(NamedTuple):
    """The revision that a replica must catch up to. The replica reads the events from the store."""

    revision: int
    now: int
    policy: Policy
    filings: tuple[ArchiveBatch, ...]  # those that it has not been sent yet
    pickled_plan: bytes | None  # unless it has this plan already


class Request(NamedTuple):
    """An update and a pickled function with its arguments. If `call` is None, it is a heartbeat."""

    number: int
    update: ReplicaUpdate
    call: bytes | None


class WorkerResponse(NamedTuple):
    """What a request's function returned or raised, pickled."""

    number: int
    failed: bool
    value: bytes


class CompilationStatus(NamedTuple):
    """The worker has started or finished compiling a kernel, which does not count against its timeouts."""

    active: bool


class FatalError(NamedTuple):
    """The reason why the worker is about to exit."""

    reason: str
