from rolling_scheduler.files.problem_file import parse_problem
from rolling_scheduler.model.clock import NEVER
from tests.missa.cases import compile_problem


def test_a_staffed_operation_without_stock_hands_on_no_transfer_lot_before_its_end():
    operations = [{"options": {"A": 10}, "uses": {"Bar": 1}, "transfer": 0.25}, {"options": {"B": 10}}]
    shop = {
        "machines": [{"id": "A", "crew": [{"skill": "cnc"}]}, {"id": "B"}],
        "operators": [{"id": "P", "skills": ["cnc"]}],
        "materials": [{"id": "Bar"}],
        "jobs": [
            {"id": "blocked", "operations": operations, "makes": {"Bar": 1}},
            {"id": "other", "operations": [{"options": {"B": 10}}]},
        ],
    }
    compiled = compile_problem(parse_problem(shop))
    greedy = compiled.greedy_solution.timetable
    end = compiled.evaluator.evaluate_order(greedy.order, greedy.option).timetable.end[0]
    assert end >= NEVER
    assert compiled.evaluator.occupancy.bookings["handoff"][0] == end
