"""The finishes of other jobs that the start of a dependent step implies."""

import hashlib
from dataclasses import replace

from rolling_scheduler.model.events import Event, Retraction, WorkReport
from rolling_scheduler.model.jobs import Dependency
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.rolling.state.machine_log import EventStamp
from rolling_scheduler.rolling.state.report_reader import ASSUMED_FINISH_SHARE
from rolling_scheduler.rolling.state.step_work import StepWork


def infer_dependency_finishes(event: Event, state: FloorState) -> list[Event]:
    """Returns the finishes that the start `event` implies, or their retractions. Call it before applying it.

    A dependency is assumed finished only if all its remaining steps are running and nearly done. A shop may start an
    assembly with a part still missing, and that part must then stay in the plan.
    """
    start = state.find_event(event.report) if isinstance(event, Retraction) else event
    if not (isinstance(start, WorkReport) and start.type == "started" and start.job in state.job_states):
        return []
    steps = state.job_states[start.job].job.operations[start.step - 1 : start.step]
    dependencies = [
        (link, state.job_states[link.job]) for op in steps for link in op.waits_for if link.job in state.job_states
    ]
    if isinstance(event, Retraction):
        names = {
            _build_finish_id(start, link.job, op.step)
            for link, job_state in dependencies
            for op in job_state.job.operations
        }
        return [replace(event, id=None, report=name) for name in sorted(names & state.events_by_id.keys())]
    finished_steps = {
        (link.job, step): job_state
        for link, job_state in dependencies
        for step in _find_nearly_done_steps(state, job_state, link, start.at)
    }
    return [
        WorkReport(
            id=start.id and _build_finish_id(start, job, step),
            at=start.at,
            type="finished",
            job=job,
            step=step,
            machine=job_state.steps[step - 1].machine,
            assumed=True,
        )
        for (job, step), job_state in finished_steps.items()
        if job != start.job
    ]


def _build_finish_id(start: WorkReport, job: str, step: int) -> str:
    return hashlib.sha256(repr((start.id, job, step)).encode()).hexdigest()[:32]


def _find_nearly_done_steps(state: FloorState, job_state: JobState, link: Dependency, at: int) -> list[int]:
    work = StepWork(job_state.job, state, job_state.steps)

    def is_nearly_done(number: int) -> bool:
        step = job_state.steps[number - 1]
        duration = work.get_duration(number - 1, step.machine, step.operator)
        return (
            step.status == "running"
            and work.compute_remaining_at(number - 1, at) <= (1 - ASSUMED_FINISH_SHARE) * duration
        )

    numbers = [link.step] if link.step else range(1, len(job_state.steps) + 1)
    unfinished = [number for number in numbers if job_state.steps[number - 1].status != "finished"]
    is_latest = not job_state.cancelled and job_state.has_no_activity_after(EventStamp(at, state.revision + 1))
    return unfinished if is_latest and all(map(is_nearly_done, unfinished)) else []
