"""Infers the unit of each column of durations."""

import re

from rolling_scheduler.files.sheets.fields import DURATION_FIELDS, UNITS, FieldSpec, get_duration_name
from rolling_scheduler.files.sheets.inference.builder import MappingBuilder
from rolling_scheduler.files.sheets.mapping import Column
from rolling_scheduler.model.clock import DAY, MINUTE

_RUN_TIME_FIELDS = "time", "time_per_piece"


def infer_time_units(builder: MappingBuilder) -> None:
    """Gives each column of durations a unit, or else a column of units under the key "KEY_unit"."""
    unit_columns = {column.position: column for column in builder.candidates if column.spec.field == "unit"}
    for key, column in list(builder.columns.items()):
        field = column.spec.field
        if field not in DURATION_FIELDS or column.spec.unit is not None:
            continue
        unit_column = _find_unit_column(builder, key, unit_columns)
        if unit_column and _has_time_units(builder, unit_column):
            builder.columns[f"{key}_unit"] = unit_column._replace(spec=FieldSpec(f"{field}_unit"))
            if field not in _RUN_TIME_FIELDS and unit_column.spec.field == "unit":
                remapping = builder.format_remapping(key, get_duration_name(field, MINUTE))
                builder.add_note(
                    f"Its unit is taken from the column after it. If it is in minutes, add {remapping}.", key
                )
            continue
        builder.remove(f"{key}_unit")
        if any(re.fullmatch(r"[\d., ]+", str(cell)) for cell in builder.sample(key)):
            unit_name = get_duration_name("time", DAY if field == "lead" else MINUTE)
            if field == "time_per_piece":
                unit_name += " for each piece"
            elif field == "time" and builder.has("quantity"):
                unit_name += " for the whole order"
            advice = 'If they are not, put the unit in its heading: "(h)".'
            builder.add_note(f"Its numbers are read as {unit_name}. {advice}", key)
    builder.remove("unit")


def _find_unit_column(builder: MappingBuilder, key: str, unit_columns: dict[int, Column]) -> Column | None:
    """Returns the column of units for `key`: its own, the one directly after it, or for a run time any free one."""
    if dedicated_column := builder.columns.get(f"{key}_unit") or unit_columns.get(builder.columns[key].position + 1):
        return dedicated_column
    if key not in _RUN_TIME_FIELDS or not unit_columns:
        return None
    used_positions = {
        column.position + 1 for column in builder.columns.values() if column.spec.field in DURATION_FIELDS
    }
    if builder.has("quantity"):
        used_positions.add(builder.columns["quantity"].position + 1)
    free_columns = [column for position, column in unit_columns.items() if position not in used_positions]
    return min(free_columns or unit_columns.values(), key=lambda column: column.spec.rank)


def _has_time_units(builder: MappingBuilder, column: Column) -> bool:
    """Returns whether a column holds units of time.

    Its units may be pieces or metres, so "m" alone is not a unit of time.
    """
    words = {str(cell).lower().rstrip(".") for cell in set(builder.sheet.get_column(column.position))}
    return any(word in UNITS for word in words - {"m"})
