"""Determines when each job is revealed to the scheduler."""

from dataclasses import replace

from rolling_scheduler.model.events import Event, JobAdded
from simulation.workshop.trace import Trace


def build_event_script(trace: Trace) -> list[Event]:
    """Returns the trace's events and the arrivals of its jobs, in order of time.

    A job is revealed at its release, or with the first job that waits for it if that is earlier.
    """
    arrivals = [JobAdded(at=max(0, job.release), job=job) for job in trace.problem.jobs]
    script = sorted([*arrivals, *trace.events], key=lambda event: event.at)
    pending_arrivals = {event.job.id: event for event in script if isinstance(event, JobAdded)}
    if not any(op.waits_for for event in pending_arrivals.values() for op in event.job.operations):
        return script
    ordered: list[Event] = []
    for event in script:
        if not isinstance(event, JobAdded):
            ordered.append(event)
        elif pending_arrivals.pop(event.job.id, None):
            group = [event]
            for arrival in group:
                predecessor_ids = (name for op in arrival.job.operations for name, _ in op.waits_for)
                group += [
                    replace(pending, at=event.at)
                    for name in predecessor_ids
                    if (pending := pending_arrivals.pop(name, None))
                ]
            ordered += reversed(group)
    return ordered
