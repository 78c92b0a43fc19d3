"""What a shop can exclude from its recommendations: kinds of measures, and times for overtime."""

from typing import Literal

WEEKDAYS = "mon", "tue", "wed", "thu", "fri", "sat", "sun"

Exclusion = Literal[
    "overtime", "delivery", "skill", "maintenance", "split", "due_date", "priority",
    "mon", "tue", "wed", "thu", "fri", "sat", "sun", "holiday", "night",
]  # fmt: skip
