"""Draws the events of a shop with operators and tools. They are well formed, but may be invalid."""

from hypothesis import strategies as st

from tests.strategies import SHIFTS, crews, documents, optional, skills


def _sampled_ids(problem, key):
    return st.sampled_from([entry["id"] for entry in problem[key]])


def crew_and_station_fields(problem):
    """Draws the optional crew and station fields of a work report."""
    operators = st.lists(_sampled_ids(problem, "operators"), min_size=1, max_size=2, unique=True)
    return documents(operators=optional(0.5, operators), station=optional(0.1, st.integers(1, 2)))


def resource_events(problem, minute):
    """Draws a status report or an update of an operator or a tool, or a machine's new crew and stations."""
    operator, tool, until = (
        _sampled_ids(problem, "operators"),
        _sampled_ids(problem, "tools"),
        optional(0.5, st.just(minute + 90)),
    )
    person = documents(id=operator, skills=st.lists(skills, unique=True), calendar=st.sampled_from([None, *SHIFTS]))
    machine = documents(id=_sampled_ids(problem, "machines"), crew=optional(0.5, crews()), stations=st.integers(1, 3))
    return st.one_of(
        documents(type=st.just("operator_away"), operator=operator, until=until),
        documents(type=st.sampled_from(["operator_back", "operator_back", "operator_retired"]), operator=operator),
        documents(type=st.just("tool_broken"), tool=tool, until=until, broken=optional(0.5, st.just(1))),
        documents(type=st.sampled_from(["tool_repaired", "tool_repaired", "tool_retired"]), tool=tool),
        documents(type=st.just("operator_set"), operator=person),
        documents(type=st.just("tool_set"), tool=documents(id=tool, count=st.integers(1, 2))),
        documents(type=st.just("machine_set"), machine=machine),
    )
