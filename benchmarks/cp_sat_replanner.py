"""A rolling replanner that uses OR-Tools CP-SAT in place of our search, for shops of plain machines.

It has the same triggers as our search, and the same objective weights for flow time and work. Its initial solution is
also the same: the previous plan with any new order inserted. Its model counts whole minutes of the one calendar that
the machines share. Its sequence and machines are then timed exactly.
"""

from dataclasses import replace
from itertools import pairwise, permutations
from statistics import fmean

from ortools.sat.python import cp_model

from rolling_scheduler.missa.compiled_problem import CompiledProblem
from rolling_scheduler.model.clock import DAY, MINUTE, NEVER
from rolling_scheduler.model.jobs import Job, Operation, StepKey
from rolling_scheduler.model.plan import ScheduledOperation
from rolling_scheduler.rolling.planning.search_task import SearchTask
from rolling_scheduler.rolling.state.floor_state import FloorState

MIN_SOLVE_SECONDS = 0.08  # shorter solves achieve nothing, so shorter time limits accumulate
COST_SCALE = 100
# The model has no per-step penalties. These two values were the best for our own search without them.
WORK_FACTOR = 2.0
FLOW_OVER_WORK = 0.2


class CpSatReplanner:
    """Solves within the time limit of our search, which excludes the time to build the model."""

    def __init__(self) -> None:
        self._accumulated_seconds = 0.0

    def __call__(self, task: SearchTask, state: FloorState) -> list[ScheduledOperation]:
        snapshot = task.snapshot
        if snapshot.has_resources or len({machine.calendar for machine in snapshot.shop.machines.values()}) > 1:
            raise SystemExit("The CP-SAT replanner takes plain machines on one calendar, with no people or tools.")
        self._accumulated_seconds += task.effort.seconds
        if not (operations := snapshot.index_operations()):
            return []
        compiled = CompiledProblem(snapshot, replace(task.steering, steadiness=0), task.last)
        solutions = [*compiled.warm_starts, compiled.greedy_solution]
        start = compiled.build_plan(min(solutions, key=lambda solution: solution.cost))
        rows = [row for row in start.operations if row.key in operations]
        if self._accumulated_seconds < MIN_SOLVE_SECONDS and {row.key for row in task.last} >= operations.keys():
            return rows
        model = _Model(task, rows)
        solver = cp_model.CpSolver()
        solver.parameters.max_time_in_seconds = self._accumulated_seconds
        solver.parameters.num_workers = max(2, task.effort.threads)
        # In so short a time it gains most by its neighbourhood search, with no presolve or probing.
        solver.parameters.use_lns_only = True
        solver.parameters.cp_model_presolve = False
        solver.parameters.cp_model_probing_level = 0
        has_solution = solver.solve(model.model) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
        self._accumulated_seconds = 0.0
        return model.rows(solver) if has_solution else rows


