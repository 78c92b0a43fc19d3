"""A client written against the release: it reads the stored data, and the names in replies that are not JSON."""

import csv
import io
import json
from contextlib import contextmanager
from urllib.parse import quote

import openpyxl
from prometheus_client.parser import text_string_to_metric_families

from tests.release.a9a761b import RECORDED
from tests.release.a9a761b.history import FLAGS
from tests.release.daemon import SLOW_CLOCK, run_daemon, wait_until

# The search and the forecast decide these keys, so another search may give other values.
PLANNED_KEYS = {"planned_finish", "likely", "on_time_chance", "forecast_note", "version", "plan_version"}
PROSE_KEYS = {"text", "blocked"}  # messages may be reworded
STORED_LISTS = "machines", "operators", "tools", "materials", "calendars", "shop", "parts", "times", "drafts"


def load_recording(name):
    """Returns `recorded/NAME.json`, parsed."""
    return json.loads((RECORDED / f"{name}.json").read_text())


@contextmanager
def start_daemon(directory):
    """Yields a daemon on `directory/state`, with the settings under which the state was recorded."""
    with run_daemon(directory, *SLOW_CLOCK, *FLAGS, iterations=3, dispatch_folder=directory / "plans") as daemon:
        yield daemon


def remove_planned_values(value):
    """Returns a reply without the values that depend on the search, and with each message reduced to a boolean."""
    if isinstance(value, list):
        return [remove_planned_values(item) for item in value]
    if not isinstance(value, dict):
        return value
    keys = set(PLANNED_KEYS)
    if str(value.get("id")).startswith("quote-"):  # a random placeholder
        keys.add("id")
    if "lateness" in value and value.get("finish") is None:
        keys.add("lateness")
    if "step" in value and value.get("status") == "waiting":
        keys |= {"machine", "start", "end", "station", "crew", "setup", "setup_start"}
    return {
        key: bool(item) if key in PROSE_KEYS else remove_planned_values(item)
        for key, item in value.items()
        if key.removesuffix("_at") not in keys
    }


def read_stored_data(daemon):
    """Returns the replies that show what the daemon has stored, by path."""
    paths = ["/jobs", "/clock", "/changes?limit=100", "/parts/Impeller?quantity=24"]
    paths += [f"/{name}" for name in STORED_LISTS]
    paths += [f"/jobs/{quote(job['id'])}" for job in daemon.get("/jobs")["jobs"]]
    return {path: daemon.get(path) for path in paths}


def _read_csv_header(text):
    return next(csv.reader(io.StringIO(text.lstrip("\ufeff"))))


def read_names(daemon, directory):
    """Returns the names that the OpenAPI document does not list: metrics, log fields, and the columns of exports."""
    wait_until((directory / "plans" / "plan.csv").exists)
    names = {
        "log of a cycle": list(daemon.get_log_entries("cycle")[0]),
        "failures in /status": list(daemon.get("/status")["failures"]),
        "dispatched plan.csv": _read_csv_header((directory / "plans" / "plan.csv").read_text()),
        "metrics": [
            f"{family.type} {sample.name} {sorted(sample.labels)}"
            for family in text_string_to_metric_families(daemon.http.get("/metrics").text)
            for sample in family.samples
            if family.name.startswith("rolling_scheduler_")
        ],
    }
    for name in ("plan", "times"):
        names[f"{name}.csv"] = _read_csv_header(daemon.http.get(f"/api/v1/{name}.csv").text)
        workbook = openpyxl.load_workbook(io.BytesIO(daemon.http.get(f"/api/v1/{name}.xlsx").content))
        names[f"{name}.xlsx"] = [f"{sheet.title}: {cell.value}" for sheet in workbook for cell in sheet[1]]
    return {source: list(dict.fromkeys(values)) for source, values in names.items()}
