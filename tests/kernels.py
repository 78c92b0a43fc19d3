"""Compiles the kernels. `make` runs this first, so that no test waits for or repeats a compilation."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from rolling_scheduler.missa.warmup import warm_up
from rolling_scheduler.rolling.forecast.warmup import warm_up_forecast


def warm_up_resource_kernels():
    warm_up("missa", True)
    warm_up_forecast(True)


def _compile(has_resources):
    if has_resources:
        warm_up("paper", True)
        warm_up_resource_kernels()
    else:
        warm_up("missa")
        warm_up("paper")
        warm_up_forecast()


if __name__ == "__main__":
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        list(pool.map(_compile, (False, True)))
