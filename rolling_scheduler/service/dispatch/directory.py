"""Writes the plan as two files in a directory."""

from dataclasses import dataclass
from pathlib import Path

from rolling_scheduler.files.documents import format_json, write_file
from rolling_scheduler.files.plan_csv import render_plan_csv
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.service.dispatch.outbox import Target
from rolling_scheduler.service.responses.shop import build_plan_response, compute_current_plan, get_open_jobs


@dataclass(frozen=True)
class DirectoryTarget(Target):
    """A target that replaces plan.json and plan.csv in the directory `path`."""

    path: Path

    @staticmethod
    def prepare(scheduler: Scheduler) -> dict[str, bytes]:
        """Returns the content of each file."""
        table = render_plan_csv(
            compute_current_plan(scheduler),
            get_open_jobs(scheduler),
            scheduler.state.clock,
            scheduler.version,
            scheduler.state.shop.has_resources,
        )
        return {"plan.csv": table, "plan.json": format_json(build_plan_response(scheduler)).encode()}

    def deliver(self, prepared: dict[str, bytes]) -> None:
        self.path.mkdir(parents=True, exist_ok=True)
        for temporary_file in self.path.glob(".plan.*.draft"):  # temporary files from a crash
            temporary_file.unlink()
        for name, content in prepared.items():
            write_file(self.path / name, content)
