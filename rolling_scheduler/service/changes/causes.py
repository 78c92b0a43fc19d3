"""Defines rejections with structured causes, so that a page can translate them."""

from typing import Literal, NamedTuple

from rolling_scheduler.model.errors import InputError

RejectionCode = Literal[
    "invalid", "unknown", "exists", "order_closed", "order_started", "step_started", "wrong_machine", "time_passed",
    "impossible", "changed_since", "draft_changed", "already_undone", "in_use", "refused",
]  # fmt: skip


class RejectionCause(NamedTuple):
    """One cause of a rejection. `detail` is its English message, and `edit` the zero-based index of the edit."""

    code: RejectionCode
    detail: str
    kind: str | None = None
    id: str | None = None
    field: str | None = None
    edit: int | None = None


class RejectedError(InputError):
    """An edit, a draft or an undo that cannot be applied."""

    def __init__(self, *causes: RejectionCause) -> None:
        super().__init__(*(cause.detail for cause in causes))
        self.causes = causes

    def __reduce__(self) -> tuple[type["RejectedError"], tuple[RejectionCause, ...]]:
        return RejectedError, self.causes  # a worker may raise it

    def with_location(self, location: str) -> "RejectedError":
        return RejectedError(*(cause._replace(detail=f"{location}: {cause.detail}") for cause in self.causes))
