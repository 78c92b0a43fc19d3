"""Shadow prices: what it would cost to delay an operation or a resource of a solution by one working second.

The slope of each term flows backwards along the paths that are critical or nearly so. The flow that crosses a position
of the list through a resource is that resource's price there.
"""

import math

from rolling_scheduler.missa.kernels.clock import read_clock
from rolling_scheduler.missa.kernels.compiler import inlined, subroutine, to_int64
from rolling_scheduler.missa.kernels.layout import NONE, Tables
from rolling_scheduler.missa.kernels.list_state import ListState
from rolling_scheduler.missa.kernels.objective import evaluate_hinge, evaluate_hinge_slope, evaluate_term, measure_term
from rolling_scheduler.missa.kernels.resources import Occupancy
from rolling_scheduler.model.clock import NEVER

NO_EDGE = 1e30  # the slack of a dependency that does not exist
POOLED_PRICE_SHARE = 0.5  # of the machines' total price, which is spread by load, since one solution's paths are noisy


@inlined
def _compute_link_slack(tables: Tables, state: ListState, index: int, start: float) -> float:
    link = tables.links[index]
    predecessor = state.nodes[link.predecessor]
    sent = predecessor.handoff if link.overlaps else predecessor.end
    return max(0.0, start - read_clock(state.clock, sent + link.lag))


@inlined
def _compute_resource_slack(state: ListState, predecessor: int, setup_begin: float) -> float:
    if predecessor == NONE:
        return NO_EDGE
    return max(0.0, setup_begin - read_clock(state.clock, state.nodes[predecessor].end))


@inlined
def _compute_criticality(state: ListState, slack: float) -> float:
    return max(0.0, 1 - slack / state.softness)


