"""Archives closed jobs and compacts logs, so that the state's size depends on the open work and not on its age."""

from bisect import bisect_left
from collections.abc import Collection
from dataclasses import replace

from rolling_scheduler.model.clock import DAY
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.rolling.state.machine_log import MachineLog, MachineUse

# Until it is archived, a closed job can be corrected or reworked.
CORRECTION_WINDOW_SECONDS = 7 * DAY
MAX_CLOSED_JOBS = 1000
MAX_OUTAGES = MAX_FAMILY_CHANGES = 200  # for each machine


def find_jobs_to_archive(state: FloorState, now: int) -> list[JobState]:
    """Returns the closed orders that are too old, or too many, to keep in memory."""
    closed = [job_state for name, job_state in state.job_states.items() if name not in state.open_jobs]
    if any(job_state.cancelled for job_state in closed):  # a dependency on an archived job counts as met
        dependency_ids = {
            name
            for job_state in state.open_jobs.values()
            for op in job_state.remaining_operations
            for name, _ in op.waits_for
        }
        closed = [job_state for job_state in closed if not (job_state.cancelled and job_state.job.id in dependency_ids)]
    # An open order's quantity and shortfall depend on its lots and remakes.
    closed = [
        job_state
        for job_state in closed
        if state.open_jobs.keys().isdisjoint((job_state.job.split_from, job_state.job.remake_of))
    ]
    closed.sort(key=lambda job_state: job_state.last_activity)
    expired_count = bisect_left(closed, now - CORRECTION_WINDOW_SECONDS, key=lambda job_state: job_state.last_activity)
    return closed[: max(expired_count, len(closed) - MAX_CLOSED_JOBS)]


def remove_archived_jobs(state: FloorState, archived: list[JobState], now: int) -> None:
    """Removes the `archived` jobs from `state`, with the data that only they need. The history must hold them."""
    archived_ids = {job_state.job.id for job_state in archived}
    job_states = {name: job_state for name, job_state in state.job_states.items() if name not in archived_ids}
    horizon = min(
        [
            now - CORRECTION_WINDOW_SECONDS,
            *(job_state.reports[0][0].at for job_state in job_states.values() if job_state.reports),
        ]
    )
    for name, ledger in [(name, ledger) for name, ledger in state.materials.items() if ledger.entries]:
        recent = tuple(entry for entry in ledger.entries if entry.moment.at >= now - CORRECTION_WINDOW_SECONDS)
        state.materials[name] = replace(ledger, entries=recent)
    state.compact(job_states, lambda log: _compact_log(log, job_states, horizon))


def _compact_log(log: MachineLog, jobs: Collection[str], horizon: int) -> MachineLog:
    outages = [outage for outage in log.list_outages() if outage.end >= horizon][-MAX_OUTAGES:]
    stops = [stop for stop in log.stops if outages and stop.moment.at >= outages[0].begin]
    stops = stops or [stop for stop in log.stops[-1:] if stop.down]  # other copies of a tool may be broken still
    # Another job's start may be what ended one of ours, or an outage.
    restarts = {log.find_next_start(stop.moment) for stop in stops}
    uses, retained_uses = (
        [],
        dict[int, MachineUse](),
    )  # for each station, the last use by one of our jobs, until that is displaced
    for use in log.uses:
        undisplaced = {
            station: retained_use for station, retained_use in retained_uses.items() if not use.displaces(retained_use)
        }
        is_retained = use.key is not None and use.key[0] in jobs
        if is_retained or len(undisplaced) < len(retained_uses) or use.moment.at in restarts:
            uses.append(use)
        retained_uses = undisplaced | {use.station: use} if is_retained else undisplaced
    stations = {change.station: change for change in log.family_changes if change.family}
    changes = sorted({*stations.values(), *log.family_changes[-MAX_FAMILY_CHANGES:]})
    hours_history = [past_hours for past_hours in log.eras if past_hours.moment.at >= horizon]
    return MachineLog(uses, changes, stops, hours_history)
