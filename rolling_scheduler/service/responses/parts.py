"""Builds the responses about parts."""

import uuid
from dataclasses import replace

from rolling_scheduler.files.job_forms import serialize_job
from rolling_scheduler.files.part_forms import serialize_part
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.model.parts import Part
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.rolling.state.part_routings import has_piece_times, infer_routing
from rolling_scheduler.service.schemas.parts import KnownPart, PartList, PartWithJob
from rolling_scheduler.service.storage.part_history import (
    build_job_for_part,
    find_job_for_each_part,
    find_jobs_for_part,
)


def render_part_list(scheduler: Scheduler, now: int, includes_all: bool) -> bytes:
    """Returns the response of GET /parts. Without `includes_all` it has only the parts that can be ordered."""
    stored = scheduler.state.parts
    jobs = find_job_for_each_part(scheduler)
    keys = jobs.keys() | {key for key, part in stored.items() if part.routings or (includes_all and part.boms)}
    entries = [_summarize_part(stored.get(key) or Part(jobs[key].part or key), jobs.get(key)) for key in keys]
    return PartList(parts=sorted(entries, key=lambda entry: entry.id)).model_dump_json().encode()


def render_part(scheduler: Scheduler, now: int, part_id: str, quantity: float | None, version: str | None) -> bytes:
    """Returns the response of GET /parts/{id}, with a job for `quantity` pieces by the routing `version`."""
    state = scheduler.state
    stored = state.parts.get(part_id.casefold())
    earlier_jobs = find_jobs_for_part(scheduler, stored.id if stored else part_id)
    job = None
    if stored is None or stored.routings or earlier_jobs:
        job = replace(build_job_for_part(scheduler, part_id, quantity, version), id=f"quote-{uuid.uuid4().hex[:6]}")
    part = stored or Part(earlier_jobs[0].part or part_id)
    inferred = None
    if earlier_jobs and not part.routings:
        inferred = serialize_part(Part(part.id, (infer_routing(earlier_jobs, state.machines),)))["routings"][0]
    key = part.id.casefold()
    used_in = [
        assembly.id
        for assembly in state.parts.values()
        if any(line.component.casefold() == key for bom in assembly.boms for line in bom.lines)
    ]
    response = PartWithJob.model_validate(
        _summarize_part(part, earlier_jobs[0] if earlier_jobs else None).model_dump()
        | {"routings": [], "boms": [], "unit": None, "phantom": False, "is_component": False}
        | serialize_part(part)
        | {"job": job and serialize_job(job), "quantity": job and job.quantity}
        | {"inferred_routing": inferred, "used_in": sorted(used_in)}
    )
    return response.model_dump_json(exclude_unset=True).encode()


def _summarize_part(part: Part, job: Job | None) -> KnownPart:
    routing = part.find_routing()
    bom = part.find_bom()
    return KnownPart(
        id=part.id,
        quantity=job.quantity if job else None,
        steps=len(routing.steps) if routing else len(job.operations) if job else 0,
        order=job.id if job else None,
        customer=job.customer if job else None,
        scales=bool(routing or (job and job.quantity)),
        per_piece=bool(routing or (job and has_piece_times(job))),
        versions=[variant.version for variant in part.routings],
        components=len(bom.lines) if bom else 0,
    )
