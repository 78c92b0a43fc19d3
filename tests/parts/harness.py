"""A real daemon over a real store, without threads, whose clock the test sets."""

import json

from rolling_scheduler.files.event_forms import parse_event
from rolling_scheduler.files.read_options import ReadOptions
from rolling_scheduler.service.changes.origin import set_origin
from rolling_scheduler.service.changes.undo import build_undo_events
from rolling_scheduler.service.edits.editing import apply_edits, resolve_edits
from rolling_scheduler.service.intake.sheets import build_sheet_options, import_sheet_data
from rolling_scheduler.service.responses.materials import build_material_responses
from rolling_scheduler.service.responses.parts import render_part
from rolling_scheduler.service.runtime.startup import open_daemon
from rolling_scheduler.service.settings import Settings
from tests.sheets.cases import table, workbook

START = "2027-01-04T00:00"
READ_OPTIONS = ReadOptions(start=START, note=lambda _: None)


def build_workbook(**sheets):
    """Each value has " / " between its rows, and commas between its cells."""
    return workbook(**{title: table(text) for title, text in sheets.items()})


class Harness:
    """The clock starts at midnight before Monday 4 January 2027. `now` is in seconds."""

    def __init__(self, directory, shop=None):
        self.settings = Settings(state=directory / "state", shop=shop, speed=1, start=START)
        self.now = 0
        self._open()

    def _open(self):
        self.daemon = open_daemon(self.settings)
        self.daemon.shop_clock.now = lambda: self.now

    def close(self):
        self.daemon.store.close()

    def restart(self):
        self.close()
        self._open()

    @property
    def state(self):
        return self.daemon.view.state

    def import_sheets(self, close_missing=(), **sheets):
        """Imports one sheet as a CSV file of its name, and several as a workbook. Returns the response."""
        options = build_sheet_options(self.settings, {"close_missing": close_missing})
        if len(sheets) > 1:
            return import_sheet_data(self.daemon, build_workbook(**sheets), "export.xlsx", options)
        ((title, text),) = sheets.items()
        return import_sheet_data(self.daemon, text.replace(" / ", "\n").encode(), f"{title}.csv", options)

    def send_event(self, event_type, **fields):
        self.daemon.apply_events(lambda now: [parse_event({"type": event_type, **fields}, self.state.clock, now)])

    def apply_edit(self, edit_type, **fields):
        """Returns the number of the change."""
        documents = resolve_edits(*self.daemon.fork(), [{"type": edit_type, **fields}])
        return self._write(apply_edits(*self.daemon.fork(), documents), "edit")

    def undo_change(self, number):
        return self._write(
            build_undo_events(*self.daemon.fork(), self.daemon.store.get_change(number), force=False), "undo"
        )

    def _write(self, events, via):
        with set_origin(via) as origin:
            self.daemon.apply_events(lambda _: events)
        return origin.change

    def take_snapshot(self):
        scheduler, now = self.daemon.fork()
        return scheduler.build_snapshot(now)

    def get_material(self, name):
        """Returns the stock of the material `name`, and the amount that open orders require."""
        (response,) = build_material_responses(*self.daemon.fork(), [name])
        return response["stock"], response["needed"]

    def get_part(self, name, quantity=None, version=None):
        return json.loads(render_part(*self.daemon.fork(), name, quantity, version))

    def get_statuses(self, job_id):
        return [step.status for step in self.state.job_states[job_id].steps]

    def get_blocked_jobs(self):
        return {entry.job for entry in self.take_snapshot().blocked}

    def get_open_hours(self, machine, day_count=7):
        """Returns the open hours of `machine` on each day from the start."""
        hours = self.take_snapshot().shop.machine_hours[machine]
        return [hours.count_open_seconds(day * 86400, (day + 1) * 86400) / 3600 for day in range(day_count)]
