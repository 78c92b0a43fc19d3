"""Runs one replication of one case. This is the code that a worker process or a Dask worker executes."""

from typing import NamedTuple

from rolling_scheduler.missa.warmup import warm_up
from rolling_scheduler.model.snapshot import Snapshot
from simulation.policies.dispatching_rules import RULES
from simulation.runs.offline import build_policy, run_rule, simulate
from simulation.stress.cases import Case
from simulation.stress.measures import Observation, measure_run

DEFAULT_ITERATIONS = 1  # per cycle; a sweep runs thousands of searches

Outcome = Observation | str  # a string is the error message of a failed run


class Trial(NamedTuple):
    """One replication of one case."""

    case: Case
    replication: int

    @property
    def name(self) -> str:
        return f"{self.case.digest}-{self.replication}"

    def run(self) -> Observation:
        """Simulates the replication, and returns its measures."""
        generator = self.case.generator
        disturbances = self.case.disturbances
        scenario = generator.scenario
        trace = generator.generate_trace(self.replication)
        if scenario.policy in RULES:
            run = run_rule(trace, scenario.policy, trace.problem.cycle)
        else:
            warm_up(has_resources=Snapshot.from_problem(trace.problem).has_resources)
            planning = scenario.planning
            uses_default_iterations = (
                planning.seconds is None and planning.iterations is None and scenario.policy == "missa"
            )
            settings = planning.model_copy(
                update={"threads": planning.threads or 1}
                | ({"iterations": DEFAULT_ITERATIONS} if uses_default_iterations else {})
            )
            run = simulate(trace, scenario.policy, build_policy(scenario.policy, settings, trace.problem))
        disturbance = (
            (min(begin for _, begin, _ in disturbances), max(end for _, _, end in disturbances))
            if disturbances
            else None
        )
        return measure_run(run, round(scenario.warm_up), round(generator.length), disturbance)


def run_trial(trial: Trial) -> tuple[str, Outcome]:
    """Returns the name of `trial` with its observation, or with its error message if it fails."""
    try:
        return trial.name, trial.run()
    except Exception as error:
        return trial.name, f"{type(error).__name__}: {error}"
