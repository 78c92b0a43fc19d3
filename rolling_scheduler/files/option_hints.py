"""Formats a read option for an error message, in the syntax of the user's interface."""

import shlex
from typing import Literal

from rolling_scheduler.model.errors import quote_value

UserInterface = Literal["command", "python", "request", "browser", "settings"]

# The labels of the dashboard's form "Import orders".
_CONTROL_LABELS = {"dates": "Dates", "decimal": "Decimal mark"}
_CHOICE_LABELS = {"dmy": "Day first", "mdy": "Month first", "ymd": "Year first", "point": "Point", "comma": "Comma"}


def format_option_name(interface: UserInterface, name: str) -> str:
    """Returns the option `name` as it is spelled in `interface`."""
    return f"--{name.replace('_', '-')}" if interface == "command" else name


def format_option(interface: UserInterface, name: str, value: str) -> str:
    """Returns the text that sets the option `name` to `value` in `interface`."""
    if interface == "browser" and name in _CONTROL_LABELS:
        return f'the choice "{_CHOICE_LABELS[value]}" under "{_CONTROL_LABELS[name]}"'
    return {
        "command": f"{format_option_name(interface, name)} {shlex.quote(value)}",
        "python": f"{name}={quote_value(value)}",
        "request": f"the query parameter {name}={value}",
    }.get(interface, f"the daemon's setting {name} = {quote_value(value)}")


def format_column_mapping(interface: UserInterface, header: str, field: str) -> str:
    """Returns the text that maps the column `header` to `field` in `interface`."""
    pair = f"{header}={field}"
    column = "that column" if header == "HEADING" else quote_value(header)
    choice = "a choice" if field == "FIELD" else f"the choice {quote_value(field.replace('_', ' '))}"
    return {
        "command": f"--column {pair if shlex.quote(pair) == pair else quote_value(pair)}",
        "python": f"columns={{{quote_value(header)}: {quote_value(field)}}}",
        "request": f"the query parameter column={pair}",
        "browser": f"{choice} in the drop-down over {column}",
        "settings": f"{quote_value(header)} = {quote_value(field)} to the setting columns",
    }[interface]
