"""Writes `recorded/`. Copy this folder into a checkout of b892722, and run `python -m tests.release.record` there."""

import json
import re
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from tests.release import client, history, surface
from tests.release.daemon import FILES, RECORDED, run_daemon_with_webhook, run_webhook_receiver, unpack_state


def save_entries(file, entries):
    """Writes the dict `entries` to `file` as JSON, with one entry on each line."""
    lines = [f"{json.dumps(key)}: {json.dumps(value, ensure_ascii=False)}" for key, value in entries.items()]
    file.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _save(name, entries):
    save_entries(RECORDED / f"{name}.json", entries)


def run_command(*arguments):
    return subprocess.check_output([sys.executable, "-m", "rolling_scheduler", *arguments], text=True)


def dump_state(state, file):
    """Writes the database in the directory `state` to `file`, as SQL."""
    with closing(sqlite3.connect(state / "state.sqlite")) as db:
        (number,) = db.execute("PRAGMA user_version").fetchone()
        file.write_text("\n".join([*db.iterdump(), f"PRAGMA user_version = {number};", ""]))


def _record_daemon(first, second):
    events, version = history.write_state(first)
    dump_state(first / "state", RECORDED / "state.sql")
    _save("sent", {"last_version": version, "events": events})
    unpack_state(second / "state")
    with run_webhook_receiver() as webhook, run_daemon_with_webhook(second, webhook) as daemon:
        _save("replies", client.read_state(daemon))
        _save("routes", client.call_every_route(daemon, webhook, second))


def _record_commands(directory):
    names = re.findall(r"^  ([a-z]+) ", run_command("--help").partition("Commands:")[2], re.MULTILINE)
    _save("flags", {name: surface.parse_flags(run_command(*name.split(), "--help")) for name in ["", *names]})
    run_command("solve", FILES / "problem.json", "--iterations", "3", "--out", RECORDED / "plan.json")
    run_command("simulate", FILES / "problem.json", "--policy", "edd", "--out", directory)
    (RECORDED / "executed.json").write_bytes((directory / "executed.json").read_bytes())
    (RECORDED / "template.xlsx").unlink(missing_ok=True)
    run_command("template", RECORDED / "template.xlsx")
    run_command("generate", FILES / "scenario.toml", "--out", RECORDED / "generated.json")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as other:
        _record_daemon(Path(one), Path(other))
        _record_commands(Path(one) / "out")
    _save("signatures", surface.describe_signatures())
    _save("python", surface.describe_python_results())
