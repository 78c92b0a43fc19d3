"""The types that all response models share."""

from typing import Annotated, Any

from pydantic import BaseModel, Field

from rolling_scheduler.service.changes.causes import RejectionCode

Minutes = Annotated[float, Field(description="A duration in minutes.")]
Time = Annotated[float, Field(description="A time, in minutes from the shop's start.")]
DateTime = Annotated[str, Field(json_schema_extra={"format": "date-time"})]
Probability = Annotated[float, Field(ge=0, le=1, description="A probability.")]
ForecastNote = Annotated[str | None, Field(description="Why the odds in this reply are null, if all of them are.")]
Provisional = Annotated[bool, Field(description="Whether the background search may still improve the dates by much.")]


def define_optional_field() -> Any:
    """Returns a field for a key that a response omits when it has no value."""
    return Field(default_factory=lambda: None)


class RefusalCause(BaseModel):
    """Why an edit or an undo is refused, as a code and in words, with the thing and the edit that it is about."""

    code: RejectionCode
    detail: str
    kind: str | None
    id: str | None
    field: str | None
    edit: int | None


class OpenJobOdds(BaseModel):
    """The median time at which an open job will really ship, and its chance of keeping its due date."""

    likely: Time | None = define_optional_field()
    likely_at: DateTime | None = define_optional_field()
    on_time_chance: Probability | None = define_optional_field()


class ProblemDetails(BaseModel):
    """An error, as RFC 9457 describes it. `faults` lists the messages, and `detail` joins them into one text."""

    type: str
    title: str
    status: int
    detail: str
    faults: list[str]
    causes: list[RefusalCause] = define_optional_field()
