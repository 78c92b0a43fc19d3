"""Compiles or loads the forecast's kernel, so that no request waits for that."""

from functools import cache

from rolling_scheduler.model.jobs import Job, Operation
from rolling_scheduler.model.shop import Machine, Shop
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.rolling.forecast.forecast import run_scenarios
from rolling_scheduler.rolling.forecast.shop_history import Arrival, ShopHistory


@cache
def warm_up_forecast(resources: bool = False) -> None:
    """Makes a tiny forecast. A shop that `has_resources` needs a kernel of its own."""
    job = Job("A", (Operation(1, {"M": 60}),))
    shop = Shop({"M": Machine("M", stations=1 + resources)})
    run_scenarios(Snapshot(60, 60, shop, (job,)), (), ShopHistory(0, [Arrival(60, [job])], [1.0], [], 0.0), 0.0, 0.0)
