"""Builds the dispatching rule that approximates replanning. It follows the plan less as volatility grows."""

import numpy as np

from rolling_scheduler.missa.kernels.layout import NONE, Records
from rolling_scheduler.rolling.forecast import tuning
from rolling_scheduler.rolling.forecast.scenario_shop import ScenarioShop
from rolling_scheduler.rolling.forecast.simulation_kernel import RULE_JOB, RULE_OPTION, RULE_STEP, DispatchRule


def compute_volatility(load: float, noise: float) -> float:
    """Returns the plan's volatility, from 0 to 1, given the highest machine `load` and the duration `noise`."""
    return min(1.0, tuning.VOLATILITY_PER_LOAD * load + tuning.VOLATILITY_PER_NOISE * noise)


def build_dispatch_rule(shop: ScenarioShop, volatility: float, noise: float) -> DispatchRule:
    """Returns the rule for `shop`, given the plan's `volatility` and the mean duration error `noise`."""
    volatility = max(volatility, tuning.MIN_VOLATILITY)
    step = shop.mean_duration
    steps = _build_step_records(shop, volatility, noise)
    return DispatchRule(
        jobs=_build_job_records(shop),
        steps=steps,
        options=_build_option_records(shop, volatility, steps),
        stretches=shop.clock.intervals,
        flow=tuning.BASE_URGENCY,
        luck=tuning.PRIORITY_NOISE * volatility,
        idling=tuning.IDLE_PENALTY / step / volatility,
        setup=tuning.SETUP_PENALTY / step,
        behind=tuning.MAX_BEHIND_PLAN_BONUS,
    )


def _build_job_records(shop: ScenarioShop) -> Records:
    table = shop.tables.jobs
    open_job_count = len(shop.jobs)
    jobs = np.zeros(len(table), RULE_JOB)
    urgency = table["rule_weight"]
    jobs["urgency"] = (urgency / (urgency[urgency > 0].mean() if urgency.any() else 1)) ** tuning.WEIGHT_EXPONENT
    due = shop.clock.to_working_time(table["rule_due"][:open_job_count])
    late = (
        shop.clock.to_working_time(np.maximum.reduceat(shop.planned_end, table["first_operation"])[:open_job_count])
        - due
    )
    late *= shop.planned_options[table["last_operation"][:open_job_count]] != NONE
    jobs["aim"] = table["rule_due"]  # that of a copy is in working time already
    jobs["aim"][:open_job_count] = due + late * np.where(late > 0, tuning.LATE_TARGET_SHIFT, tuning.EARLY_TARGET_SHIFT)
    return jobs


def _build_step_records(shop: ScenarioShop, volatility: float, noise: float) -> Records:
    steps = np.zeros(len(shop.planned_options), RULE_STEP)
    steps["planned"] = shop.clock.to_working_time(shop.planned_start)
    steps["hold"] = (
        (shop.planned_options != NONE)
        * tuning.AHEAD_OF_PLAN_PENALTY
        / volatility
        / (shop.mean_duration + tuning.AHEAD_OF_PLAN_DECAY * steps["planned"])
    )
    steps["haste"] = 1 / (tuning.LOOKAHEAD_STEPS * shop.mean_duration + tuning.LOOKAHEAD_WORK_SHARE * shop.work_left)
    steps["needs"] = (tuning.LEAD_TIME_FACTOR + tuning.LEAD_TIME_NOISE_FACTOR * noise) * shop.work_left
    return steps


def _build_option_records(shop: ScenarioShop, volatility: float, steps: Records) -> Records:
    operations = shop.tables.operations
    options = shop.tables.options
    epsilon = 0.05 * shop.mean_duration
    records = np.zeros(len(options), RULE_OPTION)
    op = np.repeat(np.arange(len(operations)), operations["option_count"])
    is_planned = shop.planned_options[op] != NONE
    fastest = operations["min_duration"][op]
    is_chosen = is_planned & (np.arange(len(options)) == operations["first_option"][op] + shop.planned_options[op])
    is_alternate_machine = is_planned & ~is_chosen
    slowness = np.where(is_chosen, 1, (options["duration"] + epsilon) / (fastest + epsilon))
    records["is_used"] = is_chosen | ((slowness <= tuning.MAX_SLOWDOWN_FACTOR) & ~options["extends_batch"])
    if shop.resources and shop.resources.routing.is_used:  # steps that must share a station keep the planned one
        records["is_used"] &= ~(is_alternate_machine & shop.resources.routing.operations["shares_station"][op])
    records["worth"] = (
        tuning.PLANNED_BONUS * is_planned
        - tuning.ALTERNATE_MACHINE_PENALTY * is_alternate_machine
        - tuning.SHORT_JOB_EXPONENT * np.log(shop.work_left[op] + epsilon)
        - tuning.SHORT_STEP_EXPONENT * np.log(fastest + epsilon)
        - tuning.FAST_MACHINE_EXPONENT * np.log(slowness)
    )
    slower = tuning.SLOW_MACHINE_DELAY_SHARE * (options["duration"] - fastest)
    alternate_delay = tuning.ALTERNATE_MACHINE_DELAY * shop.mean_duration
    records["delay"] = ~is_chosen * slower + is_alternate_machine * alternate_delay
    early = volatility * np.where(is_chosen, tuning.EARLY_START_SHARE, tuning.ALTERNATE_EARLY_START_SHARE)
    # A planned batch never starts early, and with minimal volatility no operation does.
    early *= (shop.tables.machines["batch_capacity"][options["machine"]] == 0) & (volatility > tuning.MIN_VOLATILITY)
    if shop.resources and shop.resources.routing.has_waits:  # starting early would exceed a `max_wait`
        early *= shop.resources.routing.operations["max_wait"][op] == NONE
    records["earliest"] = np.minimum(
        shop.planned_start[op], shop.clock.to_elapsed_time((1 - early) * steps["planned"][op])
    )
    return records
