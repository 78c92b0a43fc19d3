"""Builds a report from blocks of translation keys and numbers, which the page localizes."""

from collections.abc import Iterable, Sequence
from importlib.resources import files
from typing import Literal

from rolling_scheduler.files.documents import Document
from rolling_scheduler.views.single_file import build_single_file

STATIC_DIRECTORY = files("rolling_scheduler.views") / "static"

Text = str | Document  # a literal name, or the result of `build_text`, `build_number` or `build_text_list`
Range = tuple[float, float | None, float | None]  # a value and the ends of its interval
Unit = Literal["number", "share", "hours", "duration"]  # "hours" and "duration" are two ways to show minutes


def build_text(key: str, /, **values: Text | float) -> Document:
    """Returns a reference to the entry `key` of static/report/text/en.js, with `values` for its placeholders."""
    return {"key": key, "values": values}


def build_text_list(parts: Iterable[Text]) -> Document:
    """Returns a text that joins `parts` with commas."""
    return {"parts": list(parts)}


def build_number(value: float | None, unit: Unit = "number", signed: bool = False) -> Document:
    """Returns a number that the page formats for the reader's locale."""
    return {"figure": value, "unit": unit, "signed": signed}


def build_annotated_cell(main: Text, note: Text | None, stressed: bool = False) -> Document:
    """Returns a table's cell that has a note in small print under its text."""
    return {"main": main, "note": note, "stressed": stressed}


def build_table(headers: Sequence[Text], rows: Sequence[Sequence[Text]]) -> Document | None:
    """Returns a table block whose first column holds the row names, or None if `rows` is empty."""
    return {"kind": "table", "headings": headers, "rows": rows} if rows else None


def build_tiles(metrics: Iterable[tuple[Text, Text]]) -> Document:
    """Returns a block with one large tile for each (label, value) pair of `metrics`."""
    return {"kind": "tiles", "figures": list(metrics)}


def build_line_chart(
    title: Text,
    x_axis: tuple[Text, Unit],
    unit: Unit,
    series: Iterable[tuple[Text, Sequence[Sequence[float | None]]]],
    level: float | None = None,
    spans: Iterable[tuple[Text, float, float]] = (),
    from_zero: bool = True,
) -> Document:
    """Returns a line chart block.

    A point is x, y and optionally the bounds of y's interval. A horizontal line is drawn at `level`, and `spans` are
    shaded.
    """
    axes = {"across": x_axis[0], "across_unit": x_axis[1], "unit": unit, "from_zero": from_zero}
    return {"kind": "lines", "title": title, "series": list(series), "level": level, "spans": list(spans)} | axes


def build_interval_chart(
    title: Text, unit: Unit, rows: Iterable[tuple[Text, Range | Text]], signed: bool = False
) -> Document | None:
    """Returns a block that plots values with their intervals. A row with no value has a text instead."""
    row_list = list(rows)
    return {"kind": "intervals", "title": title, "unit": unit, "rows": row_list, "signed": signed} if row_list else None


def build_section(
    title: Text, *blocks: Document | None, note: Text | None = None, sentences: Sequence[Text] = ()
) -> Document | None:
    """Returns a titled group of blocks, or None if it would be empty."""
    visible_blocks = list(filter(None, blocks))
    return (
        {"title": title, "note": note, "sentences": sentences, "blocks": visible_blocks}
        if visible_blocks or sentences
        else None
    )


def render_page(kind: Text, name: str | None, subtitle: Text, *sections: Document | None) -> bytes:
    """Returns the HTML page of these sections, leaving out those that are None."""
    content = {"kind": kind, "name": name, "subtitle": subtitle, "sections": list(filter(None, sections))}
    return build_single_file(STATIC_DIRECTORY, name or "rolling-scheduler", content)
