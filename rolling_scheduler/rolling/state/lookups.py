"""Lazily built indexes, so that the cost of one event does not grow with the number of names or orders."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import islice
from typing import Any

from rolling_scheduler.model.errors import normalize_name
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.model.shop import Operator


class NameIndex:
    """Maps normalized names to the keys of one table. Keys may be appended to the table, but not removed."""

    def __init__(self) -> None:
        self._name_by_appearance: dict[str, str] = {}
        self._indexed_count = 0

    def find_lookalike(self, name: str, table: dict[str, Any]) -> str | None:
        """Returns a key of `table` that looks like `name`, or None if there is none or `name` itself is a key."""
        if name in table:
            return None
        for new_name in islice(reversed(table.keys()), len(table) - self._indexed_count):
            self._name_by_appearance[normalize_name(new_name)] = new_name
        self._indexed_count = len(table)
        return self._name_by_appearance.get(normalize_name(name))


class SkillIndex:
    """Counts the operators who have each skill, and finds a skill by its normalized name."""

    def __init__(self, operators: Iterable[Operator]) -> None:
        self.operator_counts = Counter[str]()
        self._skill_by_appearance: dict[str, str] = {}
        for operator in operators:
            self.replace_operator(None, operator)

    def replace_operator(self, old: Operator | None, new: Operator) -> None:
        """Counts the skills of `new` in place of those of `old`."""
        self.operator_counts.update(new.skills)
        self._skill_by_appearance.update((normalize_name(skill), skill) for skill in new.skills)
        for skill in old.skills if old else ():
            self.operator_counts[skill] -= 1
            if not self.operator_counts[skill]:
                del self.operator_counts[skill]

    def find_lookalike(self, skill: str) -> str | None:
        """Returns a known skill that looks like `skill`, or None if there is none or `skill` itself is known."""
        other = self._skill_by_appearance.get(normalize_name(skill))
        return other if skill not in self.operator_counts and other in self.operator_counts else None


class ReferenceIndex:
    """Lists the ids of the jobs that refer to each material, and to a single step of each job.

    Entries are never removed, so a listed job may have lost its reference or left the state.
    """

    def __init__(self, jobs: Iterable[Job]) -> None:
        self.by_material: defaultdict[str, dict[str, None]] = defaultdict(dict)
        self.by_predecessor_job: defaultdict[str, dict[str, None]] = defaultdict(dict)
        for job in jobs:
            self.add_job(job)

    def add_job(self, job: Job) -> None:
        """Adds the references of a new or changed job."""
        for material in job.makes:
            self.by_material[material][job.id] = None
        for operation in job.operations:
            for material in operation.uses:
                self.by_material[material][job.id] = None
            for link in operation.waits_for:
                if link.step is not None and link.job != job.id:
                    self.by_predecessor_job[link.job][job.id] = None