@inlined
def _add_flow(state: ListState, predecessor: int, op: int, group: int, flow: float) -> None:
    """Passes `flow` from `op` back to `predecessor`, and adds it to the price differences of `group` in between."""
    dependency = state.dependencies[predecessor]
    dependency.sensitivity += flow
    if flow > dependency.critical_flow:
        dependency.critical_successor = op
        dependency.critical_flow = flow
    group_count = len(state.groups)
    state.prices[(state.nodes[predecessor].position // state.block_size + 1) * group_count + group] += flow
    state.prices[(state.nodes[op].position // state.block_size + 1) * group_count + group] -= flow


@inlined
def _find_blocking_group(tables: Tables, occupancy: Occupancy | None, state: ListState, op: int, blocker: int) -> int:
    """Returns a tool that `op` and `blocker` share, or else the group of `blocker`, which stands for its crew."""
    if occupancy is not None:
        tools = occupancy.resources.tools
        demand = occupancy.resources.demands[tables.options[state.nodes[op].option].demand]
        other = occupancy.resources.demands[tables.options[state.nodes[blocker].option].demand]
        for index in range(demand.first_tool, demand.first_tool + demand.tool_count):
            for other_index in range(other.first_tool, other.first_tool + other.tool_count):
                if tools[index] == tools[other_index]:
                    return len(tables.machines) + to_int64(tools[index])
    return to_int64(state.nodes[blocker].group)


@inlined
def _propagate_sensitivity(tables: Tables, occupancy: Occupancy | None, state: ListState, op: int) -> None:
    """Divides the sensitivity of `op` among its dependencies, and sets the terms of its links."""
    dependency = state.dependencies[op]
    operation = tables.operations[op]
    start = read_clock(state.clock, state.nodes[op].start)
    setup_begin = start - dependency.setup * state.clock.rate
    machine_predecessor = to_int64(dependency.machine_predecessor)
    blocker = to_int64(dependency.blocker)
    machine_slack = _compute_resource_slack(state, machine_predecessor, setup_begin)
    if dependency.is_delayed and machine_predecessor != NONE:  # which stands for what its successor waits for
        machine_slack = 0.0
    blocker_slack = _compute_resource_slack(state, blocker, setup_begin)
    total = _compute_criticality(state, machine_slack) + _compute_criticality(state, blocker_slack)
    least_slack = min(machine_slack, blocker_slack)
    second_slack = max(machine_slack, blocker_slack)
    for index in range(operation.first_link, operation.first_link + operation.link_count):
        slack = _compute_link_slack(tables, state, index, start)
        total += _compute_criticality(state, slack)
        second_slack = min(second_slack, max(least_slack, slack))
        least_slack = min(least_slack, slack)
    flow = dependency.sensitivity / max(1.0, total)  # the rest is absorbed by a release, a receipt or a shift's start
    for index in range(operation.first_link, operation.first_link + operation.link_count):
        predecessor = tables.links[index].predecessor
        slack = _compute_link_slack(tables, state, index, start)
        state.dependencies[predecessor].sensitivity += flow * _compute_criticality(state, slack)
        other_slack = 0.0 if least_slack > state.softness / 2 else second_slack if slack == least_slack else least_slack
        link_term = state.link_terms[state.link_term_index[index]]
        link_term.target = read_clock(state.clock, state.nodes[predecessor].end) + slack - min(other_slack, 1e9)
        link_term.weight = dependency.sensitivity
    if machine_slack < state.softness:
        group = to_int64(state.nodes[machine_predecessor].group)
        _add_flow(state, machine_predecessor, op, group, flow * _compute_criticality(state, machine_slack))
    if blocker_slack < state.softness:
        group = _find_blocking_group(tables, occupancy, state, op, blocker)
        _add_flow(state, blocker, op, group, flow * _compute_criticality(state, blocker_slack))


@subroutine
def update_prices(tables: Tables, occupancy: Occupancy | None, state: ListState) -> None:
    """Computes `state.prices` and `state.link_terms` from the dependencies of the incumbent."""
    control = state.control[0]
    for dependency in state.dependencies:
        dependency.sensitivity = dependency.critical_flow = 0.0
        dependency.critical_successor = NONE
    for index in range(len(state.prices)):
        state.prices[index] = 0.0
    for index in range(len(state.terms)):
        term = state.terms[index]
        is_job = index < len(tables.jobs)
        op, timestamp = measure_term(term, state.trial)
        margin = max(term.margin, control.price_margin * is_job)
        slope = term.weight * evaluate_hinge_slope(timestamp - term.target, margin) + term.slope
        if term.step:
            step_margin = max(margin, state.softness)
            slope += term.step / (2 * step_margin) * (abs(timestamp - term.target) < step_margin)
        state.dependencies[op].sensitivity += slope + control.base_price * is_job
    for position in range(len(state.order) - 1, -1, -1):
        _propagate_sensitivity(tables, occupancy, state, to_int64(state.order[position]))
    group_count = len(state.groups)
    for index in range(group_count, len(state.prices)):
        state.prices[index] += state.prices[index - group_count]
    for row in range(0, len(state.prices), group_count):
        total = 0.0
        for machine in range(len(tables.machines)):
            total += state.prices[row + machine]
        for machine in range(len(tables.machines)):
            pooled_price = total * state.groups[machine].load_share
            state.prices[row + machine] += POOLED_PRICE_SHARE * (pooled_price - state.prices[row + machine])


@inlined
def _compute_term_delta(state: ListState, op: int) -> float:
    """Returns the change in the terms on `op`. A term on several operations counts once for each estimate."""
    node = state.nodes[op]
    stamp = state.control[0].estimate_stamp
    delta = 0.0
    for index in range(node.first_term, node.first_term + node.term_count):
        term_index = state.operation_terms[index]
        term = state.terms[term_index]
        new = state.trial.start[op] if term.measures_start else state.trial.end[op]
        old = node.start if term.measures_start else node.end
        if term.first_operation < term.last_operation:
            if state.term_stamps[term_index] == stamp:
                continue
            state.term_stamps[term_index] = stamp
            for other in range(term.first_operation, term.last_operation + 1):
                new = max(new, state.trial.end[other])
                old = max(old, state.nodes[other].end)
        delta += evaluate_term(term, new) - evaluate_term(term, old)
    return delta


@inlined
def _take_sensor_price(
    tables: Tables, occupancy: Occupancy | None, state: ListState, op: int, position: int, row: int
) -> float:
    """Returns the part of its resources' prices that the delay of `op` measures, in a scan from the cut backwards."""
    control = state.control[0]
    node = state.nodes[op]
    group = state.groups[node.group]
    price = 0.0
    if position > control.last_moved or group.move_stamp != control.move_stamp:
        if group.estimate_stamp != control.estimate_stamp:
            group.estimate_stamp = control.estimate_stamp
            group.remaining_price = state.prices[row + node.group]
        price = group.remaining_price * group.sensor_share
        group.remaining_price -= price
    if occupancy is not None:
        demand = occupancy.resources.demands[tables.options[state.trial.option[op]].demand]
        for index in range(demand.first_tool, demand.first_tool + demand.tool_count):
            tool = len(tables.machines) + occupancy.resources.tools[index]
            if state.groups[tool].estimate_stamp != control.estimate_stamp and not node.mark:
                price += state.prices[row + tool]
            state.groups[tool].estimate_stamp = control.estimate_stamp
    return price


@subroutine
def estimate_delta(tables: Tables, occupancy: Occupancy | None, state: ListState, cut: int) -> float:
    """Returns the change in cost of the trial solution, which is timed from the cursor up to position `cut`.

    It is exact if `cut` is the end of the list. Otherwise the effect on later operations is estimated from prices.
    """
    trial = state.trial
    control = state.control[0]
    control.estimate_stamp += 1
    row = cut // state.block_size * len(state.groups)
    is_partial = cut < len(state.order)
    delta = 0.0
    for position in range(cut - 1, control.base - 1, -1):
        op = to_int64(trial.order[position])
        node = state.nodes[op]
        end = trial.end[op]
        delta += tables.options[trial.option[op]].cost - tables.options[node.option].cost
        delta -= control.busy_reward * (trial.busy[op] - node.busy)
        if occupancy is not None and trial.violations[op] != node.violation:
            delta += tables.violation_weight * (to_int64(trial.violations[op] != 0) - to_int64(node.violation != 0))
        price = _take_sensor_price(tables, occupancy, state, op, position, row) if is_partial else 0.0
        if end == node.end and trial.start[op] == node.start:
            continue
        if end >= NEVER > node.end:
            return math.inf
        delta += _compute_term_delta(state, op)
        if is_partial:
            new = read_clock(state.clock, end)
            old = read_clock(state.clock, node.end)
            delta += price * (new - old)
            operation = tables.operations[op]
            for index in range(operation.first_successor, operation.first_successor + operation.successor_count):
                if state.nodes[tables.successors[index]].position >= cut:
                    link = state.link_terms[index]
                    delta += link.weight * evaluate_hinge(new - link.target, state.softness)
                    delta -= link.weight * evaluate_hinge(old - link.target, state.softness)
    return delta
