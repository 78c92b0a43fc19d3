"""The responses that say how the daemon is doing."""

from typing import Literal

from pydantic import BaseModel

from rolling_scheduler.service.schemas.base import DateTime, Time, define_optional_field


class Liveness(BaseModel):
    """The daemon is alive, and these parts of it are failing."""

    status: Literal["ok", "degraded"]
    failing: list[str]


class Readiness(BaseModel):
    """The daemon has a plan, and can make new ones."""

    status: Literal["ready"]
    plan_version: int


class Status(BaseModel):
    """The daemon's metrics, each failing part's problem in words, and the role of whoever asked."""

    status: Literal["ok", "degraded"]
    problems: dict[str, str]
    ready: bool
    now: Time
    now_at: DateTime
    next_cycle: Time
    next_cycle_at: DateTime
    plan_version: int
    plan_age_seconds: float | None
    plan_by_rule: bool
    plan_stale: bool
    last_cycle_seconds: float
    predicted_tardiness_minutes: float | None
    predicted_utilization: float | None
    open_jobs: int
    open_operations: int
    late_jobs: int
    blocked_operations: int | None
    machines_down: int
    operators_away: int = define_optional_field()
    tools_broken: int = define_optional_field()
    events: int
    outbox_lag_seconds: dict[str, float]
    failures: dict[str, int]
    role: Literal["read", "floor", "planner"]
