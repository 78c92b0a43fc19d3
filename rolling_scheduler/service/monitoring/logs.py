"""Writes the log: JSON lines under a service manager, and readable text in a terminal."""

import logging
import sys
from collections import Counter
from contextlib import suppress

import structlog
from structlog.typing import Processor

from rolling_scheduler.model.clock import Clock
from rolling_scheduler.rolling.planning.scheduler import PlanVersion

log = structlog.get_logger()


class _Stderr:
    """A stderr logger that ignores write errors, so that a full disk does not stop the daemon."""

    def write(self, line: str) -> None:
        with suppress(OSError):
            sys.stderr.write(f"{line}\n")

    debug = info = warning = error = write


def configure_logs(log_format: str, level: str) -> None:
    """Sets the format and level of the daemon's log, and of its libraries' warnings."""
    is_terminal = sys.stderr.isatty()
    renderers: list[Processor] = [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    if log_format == "text" or (log_format == "auto" and is_terminal):
        traceback_formatter = (
            structlog.dev.plain_traceback
        )  # the default shows local variables, and so could show a token
        renderers = [
            structlog.dev.ConsoleRenderer(
                10, colors=is_terminal, sort_keys=False, exception_formatter=traceback_formatter
            )
        ]
    shared_processors: list[Processor] = [structlog.processors.add_log_level, structlog.processors.TimeStamper("iso")]
    structlog.configure(
        [*shared_processors, *renderers],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: _Stderr(),
    )
    # Library warnings use the same format.
    handler = logging.StreamHandler()
    stdlib_processors = [structlog.stdlib.ProcessorFormatter.remove_processors_meta, *renderers]
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(processors=stdlib_processors, foreign_pre_chain=shared_processors)
    )
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)


def build_plan_log_fields(dispatch: PlanVersion, clock: Clock) -> dict[str, object]:
    """Returns the fields that describe a new plan in the log."""
    plan = dispatch.plan
    return {
        "version": dispatch.version,
        "shop_time": clock.format_iso(plan.now),
        "source": dispatch.source,
        "triggers": dict(Counter(trigger.cause for trigger in dispatch.triggers)),
        "jobs": len({row.job for row in plan.operations}),
        "operations": len(plan.operations),
        "running": sum(row.status == "running" for row in plan.operations),
        "blocked": len(plan.blocked),
        "tardiness": round(plan.figures.tardiness, 1),
        "utilization": round(plan.figures.utilization, 3),
        "front": len(plan.front),
        "moved": len(dispatch.changes.moves),
        "nervousness": round(dispatch.changes.nervousness, 3),
        "evaluations": plan.search.evaluations if plan.search else 0,
        "seconds": round(dispatch.seconds, 3),
    }
