"""Measures the memory and CPU time of the daemon together with its child processes."""

from collections.abc import Iterator
from contextlib import suppress

import psutil
from prometheus_client import ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector


class ProcessTreeCollector(Collector):
    """Yields the standard `process_` metrics, with resident memory and CPU time summed over the process tree."""

    def collect(self) -> Iterator[Metric]:
        """Yields the metrics. Memory is the proportional set size, which counts a shared page once."""
        daemon = psutil.Process()
        memory_bytes = 0
        cpu_seconds = 0.0
        for process in (daemon, *daemon.children(recursive=True)):
            with suppress(psutil.Error):  # a child may be starting or exiting
                times = process.cpu_times()
                # The times of terminated children keep the counter from falling when a worker is replaced.
                cpu_seconds += times.user + times.system + times.children_user + times.children_system
                memory_bytes += process.memory_full_info().pss
        totals = [
            GaugeMetricFamily("process_resident_memory_bytes", "Memory of the daemon and its workers.", memory_bytes),
            CounterMetricFamily("process_cpu_seconds", "CPU time of the daemon and its workers.", cpu_seconds),
        ]
        yield from {metric.name: metric for metric in (*ProcessCollector(registry=None).collect(), *totals)}.values()
