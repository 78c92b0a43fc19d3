import time

import pytest

from rolling_scheduler.model.clock import DAY, HOUR, YEAR, Clock
from rolling_scheduler.service.access import Role
from rolling_scheduler.service.core.shop_clock import ShopClock
from rolling_scheduler.service.intake.messages import submit_events, submit_jobs
from rolling_scheduler.service.runtime.checkpoints import checkpoint_and_prune
from rolling_scheduler.service.runtime.startup import open_daemon
from rolling_scheduler.service.settings import Settings
from tests.service.daemon import SHOP, RunningDaemon, wait_until
from tests.shops import make_job

ORIGIN = 1_800_000_000


class FakeSystemClock:
    """The system's wall clock and monotonic clock, which the test sets."""

    def __init__(self):
        self.wall, self.uptime = ORIGIN, 0

    def wait(self, seconds):
        self.wall, self.uptime = self.wall + seconds, self.uptime + seconds


@pytest.fixture
def system_clock(monkeypatch):
    system_clock = FakeSystemClock()
    monkeypatch.setattr(time, "time", lambda: system_clock.wall)
    monkeypatch.setattr(time, "monotonic", lambda: system_clock.uptime)
    return system_clock


def open_test_daemon(directory):
    return open_daemon(Settings(state=directory))


def send_event(daemon, kind, **fields):
    return submit_events(daemon, {"type": kind} | fields, Role.PLANNER)


def test_after_a_step_back_the_shops_time_slows_until_the_clock_has_caught_up(system_clock):
    shop_clock = ShopClock(Clock(ORIGIN), None)
    system_clock.wall -= 2 * HOUR
    assert (shop_clock.now(), "was set back" in shop_clock.describe_skew()) == (0, True)
    system_clock.wait(2 * HOUR)
    assert shop_clock.now() == HOUR
    system_clock.wait(3 * HOUR)
    assert (shop_clock.now(), shop_clock.describe_skew()) == (3 * HOUR, None)


@pytest.mark.parametrize(("days", "says"), [(400, "forward by 400 days"), (-400, "back by 400 days")])
def test_a_huge_jump_is_ignored_until_it_is_corrected(system_clock, days, says):
    shop_clock = ShopClock(Clock(ORIGIN), None)
    system_clock.wall += days * DAY
    system_clock.wait(HOUR)
    assert (shop_clock.now(), says in shop_clock.describe_skew()) == (HOUR, True)
    system_clock.wall -= days * DAY
    assert (shop_clock.now(), shop_clock.describe_skew()) == (HOUR, None)


def test_a_machine_that_was_paused_for_a_weekend_follows_its_clock(system_clock):
    shop_clock = ShopClock(Clock(ORIGIN), None)
    system_clock.wall += 3 * DAY
    assert (shop_clock.now(), shop_clock.describe_skew()) == (3 * DAY, None)


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("back", [2 * HOUR, 400 * DAY])
def test_a_finish_with_no_time_is_taken_after_the_clock_was_set_back(system_clock, tmp_path, back, restarts):
    daemon = open_test_daemon(tmp_path)
    send_event(daemon, "machine_set", machine={"id": "A"})
    submit_jobs(daemon, make_job("J", {"A": 1}))
    send_event(daemon, "started", job="J", step=1)
    system_clock.wall -= back
    if restarts:
        daemon.store.close()
        daemon = open_test_daemon(tmp_path)
    send_event(daemon, "finished", job="J", step=1)
    daemon.store.close()
    assert daemon.view.state.job_states["J"].status == "finished"


def test_a_start_with_the_clock_400_days_ahead_deletes_only_the_history_that_was_due(system_clock, tmp_path):
    daemon = open_test_daemon(tmp_path)
    for day in range(0, 400, 20):
        system_clock.wall = ORIGIN + day * DAY
        send_event(daemon, "machine_set", id=f"day {day}", machine={"id": "A"})
    daemon.store.close()
    system_clock.wall += 400 * DAY
    daemon = open_test_daemon(tmp_path)
    send_event(daemon, "machine_down", machine="A")
    checkpoint_and_prune(daemon, YEAR)
    assert [day for day in range(0, 400, 20) if not daemon.store.find_event(f"day {day}")] == [0]
    daemon.store.close()


def test_health_tells_of_a_jump_for_as_long_as_it_lasts(tmp_path):
    flag = tmp_path / "flag"
    prelude = (
        f"import os, time\nreal = time.time\ntime.time = lambda: real() + {400 * DAY} * os.path.exists({str(flag)!r})"
    )
    with RunningDaemon(tmp_path, SHOP, prelude=prelude) as daemon:
        minutes_before_jump = daemon.get("/clock")["now"]
        flag.touch()
        assert "jumped forward by 400 days" in wait_until(lambda: daemon.problems)["clock"]
        assert daemon.get("/clock")["now"] - minutes_before_jump < 10
        flag.unlink()
        wait_until(lambda: not daemon.problems)
