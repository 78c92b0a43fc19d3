"""Reads the cells of a workbook.

Calamine gives their values. It gives neither errors nor formats, which would turn #N/A into an empty cell, 00417 into
417 and midnight into a whole day, so those are looked up in the sheet's XML.
"""

import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date, datetime, time
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook
from xlsxwriter.utility import xl_col_to_name

from rolling_scheduler.files.read_options import NoteCallback
from rolling_scheduler.files.sheets.grids import Cell, Grid, MergedRange, UnusableCell, check_size
from rolling_scheduler.model.errors import InputError, TooLargeError, quote_value

MAX_UNPACKED_BYTES = 256 << 20
# Substitute codes for Excel's built-in formats of dates and times, of which only 22 has both.
_BUILT_IN = {str(number): "d" for number in (*range(14, 22), 45, 46, 47)} | {"22": "h:mm", "9": "%", "10": "%"}
_MAX_DATE_SERIAL = 1e9  # days
_CELL = rb"<(?:\w+:)?c(?=[^>]*\sr=.([A-Z]+)(\d+))"
_VALUE = rb"(?:<(?:\w+:)?f\b[^>]*?(?:/>|>[^<]*</[\w:]+>))?<(?:\w+:)?v>"


def read_workbook_grids(data: bytes, note: NoteCallback) -> list[Grid]:
    """Returns the cells of each visible sheet, or raises an `InputError` if the workbook cannot be read."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise TooLargeError(f"it unpacks to over {MAX_UNPACKED_BYTES >> 20} MiB. Save the orders alone.")
            if archive.testzip():
                raise zipfile.BadZipFile
            return list(_generate_grids(archive, data, note))
    except (zipfile.BadZipFile, zlib.error, CalamineError, ElementTree.ParseError, EOFError, LookupError, ValueError):
        raise InputError("it is not a whole .xlsx workbook. Was it cut short? Save it again as .xlsx.") from None
    except (RuntimeError, OverflowError, OSError):
        raise InputError("it cannot be unpacked. Save it again as .xlsx, with no password.") from None
    except BaseException as error:
        if not _is_panic(error):
            raise
        raise InputError("something in it cannot be read. Save it again as .xlsx, or save the orders as CSV.") from None


def _is_panic(error: BaseException) -> bool:
    """Calamine's Rust code fails with a class that cannot be imported, and that `except Exception` lets through."""
    return type(error).__name__ == "PanicException"


def _generate_grids(archive: zipfile.ZipFile, data: bytes, note: NoteCallback) -> Iterator[Grid]:
    def find_elements(part: str, path: str) -> list[ElementTree.Element]:
        return ElementTree.fromstring(archive.read(part)).findall(path) if part in archive.namelist() else []

    codes = {
        element.get("numFmtId"): element.get("formatCode", "")
        for element in find_elements("xl/styles.xml", "{*}numFmts/*")
    }
    formats = [
        (_BUILT_IN | codes).get(element.get("numFmtId", ""), "")
        for element in find_elements("xl/styles.xml", "{*}cellXfs/*")
    ]
    parts = {
        element.get("Id"): element.get("Target", "") for element in find_elements("xl/_rels/workbook.xml.rels", "*")
    }
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    cells = 0
    if not (sheets := find_elements("xl/workbook.xml", "{*}sheets/*")):
        raise zipfile.BadZipFile
    is_1904 = any(
        element.get("date1904") in ("1", "true") for element in find_elements("xl/workbook.xml", "{*}workbookPr")
    )
    calculation = find_elements("xl/workbook.xml", "{*}calcPr")
    needs_recalculation = any(element.get("fullCalcOnLoad") in ("1", "true") for element in calculation)
    for sheet in sheets:
        name = sheet.attrib["name"]
        target = next(parts[value] for key, value in sheet.items() if key.endswith("}id"))
        if sheet.get("state", "visible") != "visible":
            note(f"Sheet {quote_value(name)} is hidden, and was not read.")
        elif "chartsheets/" not in target:
            xml = _add_cell_addresses(archive.read(posixpath.join("/xl", target).lstrip("/")))
            height, width = _compute_extent(xml)
            check_size(height, cells := cells + height * width)  # Calamine allocates every cell, filled or not
            try:
                worksheet = workbook.get_sheet_by_name(name, load_merged_cells=False)
                rows: list[list[Cell]] = worksheet.to_python(skip_empty_area=False)  # type: ignore[assignment]
            except BaseException as error:
                if (isinstance(error, OverflowError) or _is_panic(error)) and (
                    message := _find_invalid_date(xml, formats)
                ):
                    raise InputError(f"sheet {quote_value(name)}, {message}") from None
                raise
            _apply_formats(rows, xml, formats, needs_recalculation)
            yield Grid(name, rows, is_1904, merged_ranges=_find_merged_ranges(xml))


