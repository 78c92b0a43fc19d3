"""The stateful test, for a floor whose reports come late, so that plans start from an estimate of its state."""

import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import rule, run_state_machine_as_test

from rolling_scheduler.model.clock import MINUTE
from rolling_scheduler.rolling.learning import report_timing
from tests.rolling.life import test_state_machine


class LateReportStateMachine(test_state_machine.EditStateMachine):
    @rule(minutes=st.sampled_from([40, 200, 600]), row_count=st.integers(1, 4), silence=st.sampled_from([0, 30, 300]))
    def report_shift_late(self, minutes, row_count, silence):
        shop = self.shop
        rows = sorted(shop.planner.rows, key=lambda row: row.start)[:row_count]
        shop.now += minutes * MINUTE
        for row in rows:
            for kind, at in ("started", row.start), ("finished", row.end):
                report = {"type": kind, "job": row.job, "step": row.step, "machine": row.machine, "at": at / MINUTE}
                shop.send(self.named(report))
        shop.replan()
        shop.now += silence * MINUTE
        shop.replan()


@pytest.mark.slow
def test_a_shop_that_reports_late_is_planned_soundly(monkeypatch):
    monkeypatch.setattr(report_timing.ReportTiming, "is_prompt", property(lambda _: False))
    monkeypatch.setattr(report_timing, "MIN_LATE_COUNT", 0)
    test_settings = settings(max_examples=10, stateful_step_count=20, suppress_health_check=list(HealthCheck))
    run_state_machine_as_test(LateReportStateMachine, settings=test_settings)
