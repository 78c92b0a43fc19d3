"""Builds the responses that show materials."""

from collections import Counter

from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.plan_file import serialize_times
from rolling_scheduler.rolling.planning.scheduler import Scheduler


def build_material_responses(scheduler: Scheduler, now: int, names: list[str]) -> list[Document]:
    """Returns each material's stock and open receipts, with what the open orders still need and will make of it."""
    state = scheduler.state
    needed = Counter[str]()
    expected_output = Counter[str]()
    for job_state in state.open_jobs.values():
        expected_output.update({} if job_state.cancelled else job_state.makes)
        for op in job_state.remaining_operations:
            needed.update(op.uses)
    return [
        {
            "id": name,
            "stock": state.get_ledger(name).stock,
            "receipts": [
                {"id": receipt, "amount": amount, **serialize_times(state.clock, due=at), "overdue": at < now}
                for at, amount, receipt in state.materials[name].receipts
            ],
            "needed": round(needed[name], 6),
            "being_made": round(expected_output[name], 6),
        }
        for name in names
    ]
