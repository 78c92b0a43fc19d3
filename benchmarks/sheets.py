"""Measures the time to read orders from a spreadsheet, against the parser alone, and to reject oversized files."""

import csv
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from statistics import median

import xlsxwriter
from python_calamine import CalamineWorkbook

from benchmarks.common import print_header, print_row
from rolling_scheduler import InputError, load

START = datetime(2027, 1, 4, tzinfo=UTC)


def _generate_rows(count: int) -> Iterator[list]:
    yield ["Order", "Part", "Quantity", "Due", "Step", "Operation", "Machines", "Minutes"]
    for number in range(count):
        order, step = divmod(number, 10)
        due = START + timedelta(minutes=7 * order)
        machines = f"M{number * 7 % 40}; M{40 + number % 23}"
        yield [
            *(f"{order:06}", f"P{order % 500}", 1 + order % 30, f"{due:%Y-%m-%d %H:%M}"),
            *(10 * step + 10, f"Cut {step}", machines, 5 + number * 37 % 1900 / 10),
        ]


def _write(file: Path, count: int) -> Path:
    if file.suffix == ".csv":
        with file.open("w", newline="") as text:
            csv.writer(text).writerows(_generate_rows(count))
    else:
        with xlsxwriter.Workbook(file) as workbook:
            sheet = workbook.add_worksheet()
            for number, cells in enumerate(_generate_rows(count)):
                sheet.write_row(number, 0, cells)
    return file


def _parse(file: Path) -> list:
    if file.suffix == ".csv":
        return list(csv.reader(file.read_text().splitlines()))
    return CalamineWorkbook.from_path(file).get_sheet_by_index(0, load_merged_cells=False).to_python()


def _read(file: Path) -> object:
    return load(file, start="2027-01-04T00:00")


def _expect_rejection(file: Path) -> None:
    try:
        _read(file)
    except InputError:
        return
    raise SystemExit(f"{file.name} was not refused.")


def _time_call(function: Callable[[Path], object], file: Path) -> float:
    start_time = time.perf_counter()
    function(file)
    return time.perf_counter() - start_time


def measure_speed(directory: Path) -> None:
    print_header("Format", "5,000 rows (s)", "50,000 rows (s)", "Ratio", "Over the bare parser")
    for suffix in ("csv", "xlsx"):
        small, large = (_write(directory / f"{count}.{suffix}", count) for count in (5_000, 50_000))
        rounds = [(_time_call(_read, small), _time_call(_read, large), _time_call(_parse, large)) for _ in range(5)]
        small_seconds, large_seconds, parser_seconds = map(median, zip(*rounds, strict=True))
        print_row(
            suffix,
            f"{small_seconds:.2f}",
            f"{large_seconds:.2f}",
            f"{large_seconds / small_seconds:.1f}",
            f"{large_seconds / parser_seconds:.0f}",
        )


def measure_rejections(directory: Path) -> None:
    (large := directory / "large.csv").write_bytes(b"A,Saw,5\n" * 10_000_000)
    (long := directory / "long.csv").write_bytes(b"Order,Machine,Minutes\n" + b"A,Saw,5\n" * 600_000)
    with zipfile.ZipFile(packed := _write(directory / "packed.xlsx", 10), "a", zipfile.ZIP_DEFLATED) as workbook:
        workbook.writestr("xl/worksheets/sheet2.xml", b" " * 300_000_000)
    print_header("File", "Refused after (s)")
    for name, file in {
        "80 MB of CSV": large,
        "600,000 rows": long,
        "A workbook that unpacks to 300 MB": packed,
    }.items():
        print_row(name, f"{_time_call(_expect_rejection, file):.3f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        measure_speed(Path(scratch))
        measure_rejections(Path(scratch))
