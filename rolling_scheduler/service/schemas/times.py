"""The response that shows the learned times."""

from pydantic import BaseModel

from rolling_scheduler.service.schemas.base import Minutes, define_optional_field


class MachineTimes(BaseModel):
    """The estimates of a machine's recent runs over their standards. The `factor` is 1 where the standards stand."""

    machine: str
    factor: float
    runs: int
    text: str


class LearnedTime(MachineTimes):
    """How long a step or a setup usually takes. The `machine` and the `standard` are those of the latest one.

    One with no `part` stands for all that have its `name`, or its `family`, on this machine.
    """

    part: str = define_optional_field()
    step: int = define_optional_field()
    label: str = define_optional_field()
    name: str = define_optional_field()
    family: str = define_optional_field()
    standard: Minutes
    estimate: Minutes


class LearnedTimes(BaseModel):
    """What the floor's reports have shown, with the largest differences first. Plans use it while it is `in_use`."""

    in_use: bool
    runs: int
    set_aside: int
    steps: list[LearnedTime]
    machines: list[MachineTimes]
    setups: list[LearnedTime]
