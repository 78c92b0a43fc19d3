"""Parses operators with their skills, and the crews that machines and steps need."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from functools import partial
from typing import Any

from rolling_scheduler.files.read_options import DecimalMark
from rolling_scheduler.files.sheets import cells
from rolling_scheduler.files.sheets.grids import Cell
from rolling_scheduler.files.sheets.headers import normalize_text
from rolling_scheduler.files.sheets.machine_names import MachineNames
from rolling_scheduler.files.sheets.row_filters import list_filter_keys
from rolling_scheduler.files.sheets.tables import Table
from rolling_scheduler.files.sheets.wording import format_names
from rolling_scheduler.files.shop_forms import MAX_CREW_SIZE
from rolling_scheduler.model.errors import quote_value
from rolling_scheduler.model.references import format_unknown_name
from rolling_scheduler.model.shop import CrewEntry, Operator


def resolve_name(name: str, kind: str, known: Collection[str]) -> str:
    """Returns the name in `known` that equals `name` but for case. Raises ValueError if there is none."""
    if name in known:
        return name
    if match := next((known_name for known_name in known if known_name.casefold() == name.casefold()), None):
        return match
    raise ValueError(f"names {format_unknown_name(kind, name, known)}")


def resolve_names(cell: Cell, kind: str, known: Collection[str]) -> tuple[str, ...]:
    """Parses a `cell` that lists names in `known`."""
    names = [str(cell)] if cell in known else cells.parse_names(cell)
    return tuple(dict.fromkeys(resolve_name(name, kind, known) for name in names))


def _get_name_key(name: str) -> tuple[str, ...]:
    """Returns a key that is equal for "Ann Berg" and "Berg, Ann"."""
    return (
        tuple(sorted(normalize_text(name).split())) if re.search(r"[^\W\d] ?,? [^\W\d]|,", name) else (name.casefold(),)
    )


class OperatorList:
    """Merges lists of operators and of their skills into the shop's."""

    def __init__(self, operators: Mapping[str, Operator], machines: MachineNames) -> None:
        self.operators = dict(operators)
        self.inactive: set[str] = set()
        self.listed_skills: dict[str, list[str]] = {}  # by each operator for whom the file has a column of skills
        # Every skill by its casefolded name, also one that nobody holds any more.
        self.skills = {skill.casefold(): skill for operator in operators.values() for skill in operator.skills}
        self._machines = machines
        self._names_by_key = {_get_name_key(name): name for name in operators}

    def add_table(self, table: Table, is_included: Sequence[bool]) -> list[str | None]:
        """Adds the operators and skills of `table`, and returns the operator of each row."""
        names = self._resolve_operators(table)
        if table.has("skill", "machine", "skill_mark"):
            self._add_skills(table, names, is_included)
        is_staff_list = table.hours_kind == "shifts" and table.get_mode("operator") != "skills"
        if is_staff_list and (list_filter_keys(table) or table.has("valid_from", "valid_to")):
            active_names = {name for name, flag in zip(names, is_included, strict=True) if flag}
            self.inactive |= {name for name in names if name and name not in active_names}
        for name in filter(None, dict.fromkeys(names)):
            operator = self.operators.get(name, Operator(name))
            skills = () if name in self.inactive else self.listed_skills.get(name, operator.skills)
            self.operators[name] = replace(operator, skills=tuple(dict.fromkeys(skills)))
        return names

    def _resolve_operators(self, table: Table) -> list[str | None]:
        """Resolves the operator of each row.

        A table of absences or rostered shifts adds no operator to a shop that has a list of them.
        """
        names = table.parse_filled_names("operator")
        may_add = table.hours_kind == "shifts" or table.has("skill", "machine") or not self.operators
        canonical_names: dict[str | None, str] = {}
        for name in filter(None, dict.fromkeys(names)):
            if name in self.operators:
                canonical_names[name] = name
            elif may_add or _get_name_key(name) in self._names_by_key:
                canonical_names[name] = self._names_by_key.setdefault(_get_name_key(name), name)
        unknown_names = [name for name in dict.fromkeys(names) if name and name not in canonical_names]
        for name in unknown_names:
            if not canonical_names or get_close_matches(name, self.operators, n=1, cutoff=0.5):
                table.add_error(
                    names.index(name), "operator", f"it names {format_unknown_name('operator', name, self.operators)}"
                )
        if unknown_names and canonical_names:
            text = (
                f"These are on no list of operators, and are left out: {format_names(map(quote_value, unknown_names))}."
            )
            table.add_note(text, "operator")
        return list(map(canonical_names.get, names))

    def _add_skills(self, table: Table, names: Sequence[str | None], is_included: Sequence[bool]) -> None:
        """Adds skills that are listed in a cell, optionally with a level, or marked in one column per skill."""
        skill_lists = [table.parse(field, cells.parse_names, is_name=True) for field in ("skill", "machine")]
        levels = table.get_meanings("level")
        marks = {table.columns[key].header: table.get_meanings(key) for key in table.list_keys("skill_mark")}
        if marks:
            table.add_note(f"Read as skills, which a mark or a level gives: {format_names(map(quote_value, marks))}.")
        for row, name in enumerate(names):
            entries = [(skill, levels[row]) for column in skill_lists for skill in column[row] or ()]
            entries += [(skill, column[row]) for skill, column in marks.items() if column[row]]
            held_skills = self.listed_skills.setdefault(name, []) if name else []
            for skill, meaning in entries:
                expanded = self._expand_skill(skill)
                held_skills += expanded if is_included[row] and meaning != "excluded" else []

    def _expand_skill(self, skill: str) -> list[str]:
        """Returns `skill` in its canonical spelling, and for a work centre each of its machines too."""
        machines = self._machines.find(skill)
        is_machine = bool(machines) and machines[-1].casefold() == skill.casefold()
        self.skills |= {name.casefold(): name for name in machines}
        return machines if is_machine else [self.skills.setdefault(skill.casefold(), skill), *machines]


def parse_crew_columns(table: Table, skills: Collection[str]) -> dict[str, list[Any]]:
    """Parses the columns that describe the crew of a machine or a step. `skills` are all that the shop knows."""
    parse_skills = partial(resolve_names, kind="skill", known=skills)
    return {
        "skill": table.parse("skill", parse_skills),
        "setter": table.parse("setter", parse_skills),
        "crew_size": table.parse("crew_size", partial(cells.parse_count, maximum=MAX_CREW_SIZE, minimum=0)),
        "attention": table.parse_numbers("attention", _parse_attention),
    }


def _parse_attention(cell: Cell, mark: DecimalMark | None) -> float:
    if (share := cells.parse_share(cell, mark)) > 1:
        raise ValueError("is more than all of a person's attention. Write a share, like 50%.")
    return share


def build_crew(row_values: Mapping[str, Any], default: tuple[CrewEntry, ...]) -> tuple[CrewEntry, ...]:
    """Returns the crew that `row_values` describe. What they lack is taken from the `default` crew."""
    setters = [CrewEntry(skill, during="setup") for skill in row_values.get("setter") or ()]
    setters = setters or [entry for entry in default if entry.during == "setup"]
    runners = [CrewEntry(skill) for skill in row_values.get("skill") or ()]
    runners = runners or [entry for entry in default if entry.during != "setup"]
    attributes = {"crew_size": "count", "attention": "share"}
    changes = {attribute: row_values[field] for field, attribute in attributes.items() if field in row_values}
    changes |= {"during": "run"} if setters else {}
    return (*setters, *(replace(entry, **changes) for entry in runners if changes.get("count") != 0))