def _add_cell_addresses(xml: bytes) -> bytes:
    """Adds the `r` attribute to each cell of `xml` that lacks it. Such a cell follows the previous one."""
    if xml.count(b"<c ") == xml.count(b'<c r="') and b"<c>" not in xml and b":row" not in xml:
        return xml
    row = 0
    column = -1

    def add_address(tag: re.Match[bytes]) -> bytes:
        nonlocal row, column
        address = re.search(rb"\sr=.([A-Z]*)(\d+)", tag[3])
        if tag[2] == b"row":
            row = int(address[2]) if address else row + 1
            column = -1
            return tag[0]
        column = _parse_column_index(address[1]) if address else column + 1
        return tag[0] if address else b'%b r="%b%d"%b' % (tag[1], xl_col_to_name(column).encode(), row, tag[3])

    return re.sub(rb"(<(?:\w+:)?(row|c))(?=[\s/>])([^>]*>)", add_address, xml)


def _find_invalid_date(xml: bytes, formats: list[str]) -> str | None:
    """Describes the first cell whose number is far too large for its format of a date or a time, if there is one."""
    for letters, row, style, value in re.findall(_CELL + rb"[^>]*\ss=.(\d+)[^>]*>" + _VALUE + rb"([-+.\deE]+)<", xml):
        if abs(float(value)) >= _MAX_DATE_SERIAL and re.search("[dmyhs]", formats[int(style)], re.IGNORECASE):
            return (
                f"row {row.decode()}, column {letters.decode()}: {float(value):g} is far out of range for a date "
                "or a time. Correct it, or format the cell as a number."
            )
    return None


def _parse_column_index(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**position for position, letter in enumerate(reversed(letters))) - 1


def _compute_extent(xml: bytes) -> tuple[int, int]:
    filled = re.findall(rb"\sr=.([A-Z]+)(\d+)[^>]*[^/]>", xml)
    height = max(map(int, {row for _, row in filled}), default=0)
    return height, 1 + max(map(_parse_column_index, {letters for letters, _ in filled}), default=-1)


def _find_merged_ranges(xml: bytes) -> list[MergedRange]:
    references = re.findall(rb"mergeCell\s+ref=.([A-Z]+)(\d+):([A-Z]+)(\d+)", xml)
    return [
        MergedRange(int(first_row) - 1, _parse_column_index(first), int(last_row) - 1, _parse_column_index(last))
        for first, first_row, last, last_row in references
    ]


def _apply_formats(rows: list[list[Cell]], xml: bytes, formats: list[str], needs_recalculation: bool) -> None:
    """Replaces the cells of `rows` whose error, formula or number format in `xml` changes their meaning.

    Libraries store 0 as the result of every formula, and set `needs_recalculation` in the workbook.
    """

    def find_cells(pattern: bytes) -> Iterator[tuple[list[Cell], int, bytes]]:
        for letters, number, detail in re.findall(_CELL + pattern, xml):
            rows.extend([] for _ in range(len(rows), int(number)))
            row = rows[int(number) - 1]
            column = _parse_column_index(letters)
            row.extend([""] * (column + 1 - len(row)))
            yield row, column, detail

    if re.search(rb"\st=.e\b", xml):
        for row, column, error in find_cells(rb"[^>]*\st=.e\b[^>]*>" + _VALUE + rb"([^<]*)"):
            row[column] = UnusableCell(error.decode(), "is a formula's error. Correct the formula, or type a value.")
    if re.search(rb"<(?:\w+:)?f\b", xml):
        no_value = rb"(?![^>]*\st=.str)[^>]*><(?:\w+:)?f\b[^>]*>([^<]*)</[\w:]+>(?!<(?:\w+:)?v>[^<])"
        uncalculated = list(find_cells(no_value))
        if needs_recalculation:
            formulas = list(find_cells(rb"[^>]*><(?:\w+:)?f\b[^>]*?(?:/>|>([^<]*))"))
            results = re.findall(rb"<(?:\w+:)?f\b[^>]*?(?:/>|>[^<]*</[\w:]+>)<(?:\w+:)?v>([^<]+)", xml)
            uncalculated += formulas if set(results) == {b"0"} else []
        for row, column, formula in uncalculated:
            reason = "has no result yet. Open the workbook, recalculate it and save it again."
            row[column] = UnusableCell(f"={formula.decode()}", reason)
    percent_styles = "|".join(str(style) for style, code in enumerate(formats) if code.endswith("%"))
    for row, column, _ in find_cells(rb"[^>]*\ss=.(%b)\b" % percent_styles.encode()) if percent_styles else ():
        if isinstance(share := row[column], int | float):
            row[column] = f"{share * 100:.12g}%"
    significant_styles = [
        str(style) for style, code in enumerate(formats) if re.fullmatch(r"00+|.*h.*:m.*", code, re.IGNORECASE)
    ]
    whole_number = rb"[^>]*\ss=.(%b)\b[^>]*>%b\d+(?:\.0*)?<" % ("|".join(significant_styles).encode(), _VALUE)
    for row, column, style in find_cells(whole_number) if significant_styles else ():
        cell = row[column]
        code = formats[int(style)]
        if type(cell) is date:
            row[column] = datetime.combine(cell, time())
        elif isinstance(cell, int | float) and not code.strip("0"):
            row[column] = f"{cell:0{len(code)}.0f}"