class _Model:
    """The CP-SAT model. Every variable has a hint from `rows`, so the solver starts with a complete solution."""

    def __init__(self, task: SearchTask, rows: list[ScheduledOperation]) -> None:
        self._task = task
        self._snapshot = task.snapshot
        self.model = cp_model.CpModel()
        shop = task.snapshot.shop
        self._operations = task.snapshot.index_operations()
        self._hours = shop.get_open_time(replace(next(iter(shop.machines.values())), down=()))
        opens = {
            name: hours.find_next_open(task.snapshot.get_free_time(name)) for name, hours in shop.machine_hours.items()
        }
        self._free_minutes = {name: self._to_open_minute(at) for name, at in opens.items() if at < NEVER}
        self._hints = self._compute_hints(sorted(rows, key=lambda row: (row.start, row.end, row.step)))
        self._horizon = 2 * max(end for _, _, end in self._hints.values()) + 1440
        self._starts: dict[StepKey, cp_model.IntVar] = {}
        self._uses: dict[str, dict[StepKey, cp_model.IntVar]] = {name: {} for name in self._free_minutes}
        jobs = [job for job in task.snapshot.jobs if job.operations]
        unit = fmean(job.weight for job in jobs) or 1
        self.model.minimize(sum(self._add_job(job, unit) for job in jobs))
        for name in self._uses:
            self._add_machine(name)

    def _to_open_minute(self, at: float) -> int:
        now = self._snapshot.now
        return round((self._hours.count_open_seconds(now, round(at)) if at >= now else at - now) / MINUTE)

    def _list_closures_after(self, due: float) -> list[tuple[int, int]]:
        """Returns the open minute and the length of each closure in the week after `due`, or after now if later."""
        begin = max(round(due), self._snapshot.now)
        intervals = [] if self._hours.is_always_open else self._hours.list_intervals(begin, begin + 7 * DAY)
        return [
            (self._to_open_minute(closes), (opens - closes) // MINUTE)
            for (_, closes), (opens, _) in pairwise(intervals)
        ]

    def _get_duration(self, key: StepKey, machine: str) -> int:
        return max(1, round(self._operations[key].options[machine] / MINUTE))

    def _get_setup_duration(self, machine: str, before: StepKey | None, after: StepKey) -> int:
        machine_model = self._snapshot.shop.machines[machine]
        family = self._operations[before].family if before else machine_model.family
        return round(machine_model.get_changeover_time(family, self._operations[after].family) / MINUTE)

    def _compute_hints(self, rows: list[ScheduledOperation]) -> dict[StepKey, tuple[str, int, int]]:
        ready = {job.id: max(0, self._to_open_minute(job.release)) for job in self._snapshot.jobs}
        free = dict(self._free_minutes)
        last = {}
        hints = {}
        for row in rows:
            start = max(
                ready[row.job],
                free[row.machine] + self._get_setup_duration(row.machine, last.get(row.machine), row.key),
            )
            free[row.machine] = start + self._get_duration(row.key, row.machine)
            last[row.machine] = row.key
            hints[row.key] = row.machine, start, free[row.machine]
            ready[row.job] = free[row.machine] + self._operations[row.key].lag // MINUTE
        return hints

    def _add_int_variable(self, lower_bound: int, upper_bound: int, hint: int) -> cp_model.IntVar:
        self.model.add_hint(variable := self.model.new_int_var(lower_bound, upper_bound, ""), hint)
        return variable

    def _add_bool_variable(self, hint: bool) -> cp_model.IntVar:
        self.model.add_hint(flag := self.model.new_bool_var(""), hint)
        return flag

    def _add_job(self, job: Job, unit: float) -> cp_model.LinearExprT:
        weights = self._task.steering
        ready = max(0, self._to_open_minute(job.release))
        cost = 0
        for op in job.operations:
            end, work_cost = self._add_operation((job.id, op.step), op, ready)
            ready = end + op.lag // MINUTE
            cost = cost + work_cost
        if job.due is not None:
            due = self._to_open_minute(job.due)
            hinted = self._hints[job.id, op.step][2]
            tardiness = self._add_int_variable(0, self._horizon + abs(due), max(0, hinted - due))
            self.model.add(tardiness >= end - due)
            for closes, closure_minutes in self._list_closures_after(job.due):
                missed = self._add_bool_variable(hinted > closes)
                self.model.add(end <= closes).only_enforce_if(~missed)
                tardiness += closure_minutes * missed
            cost += round(COST_SCALE * job.weight / unit) * tardiness
        return cost + max(1, round(COST_SCALE * FLOW_OVER_WORK * WORK_FACTOR * weights.work)) * end

    def _add_operation(
        self, key: StepKey, op: Operation, ready: cp_model.LinearExprT
    ) -> tuple[cp_model.IntVar, cp_model.LinearExprT]:
        (machine, hinted_start, hinted_end) = self._hints[key]
        weights = self._task.steering
        model = self.model
        start, end = (self._add_int_variable(0, self._horizon, hint) for hint in (hinted_start, hinted_end))
        self._starts[key], durations = (
            start,
            {name: self._get_duration(key, name) for name in op.allowed_options if name in self._free_minutes},
        )
        for name in durations:
            self._uses[name][key] = self._add_bool_variable(name == machine)
            model.add(start >= self._free_minutes[name]).only_enforce_if(self._uses[name][key])
        model.add(start >= ready)
        model.add_exactly_one(self._uses[name][key] for name in durations)
        model.add(end == start + sum(duration * self._uses[name][key] for name, duration in durations.items()))
        cost_rates = {
            name: COST_SCALE * WORK_FACTOR * weights.work * weights.scarcity.get(name, 1.0) for name in durations
        }
        return end, sum(
            round(cost_rates[name] * duration) * self._uses[name][key] for name, duration in durations.items()
        )

    def _add_machine(self, name: str) -> None:
        model = self.model
        uses = self._uses[name]
        starts = self._starts
        model.add_no_overlap(
            model.new_optional_fixed_size_interval_var(starts[key], self._get_duration(key, name), used, "")
            for key, used in uses.items()
        )
        if not (uses and self._snapshot.shop.machines[name].has_setups):
            return
        queue = [key for key, (machine, _, _) in self._hints.items() if machine == name]
        hinted = set(pairwise([None, *queue, None]))
        nodes = {key: node for node, key in enumerate([None, *uses])}
        arcs = [
            (0, 0, self._add_bool_variable(not queue)),
            *((nodes[key], nodes[key], ~used) for key, used in uses.items()),
        ]
        for before, after in permutations(nodes, 2):
            arcs.append((nodes[before], nodes[after], follows := self._add_bool_variable((before, after) in hinted)))
            if after is not None:
                free = starts[before] + self._get_duration(before, name) if before else self._free_minutes[name]
                model.add(starts[after] >= free + self._get_setup_duration(name, before, after)).only_enforce_if(
                    follows
                )
        model.add_circuit(arcs)

    def rows(self, solver: cp_model.CpSolver) -> list[ScheduledOperation]:
        """Returns the solution of `solver` as rows. Only their machines and their sequence are meaningful."""
        rows = [
            ScheduledOperation(*key, name, at := self._snapshot.now + MINUTE * solver.value(self._starts[key]), at)
            for name, uses in self._uses.items()
            for key, used in uses.items()
            if solver.value(used)
        ]
        return sorted(rows, key=lambda row: row.start)
