"""Writes `recorded/`. Copy `tests/release` to a checkout of a9a761b, and run this there with `python -m`."""

import json
import re
import tempfile
from pathlib import Path

from tests.release import surface
from tests.release.a9a761b import FILES, RECORDED, client, contract, history, outputs
from tests.release.daemon import unpack_state
from tests.release.record import dump_state, run_command, save_entries


def _save(name, entries):
    save_entries(RECORDED / f"{name}.json", entries)


def _record_daemon(original_directory, reopened_directory):
    events, version = history.write_state(original_directory)
    dump_state(original_directory / "state", RECORDED / "state.sql")
    _save("sent", {"last_version": version, "events": events})
    unpack_state(reopened_directory / "state", RECORDED)
    with client.start_daemon(reopened_directory) as daemon:
        _save("replies", client.remove_planned_values(client.read_stored_data(daemon)))
        _save("running", {"rows": [row for row in daemon.get("/plan")["operations"] if row.get("status") == "running"]})
        _save("names", client.read_names(daemon, reopened_directory))
        _save("openapi", contract.remove_prose(daemon.http.get("/openapi.json").json()))


def _record_commands(directory):
    names = re.findall(r"^  ([a-z-]+) ", run_command("--help").partition("Commands:")[2], re.MULTILINE)
    _save("flags", {name: surface.parse_flags(run_command(*name.split(), "--help")) for name in ["", *names]})
    run_command("solve", FILES / "problem.json", "--iterations", "3", "--out", RECORDED / "plan.json")
    run_command("simulate", FILES / "problem.json", "--policy", "edd", "--out", directory)
    _save("executed", json.loads((directory / "executed.json").read_text()))
    (RECORDED / "template.xlsx").unlink(missing_ok=True)
    run_command("template", RECORDED / "template.xlsx")
    run_command("generate", FILES / "scenario.toml", "--out", RECORDED / "generated.json")
    run_command("stress", FILES / "scenario.toml", "--workers", "1", "--out", directory / "stress")
    _save("stress", outputs.list_stress_keys(directory / "stress"))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        _record_daemon(Path(first), Path(second))
        _record_commands(Path(first) / "out")
    _save("signatures", surface.describe_signatures())
    _save("python", outputs.list_python_keys())
