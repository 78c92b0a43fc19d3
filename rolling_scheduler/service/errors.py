"""Defines the daemon's transient errors, which the request did not cause."""

STARTING_MESSAGE = "The daemon is compiling its kernels or making its first plan. Wait until /readyz answers 200."


class UnavailableError(Exception):
    """The daemon is temporarily unable to do this. Nothing has changed, and the request may be retried."""


class StoreError(UnavailableError):
    """The state could not be written."""


class WorkerLostError(UnavailableError):
    """A worker process died or hung during the call."""


class OverloadedError(UnavailableError):
    """The request is rejected because too many are queued."""


def describe_error(error: BaseException) -> str:
    """Returns an unexpected error's type and message, for a line in the daemon's health."""
    return f"{type(error).__name__}: {error}"
