"""Times large imports into a running daemon, and the longest wait of the reports that arrive meanwhile."""

import argparse
import itertools
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta

import httpx

from benchmarks.common import create_client, generate_backlog, print_header, print_row, run_daemon, select_names
from rolling_scheduler.files.job_forms import serialize_job
from rolling_scheduler.missa.warmup import warm_up

REPORT_INTERVAL = 0.02  # seconds


def _format_hour(index: int, revision: int) -> str:
    """Returns a distinct hour of daytime, when no clock changes."""
    day, slot = divmod(index, 8)
    return f"{date(2028, 1, 1) + timedelta(days=day)} {6 + 2 * slot + revision:02}:00"


# For each kind: its row count, its header, and the row for an index and a revision of the sheet.
SHEETS: dict[str, tuple[int, str, Callable[[int, int], str]]] = {
    "materials": (50_000, "Material,Stock", lambda index, revision: f"Item {index},{index + revision}"),
    "operators": (2000, "Operator,Skills", lambda index, revision: f"Person {index},Skill {index + revision}"),
    "receipts": (
        20_000,
        "Material,Purchase order,Quantity,Expected",
        lambda index, revision: f"Bar,PO-{index},5,{_format_hour(index, revision)}",
    ),
    "stops": (
        10_000,
        "Machine,Maintenance",
        lambda index, revision: f"M1,{(hour := _format_hour(index, revision))}-{hour[11:13]}:30",
    ),
    "steps": (
        50_000,
        "Order,Step,Machine,Minutes",
        lambda index, revision: f"New {index // 10},{index % 10 + 1},M{index % 10 + 1},{1 + revision}",
    ),
}


def make_sheet(kind: str, revision: int, row_count: int | None = None) -> bytes:
    """Returns a CSV sheet. Each row differs from the same row of the `revision` before."""
    default_row_count, header, make_row = SHEETS[kind]
    return "\n".join([header, *(make_row(index, revision) for index in range(row_count or default_row_count))]).encode()


def _time_request(client: httpx.Client, path: str, **body: object) -> float:
    start = time.perf_counter()
    client.post(path, timeout=600, **body).raise_for_status()
    return time.perf_counter() - start


def measure_imports(kinds: Iterable[str], row_count: int | None) -> None:
    """Imports each kind of sheet into a new daemon, and then imports it again with every row changed."""
    print_header("Rows", "Of", "Import", "Time (s)", "Longest wait of a report (s)")
    problem = generate_backlog(100)
    job = problem.jobs[0]
    report = {"type": "progress", "job": job.id, "step": 1, "machine": next(iter(job.operations[0].options))}
    reports = (report | {"remaining": minutes} for minutes in itertools.count(1))
    for kind in kinds:
        with (
            run_daemon(problem, "--speed", "1") as daemon_process,
            create_client(daemon_process) as client,
            ThreadPoolExecutor(1) as pool,
        ):
            client.post("/jobs", json=serialize_job(job)).raise_for_status()
            for revision, label in enumerate(("first", "changed")):
                upload = pool.submit(_time_request, client, "/import", content=make_sheet(kind, revision, row_count))
                waits = []
                while not upload.done():
                    waits.append(_time_request(client, "/events", json=next(reports)))
                    time.sleep(REPORT_INTERVAL)
                print_row(
                    f"{row_count or SHEETS[kind][0]:,}", kind, label, f"{upload.result():.1f}", f"{max(waits):.2f}"
                )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", help=f"{', '.join(SHEETS)}; all by default")
    parser.add_argument("--rows", type=int, help="in each sheet, in place of its default")
    arguments = parser.parse_args()
    warm_up("missa", True)
    measure_imports(select_names(SHEETS, arguments.kinds), arguments.rows)


if __name__ == "__main__":
    main()
