"""Draws a planner's edits, and checks the results of undo and the views."""

import json

from hypothesis import strategies as st

from rolling_scheduler.service.changes.differences import decode_differences
from rolling_scheduler.service.changes.subjects import SET_FIELDS, get_subject_fields
from rolling_scheduler.service.responses.chart import render_chart
from rolling_scheduler.service.responses.load import render_weekly_load
from rolling_scheduler.service.responses.orders import render_order_table
from rolling_scheduler.service.responses.whole_shop import build_shop_response
from rolling_scheduler.service.schemas.whole_shop import WholeShop
from rolling_scheduler.service.schemas.workbench import Chart, OrderTable, WeeklyLoad


@st.composite
def edits(draw, problem, minute):
    """Draws a well-formed edit about the entities of `problem`. It may be invalid at `minute`."""

    def draw_id(entries):
        return draw(st.sampled_from([entry["id"] for entry in entries] or ["nobody"]))

    job, begin = draw(st.sampled_from(problem["jobs"])), minute + draw(st.integers(-60, 3000))
    step = draw(st.integers(1, len(job["operations"])))
    move = {"type": "move", "job": job["id"], "step": step, "start": begin}
    move["machine"] = draw(st.sampled_from(sorted(job["operations"][step - 1]["options"])))
    span, machine = {"from": begin, "to": begin + draw(st.integers(1, 600))}, draw_id(problem["machines"])
    operator, material = draw_id(problem.get("operators", ())), draw_id(problem.get("materials", ()))
    choices = [
        *[move] * 3,
        {"type": "unpin", "job": job["id"], "step": step},
        {"type": "order", "job": job["id"], "due": begin, "hold": draw(st.booleans())},
        {"type": "order", "job": job["id"], "quantity": draw(st.integers(1, 9))},
        {"type": "cancel", "job": job["id"]},
        {"type": "add_order", "job": job, "id": "copy"},
        {"type": "machine", "id": "twin", "like": machine},
        {"type": "retire", "machine": machine},
        {"type": "maintenance", "machine": machine} | span,
        {"type": "overtime"} | span,
        {"type": "holiday", "from": f"2027-01-0{draw(st.integers(4, 9))}"},
        {"type": "operator", "id": "twin", "like": operator},
        {"type": "absence", "operator": operator} | span,
        {"type": "stock", "material": material, "stock": draw(st.integers(0, 9))},
        {"type": "receipt", "material": material, "due": begin, "amount": 2},
        {"type": "timezone", "timezone": draw(st.sampled_from(["Asia/Kolkata", "America/Chicago"]))},
    ]
    return draw(st.sampled_from(choices))


def assert_change_is_reverted(before, after, change):
    """Asserts that whatever `change` added is removed, retired or empty, and that its other subjects are restored."""

    def get_fields(state, subject):
        fields = get_subject_fields(state, subject)
        return fields and fields | {field: sorted(fields[field]) for field in SET_FIELDS if field in fields}

    for subject in {difference.subject for difference in decode_differences(change)}:
        old, new = get_fields(before, subject), get_fields(after, subject)
        assert new == old or (old is None and (new.get("retired") or new == {"stock": 0})), (subject, old, new)


def assert_views_are_valid(scheduler, now):
    """Asserts that the views validate against their models, and that the chart's links index existing bars."""
    chart_model = Chart.model_validate(json.loads(render_chart(scheduler, now, 7, now)))
    assert all(max(link) < len(chart_model.bars) for link in chart_model.links)
    OrderTable.model_validate_json(render_order_table(scheduler, now, 30))
    WeeklyLoad.model_validate_json(render_weekly_load(scheduler, now, 3))
    WholeShop.model_validate(
        build_shop_response(scheduler, now) | {"timezone_setting": None, "you": {"name": None, "role": "read"}}
    )
