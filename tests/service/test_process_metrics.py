import subprocess
import sys

from rolling_scheduler.service.monitoring.process_metrics import ProcessTreeCollector

CHILD = """
import sys, time
data = b"x" * 200_000_000
while time.process_time() < 0.3:
    pass
print(flush=True)
sys.stdin.read()
"""


def collect_metrics():
    return {sample.name: sample.value for metric in ProcessTreeCollector().collect() for sample in metric.samples}


def test_memory_and_cpu_time_include_child_processes():
    before = collect_metrics()
    with subprocess.Popen([sys.executable, "-c", CHILD], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        child.stdout.readline()
        during = collect_metrics()
    after = collect_metrics()
    assert during["process_resident_memory_bytes"] - after["process_resident_memory_bytes"] > 150_000_000
    assert during["process_cpu_seconds_total"] - before["process_cpu_seconds_total"] > 0.25
    assert after["process_cpu_seconds_total"] - before["process_cpu_seconds_total"] > 0.25
    assert "process_open_fds" in after
