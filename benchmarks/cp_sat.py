"""A problem as a PyJobShop model, solved by OR-Tools CP-SAT."""

from collections import Counter
from itertools import permutations

import pyjobshop

from rolling_scheduler.model.clock import MINUTE
from rolling_scheduler.model.jobs import Operation
from rolling_scheduler.model.links import iter_links
from rolling_scheduler.model.problem import Problem
from rolling_scheduler.model.shop import CrewEntry, Machine


def can_express(problem: Problem) -> bool:
    """Returns whether the model covers every rule of `problem`.

    It has machines, stations, links, tools, setups between families, and operators who are either named in the options
    or pooled by skill.
    """
    shop = problem.shop
    operations = [op for job in problem.jobs for op in job.operations]
    return (
        not any(resource.calendar or resource.down for resource in (*shop.machines.values(), *shop.tools.values()))
        and not any(machine.takes_whole_lots for machine in shop.machines.values())
        and not any(op.lag or op.pin or op.uses or op.transfer or op.setup for op in operations)
        and _can_express_setups(problem, operations)
        and _can_express_operators(problem, operations)
    )


def _can_express_setups(problem: Problem, operations: list[Operation]) -> bool:
    """A setup in PyJobShop depends only on two adjacent tasks, and holds only the machine."""
    return all(
        op.family and machine.stations == 1 and not (op.tools or op.operator_times or _get_crew(op, machine))
        for op in operations
        for name in op.options
        if (machine := problem.shop.machines[name]).has_setups
    )


def _can_express_operators(problem: Problem, operations: list[Operation]) -> bool:
    """A skill is a cumulative resource, so each operator may have only one. An absence is a fixed task on it."""
    operators = problem.shop.operators.values()
    entries = {
        entry for op in operations for name in op.options for entry in _get_crew(op, problem.shop.machines[name])
    }
    if not entries:
        return not any(operator.calendar or operator.down for operator in operators)
    has_absences = any(operator.down for operator in operators)
    return (
        all(len(operator.skills) == 1 and not operator.calendar for operator in operators)
        and all(entry.share == 1 and entry.during != "setup" for entry in entries)
        and not any(op.operator_times for op in operations)
        # A task cannot pause, and a fixed task would count towards the makespan.
        and (not has_absences or (problem.objective != "makespan" and all(op.unbroken for op in operations)))
    )


def _get_crew(op: Operation, machine: Machine) -> tuple[CrewEntry, ...]:
    return machine.crew if op.crew is None else op.crew


class _ModelBuilder:
    """Builds the model of a problem in whole minutes, which suit CP-SAT better than seconds."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._model = model = pyjobshop.Model()
        shop = problem.shop
        self._resources = {
            ("machine", name): model.add_machine() if machine.stations == 1 else model.add_renewable(machine.stations)
            for name, machine in shop.machines.items()
        }
        self._resources |= {("operator", name): model.add_machine() for name in shop.operators}
        self._resources |= {
            ("skill", name): model.add_renewable(len(shop.find_operators_with_skill(name))) for name in shop.skills
        }
        self._resources |= {("tool", name): model.add_renewable(tool.count) for name, tool in shop.tools.items()}

    def build_model(self) -> pyjobshop.Model:
        problem = self._problem
        model = self._model
        tasks = {}
        for job in problem.jobs:
            due, weight = (0, 0) if job.due is None else (job.due, job.weight)
            model_job = model.add_job(_to_integer(weight), _to_minutes(job.release), due_date=_to_minutes(due))
            for op in job.operations:
                tasks[job.id, op.step] = model.add_task(model_job)
                self._add_modes(tasks[job.id, op.step], op)
        for link in iter_links(problem.jobs):
            model.add_end_before_start(tasks[link.before], tasks[link.after])
        operations = [(tasks[job.id, op.step], op) for job in problem.jobs for op in job.operations]
        for name, machine in problem.shop.machines.items():
            if machine.has_setups:
                self._add_setups(machine, [(task, op.family) for task, op in operations if name in op.options])
        for operator in problem.shop.operators.values():
            for start, end in operator.down:
                self._add_fixed_task(("skill", operator.skills[0]), start, end, demand=1)
        model.set_objective(**{"weight_makespan" if problem.objective == "makespan" else "weight_total_tardiness": 1})
        return model

    def _add_modes(self, task: pyjobshop.Task, op: Operation) -> None:
        """Adds a mode for each machine and named operator. The demand on a disjunctive resource is 0."""
        for name, min_duration in op.options.items():
            machine = self._problem.shop.machines[name]
            demands = Counter(("tool", tool) for tool in op.tools)
            demands["machine", name] = int(machine.stations > 1)
            for entry in _get_crew(op, machine):
                demands["skill", entry.skill] += entry.count
            for operator, duration in op.operator_times.get(name, {None: min_duration}).items():
                mode_demands = dict(demands) | ({("operator", operator): 0} if operator else {})
                resources = [self._resources[key] for key in mode_demands]
                self._model.add_mode(task, resources, _to_minutes(duration), list(mode_demands.values()))

    def _add_fixed_task(self, resource_key: tuple[str, str], start: int, end: int, demand: int) -> pyjobshop.Task:
        task = self._model.add_task(earliest_start=_to_minutes(start), latest_start=_to_minutes(start))
        self._model.add_mode(task, self._resources[resource_key], _to_minutes(end - start), demand)
        return task

    def _add_setups(self, machine: Machine, task_families: list[tuple[pyjobshop.Task, str | None]]) -> None:
        """Adds the setup between each pair of tasks. An empty task at time 0 has the machine's initial family."""
        key = "machine", machine.id
        pairs = list(permutations(task_families, 2))
        if machine.family:
            initial = self._add_fixed_task(key, 0, 0, demand=0), machine.family
            pairs += [(initial, successor) for successor in task_families]
        for (task, family), (next_task, next_family) in pairs:
            if duration := machine.get_changeover_time(family, next_family):
                self._model.add_setup_time(self._resources[key], task, next_task, _to_minutes(duration))


def solve_with_cp_sat(problem: Problem, seconds: float, worker_count: int, seed: int = 1) -> float:
    """Returns the least objective found, or infinity. The time to build the model does not count towards `seconds`."""
    model = _ModelBuilder(problem).build_model()
    return float(model.solve("ortools", seconds, display=False, num_workers=worker_count, random_seed=seed).objective)


def _to_minutes(seconds: float) -> int:
    return _to_integer(seconds / MINUTE)


def _to_integer(value: float) -> int:
    if value != int(value):
        raise SystemExit(f"The CP-SAT model requires integer minutes and weights, got {value}.")
    return int(value)
