"""Builds the response that shows a draft beside the live plan."""

from pydantic_core import to_json

from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.plan_file import serialize_times
from rolling_scheduler.model.clock import Clock, to_minutes
from rolling_scheduler.model.plan import Plan
from rolling_scheduler.rolling.analysis.effects import Outcomes
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.service.drafts.planning import Depth, plan_draft
from rolling_scheduler.service.responses.changes import MAX_LISTED_DIFFERENCES, serialize_difference
from rolling_scheduler.service.responses.effects import build_compared_orders
from rolling_scheduler.service.storage.records import Draft


def serialize_draft_header(draft: Draft, clock: Clock) -> Document:
    """Returns the keys of `draft` that the list of drafts also shows."""
    header = {"id": draft.id, "name": draft.name, "by": draft.by, "revision": draft.revision}
    return header | serialize_times(clock, created=draft.created)


def serialize_draft(fork: Scheduler, now: int, draft: Draft, depth: Depth) -> bytes:
    """Plans `draft`, and returns the JSON of a `PlannedDraft`."""
    clock = fork.state.clock
    edit_results, result = plan_draft(fork, now, draft, depth)
    comparison = result.comparison
    edits = [
        {
            "edit": edit.document,
            "differences": [serialize_difference(entry, clock) for entry in edit_result.differences if entry.is_shown][
                :MAX_LISTED_DIFFERENCES
            ],
            "problem": edit_result.problem and edit_result.problem._asdict(),
        }
        for edit, edit_result in zip(draft.edits, edit_results, strict=True)
    ]
    response = serialize_draft_header(draft, clock) | {
        "version": fork.version,
        "searched": result.depth,
        "edits": edits,
        "live": _build_totals(comparison.outcomes_before, comparison.before),
        "draft": _build_totals(comparison.outcomes_after, comparison.after),
        "gain": round(comparison.gain, 4),
        "spread": round(comparison.spread, 4),
        "significant": comparison.is_significant,
        "orders": build_compared_orders(comparison.effects, comparison.after, clock),
    }
    return to_json(response)


def _build_totals(outcomes: Outcomes, plan: Plan) -> Document:
    latenesses = [lateness for outcome in outcomes.values() if (lateness := outcome.lateness)]
    return {
        "late_orders": len(latenesses),
        "lateness": to_minutes(sum(latenesses)),
        "tardiness": round(plan.figures.tardiness, 4),
        "blocked_orders": sum(outcome.finish is None for outcome in outcomes.values()),
        "utilization": round(plan.figures.utilization, 4),
    }
