"""Defines the commands `recommend`, `purchasing` and `review`."""

from datetime import date, datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from rolling_scheduler.cli import options
from rolling_scheduler.model.errors import InputError, quote_value

if TYPE_CHECKING:
    from pydantic import BaseModel

    from rolling_scheduler.files.sheets.workbooks import Value
    from rolling_scheduler.service.responses.advice_tables import Table


class Language(StrEnum):
    """The values of `--language`."""

    EN = "en"
    DE = "de"


def _validate_output_path(path: Path | None) -> Path | None:
    if path is not None and path.suffix.lower() != ".xlsx":
        raise InputError(f"--out: {quote_value(str(path))} must end in .xlsx. For JSON, use --json.")
    return path


LanguageOption = Annotated[Language, Option(help="Of the text and the headers.")]
OutputPath = Annotated[
    Path | None, Option(metavar="FILE", callback=_validate_output_path, help="Also save it as an .xlsx workbook.")
]
JsonFlag = Annotated[bool, Option("--json", help="Print the API's response in place of the text.")]


def recommend(
    order: Annotated[str | None, Argument(metavar="[ORDER]", help="[default: the whole shop]")] = None,
    exclude: Annotated[
        list[str] | None, Option(metavar="WHAT", help="Leave out a kind of measure, or a time like sun. Repeat it.")
    ] = None,
    url: options.Url = options.DEFAULT_URL,
    language: LanguageOption = Language.EN,
    out: OutputPath = None,
    as_json: JsonFlag = False,
) -> None:
    """Propose what would make the orders of a running daemon less late."""
    from rolling_scheduler.service.client import send_request
    from rolling_scheduler.service.responses.advice_tables import build_recommendation_tables
    from rolling_scheduler.service.schemas.advice import Recommendations

    body = {"job": order, "exclude": exclude or [], "language": language.value}
    response = Recommendations.model_validate(send_request(url, "POST", "/recommendations", json=body))
    _save_workbook(build_recommendation_tables(response, language.value), out)
    if as_json:
        _print_json(response)
        return
    print(response.summary)
    for number, recommendation in enumerate(response.recommendations, 1):
        print(f"{number}. {recommendation.text}")


def purchasing(
    url: options.Url = options.DEFAULT_URL,
    language: LanguageOption = Language.EN,
    out: OutputPath = None,
    as_json: JsonFlag = False,
) -> None:
    """List the material shortages of a running daemon, and when each delivery is needed."""
    from rolling_scheduler.service.client import send_request
    from rolling_scheduler.service.responses.advice_tables import build_purchasing_tables
    from rolling_scheduler.service.responses.advice_text import translate
    from rolling_scheduler.service.schemas.advice import PurchasingList

    response = PurchasingList.model_validate(send_request(url, "GET", "/purchasing"))
    tables = build_purchasing_tables(response, language.value)
    _save_workbook(tables, out)
    if as_json:
        _print_json(response)
    elif response.materials:
        _print_tables(tables)
    else:
        print(translate(language.value, "no_materials"))


def review(
    weeks: Annotated[int, Option(metavar="N", help="The number of weeks, including the current one.")] = 8,
    url: options.Url = options.DEFAULT_URL,
    language: LanguageOption = Language.EN,
    out: OutputPath = None,
    as_json: JsonFlag = False,
) -> None:
    """Review the last weeks of a running daemon. The workbook also lists each shipped order."""
    from rolling_scheduler.service.client import send_request
    from rolling_scheduler.service.responses.advice_tables import build_review_tables
    from rolling_scheduler.service.schemas.advice import WeeklyReview

    query = {"weeks": weeks, "language": language.value}
    response = WeeklyReview.model_validate(send_request(url, "GET", "/review", params=query))
    tables = build_review_tables(response, language.value)
    _save_workbook(tables, out)
    if as_json:
        _print_json(response)
    else:
        _print_tables(tables[:-1])


def _save_workbook(tables: "list[Table]", path: Path | None) -> None:
    from rolling_scheduler.service.responses.advice_tables import write_workbook

    if path is not None:
        path.write_bytes(write_workbook(tables))


def _print_json(response: "BaseModel") -> None:
    print(response.model_dump_json(indent=2))


def _print_tables(tables: "list[Table]") -> None:
    from rolling_scheduler.cli import display

    for title, headers, rows in tables:
        if rows:
            print(title)
            display.print_table(headers, ([_format_cell(value) for value in row] for row in rows))
            print()


def _format_cell(value: "Value") -> str:
    if isinstance(value, datetime):
        return value.isoformat(" ", "minutes")
    if isinstance(value, date | str):
        return str(value)
    return "" if value is None else f"{value:.12g}"
