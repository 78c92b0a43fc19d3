"""Writes the plan to a table of a database."""

import pickle
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo

from rolling_scheduler.files.documents import Document
from rolling_scheduler.model.clock import to_minutes
from rolling_scheduler.model.plan import ScheduledOperation
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.service.dispatch.outbox import Target
from rolling_scheduler.service.responses.shop import compute_current_plan, get_open_jobs
from rolling_scheduler.service.sql.database import Database
from rolling_scheduler.service.sql.process import DatabaseProcess


@dataclass(frozen=True)
class SqlTable(Target):
    """A target that keeps the newest plan in the table of this name."""

    database: Database
    name: str
    _process: DatabaseProcess = field(default_factory=DatabaseProcess, compare=False, repr=False)

    @staticmethod
    def prepare(scheduler: Scheduler) -> bytes:
        """Returns the pickled rows: each machine's steps in working order, and then the blocked ones."""
        plan = compute_current_plan(scheduler)
        jobs = get_open_jobs(scheduler)
        clock = scheduler.state.clock

        def to_naive_datetime(timestamp: float | None, zone: tzinfo = clock.zone) -> datetime | None:
            return None if timestamp is None else clock.to_datetime(timestamp).astimezone(zone).replace(tzinfo=None)

        def describe_step(name: str, step: int) -> Document:
            job = jobs[name]
            op = jobs[name].operations[step - 1]
            identifiers = {
                "version": scheduler.version,
                "job": name,
                "step": step,
                "label": op.label,
                "operation": op.name,
            }
            return identifiers | {
                "part": job.part,
                "quantity": job.quantity,
                "customer": job.customer,
                "due_at": to_naive_datetime(job.due),
            }

        def describe_row(row: ScheduledOperation) -> Document:
            return describe_step(row.job, row.step) | {
                "machine": row.machine,
                "station": row.station,
                "status": row.status,
                "start_at": to_naive_datetime(row.start),
                "end_at": to_naive_datetime(row.end),
                "start_utc": to_naive_datetime(row.start, UTC),
                "end_utc": to_naive_datetime(row.end, UTC),
                "setup_minutes": to_minutes(row.setup),
                "crew": "; ".join(dict.fromkeys(assignment.operator for assignment in row.crew)) or None,
                "tools": "; ".join(row.tools) or None,
            }

        rows = [describe_row(row) for row in sorted(plan.operations, key=lambda row: row.machine)]
        rows += [
            describe_step(entry.job, entry.step) | {"status": "blocked", "reason": entry.reason}
            for entry in plan.blocked
        ]
        return pickle.dumps(rows)

    def deliver(self, prepared: bytes) -> None:
        self._process.run("write", self.database, self.name, prepared)

    def close(self) -> None:
        self._process.close()
