"""Reports the service's status as JSON and as Prometheus metrics."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.plan_file import serialize_times
from rolling_scheduler.service.core.daemon import WORKERS
from rolling_scheduler.service.monitoring.process_metrics import ProcessTreeCollector
from rolling_scheduler.service.responses.resources import count_unavailable_resources
from rolling_scheduler.service.runtime.service import Service

_COMPONENTS = (
    "cycle",
    "mend",
    "planning",
    *WORKERS,
    "store",
    "upkeep",
    "clock",
    "timer",
    "assume_plan",
    "settings",
    "inbox",
)
_GAUGES = {
    "ready": "1 once there is a plan.",
    "plan_version": "The dispatched plan's version.",
    "plan_age_seconds": "Wall time since the dispatched plan was made.",
    "plan_by_rule": "1 while the plan is the fallback rule's.",
    "plan_stale": "1 while a cycle is overdue, a search is stuck or the state cannot be written.",
    "last_cycle_seconds": "How long the last full search took.",
    "predicted_tardiness_minutes": "The plan's weighted tardiness.",
    "predicted_utilization": "The plan's utilization over its cycle, from 0 to 1.",
    "open_jobs": "Jobs that are neither finished nor cancelled.",
    "open_operations": "Their operations that are not finished.",
    "late_jobs": "Open jobs that the plan finishes late.",
    "blocked_operations": "Operations that cannot be planned.",
    "machines_down": "Machines that are reported down.",
    "operators_away": "Operators who are reported away.",
    "tools_broken": "Tools of which a copy is reported broken.",
}


def build_status_document(service: Service) -> Document:
    """Returns the response of GET /status, without the caller's role."""
    daemon = service.daemon
    health = service.daemon.health
    scheduler = daemon.view
    now = daemon.shop_clock.now()
    state = scheduler.state
    dispatch = scheduler.current_plan
    plan = dispatch.plan if dispatch else None
    job_states = [job_state for job_state in state.open_jobs.values() if not job_state.cancelled]
    return {
        "status": "degraded" if health.problems else "ok",
        "problems": health.problems.copy(),
        "ready": service.ready,
        **serialize_times(daemon.clock, now=now, next_cycle=service.cycle_timer.due),
        "plan_version": scheduler.version,
        "plan_age_seconds": plan and round(max(0.0, -daemon.shop_clock.get_seconds_until(plan.now)), 3),
        "plan_by_rule": dispatch is not None and dispatch.source == "rule",
        "plan_stale": plan is not None and service.is_stale(plan.now),
        "last_cycle_seconds": round(service.replanner.cycle_seconds, 3),
        "predicted_tardiness_minutes": plan and round(plan.figures.tardiness, 4),
        "predicted_utilization": plan and round(plan.figures.utilization, 6),
        "open_jobs": len(job_states),
        "open_operations": sum(len(job_state.steps) - job_state.finished_count for job_state in job_states),
        "late_jobs": sum(bool(plan and plan.finishes.compute_lateness(job_state.job)) for job_state in job_states),
        "blocked_operations": plan and len(plan.blocked),
        "machines_down": sum(
            bool(log.find_ongoing_outage()) for name, log in state.logs.items() if name not in state.retired
        ),
        **count_unavailable_resources(state),
        "events": state.revision,
        "outbox_lag_seconds": service.outbox.get_lags(),
        "failures": dict.fromkeys((*_COMPONENTS, *daemon.targets), 0) | health.failures.copy(),
    }


class _StatusCollector(Collector):
    def __init__(self, status: Document) -> None:
        self._status = status

    def collect(self) -> Iterator[Metric]:
        status = self._status
        format_name = "rolling_scheduler_{}".format
        for key, help_text in _GAUGES.items():
            if status.get(key) is not None:
                yield GaugeMetricFamily(format_name(key), help_text, float(status[key]))
        yield CounterMetricFamily(
            format_name("events"), "Events taken in since the state was founded.", status["events"]
        )
        lag = GaugeMetricFamily(
            format_name("outbox_lag_seconds"), "How long a target has been owed a plan.", labels=["target"]
        )
        failures = CounterMetricFamily(format_name("failures"), "Failures since the daemon started.", labels=["part"])
        failing = GaugeMetricFamily(
            format_name("failing"), "1 while this part's last attempt has failed.", labels=["part"]
        )
        for target, seconds in status["outbox_lag_seconds"].items():
            lag.add_metric([target], seconds)
        for component, count in status["failures"].items():
            failures.add_metric([component], count)
            failing.add_metric([component], component in status["problems"])
        yield from (lag, failures, failing)


def render_metrics(service: Service) -> bytes:
    """Returns the status in the text format of Prometheus."""
    registry = CollectorRegistry()
    for collector in (
        _StatusCollector(build_status_document(service)),
        service.replanner.search_histogram,
        ProcessTreeCollector(),
    ):
        registry.register(collector)
    return generate_latest(registry)
