"""Builds the response of GET /purchasing."""

from collections import Counter
from typing import Literal

from rolling_scheduler.files.plan_file import serialize_times
from rolling_scheduler.model.clock import DAY, NEVER, Clock
from rolling_scheduler.model.shop import Receipt
from rolling_scheduler.model.stock import floor_millionths
from rolling_scheduler.rolling.advice.purchasing import Delivery, MaterialBalance, compute_balances
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.service.schemas.advice import (
    ExpectedDelivery,
    PurchasedMaterial,
    PurchasingList,
    ShortOrder,
)

MIN_DEFERRAL = 7 * DAY  # a delivery that comes less than this long before it is needed is left as it is


def build_purchasing_list(scheduler: Scheduler, now: int) -> PurchasingList:
    """Returns the purchasing list for the dispatched plan."""
    assert scheduler.current_plan is not None
    balances = compute_balances(scheduler.state, scheduler.current_plan.plan, now)
    materials = [_build_material(scheduler, now, balance) for balance in balances]
    materials.sort(key=lambda material: NEVER if material.short_from is None else material.short_from)
    return PurchasingList(version=scheduler.version, materials=materials)


def _convert_amount(amount: int) -> float:
    return amount / floor_millionths(1)


def _build_material(scheduler: Scheduler, now: int, balance: MaterialBalance) -> PurchasedMaterial:
    clock = scheduler.state.clock
    amounts = Counter[str]()
    need_times: dict[str, int] = {}
    for requirement, _ in balance.list_shortages():
        amounts[requirement.job] += requirement.amount
        need_times.setdefault(requirement.job, requirement.needed_at)
    order_by = min((requirement.needed_at for requirement in balance.uncovered), default=None)
    # The ledger has the dates and amounts as they were entered, and the balance has the expected ones.
    receipts = {receipt.id: receipt for receipt in scheduler.state.materials[balance.material.id].receipts}
    return PurchasedMaterial(
        id=balance.material.id,
        stock=balance.material.stock,
        required=_convert_amount(balance.required),
        shortage=_convert_amount(balance.get_peak_shortage()),
        to_order=_convert_amount(sum(requirement.amount for requirement in balance.uncovered)),
        **serialize_times(clock, short_from=min(need_times.values(), default=None), order_by=order_by),
        orders=[
            ShortOrder(id=job_id, amount=_convert_amount(amounts[job_id]), **serialize_times(clock, needed=needed_at))
            for job_id, needed_at in need_times.items()
        ],
        deliveries=[
            _build_delivery(clock, now, delivery, receipts[delivery.receipt.id]) for delivery in balance.deliveries
        ],
    )


def _build_delivery(clock: Clock, now: int, delivery: Delivery, receipt: Receipt) -> ExpectedDelivery:
    late_jobs = (job_id for requirement in delivery.late_requirements for job_id in requirement.delayed_jobs)
    return ExpectedDelivery(
        id=receipt.id or "",
        amount=receipt.amount,
        overdue=receipt.at < now,
        **serialize_times(clock, due=receipt.at, needed=delivery.needed_at),
        action=_choose_action(delivery),
        orders=list(dict.fromkeys(requirement.job for requirement in delivery.requirements)),
        late_orders=list(dict.fromkeys(late_jobs)),
    )


def _choose_action(delivery: Delivery) -> Literal["expedite", "keep", "defer", "not_needed"]:
    if delivery.needed_at is None:
        return "not_needed"
    if delivery.needed_at < delivery.receipt.at:
        return "expedite"
    return "defer" if delivery.needed_at >= delivery.receipt.at + MIN_DEFERRAL else "keep"
