"""The settings of a search and of replanning, which `solve`, `simulate` and the daemon share."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, ConfigDict, Field, PlainValidator

from rolling_scheduler.files.validation import Form, validate_document
from rolling_scheduler.files.values import parse_duration_setting, validate_cycle_length
from rolling_scheduler.missa import paper
from rolling_scheduler.missa.effort import Effort, count_usable_cores
from rolling_scheduler.model.errors import InputError
from rolling_scheduler.model.plan import Objective
from rolling_scheduler.rolling.planning.policy import DEFAULT_STEADINESS, Policy

DurationSetting = Annotated[int, PlainValidator(parse_duration_setting)]


class PlanningSettings(Form):
    """The settings of planning. Values may come as text, from a flag or a variable."""

    model_config = ConfigDict(strict=False, allow_inf_nan=False)

    cycle: Annotated[DurationSetting, AfterValidator(validate_cycle_length)] | None = None
    seconds: Annotated[float, Field(gt=0, le=86_400)] | None = None
    iterations: Annotated[int, Field(ge=1, le=10**9)] | None = None
    seed: Annotated[int, Field(ge=0, le=2**63)] = 1
    threads: Annotated[int, Field(ge=1, le=256)] | None = None
    algorithm: Literal["missa", "paper"] = "missa"
    objective: Objective | None = None
    mend: bool = True
    learn_times: bool = True
    settled: DurationSetting = 0
    frozen: DurationSetting = 0
    lean: Annotated[float, Field(ge=0, le=1)] = 0
    steadiness: DurationSetting = DEFAULT_STEADINESS

    def find_inconsistency(self) -> str | None:
        both = self.seconds is not None and self.iterations is not None
        return '"seconds" and "iterations" are two ways to bound a search. Give one of them.' if both else None

    def build_policy(self, cycle: int, seconds: float, objective: Objective = "tardiness") -> Policy:
        """Returns the policy for these settings. `cycle`, `seconds` and `objective` are the defaults."""
        use_paper_defaults = self.algorithm == "paper" and self.seconds is None
        iterations = self.iterations or (paper.ITERATIONS if use_paper_defaults else None)
        search_limits = Effort(self.seconds or seconds, iterations, self.seed, self.threads or count_usable_cores())
        repair = self.mend and self.algorithm != "paper"
        policy = Policy(
            self.cycle or cycle, search_limits, self.algorithm, repair, self.frozen, self.lean, self.steadiness
        )
        policy = replace(policy, learn_times=self.learn_times, settled=self.settled)
        return replace(policy, objective=self.objective or objective)


def validate_flags(form: type[PlanningSettings], flags: Mapping[str, Any]) -> dict[str, Any]:
    """Returns the `flags` that are not None. Each is validated separately, so that an error names its flag."""
    provided = {key: value for key, value in flags.items() if value is not None}
    for key, value in provided.items():
        check_setting(form, key, value, f"--{key.replace('_', '-')}")
    return provided


def check_setting(form: type[PlanningSettings], key: str, value: Any, location: str) -> None:
    """Raises an `InputError` prefixed with `location` if `form` rejects `value` for `key`."""
    try:
        validate_document(form, {key: value})
    except InputError as error:
        raise InputError(*(f"{location}: {message.removeprefix(f'{key}: ')}" for message in error.faults)) from None


def merge_settings(settings: dict[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
    """Returns `settings` updated with `overrides`. Either of `seconds` and `iterations` resets the other."""
    limits = {"seconds": None, "iterations": None}
    return settings | (limits if overrides.keys() & limits else {}) | overrides
