"""Defines the keys of a scenario file, which describes a shop, its orders and its disruptions."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from rolling_scheduler.files.job_forms import OperationForm
from rolling_scheduler.files.shop_forms import Hours
from rolling_scheduler.files.validation import Form
from rolling_scheduler.files.values import Amount, Duration, Name, Number, Weight, WholeNumber, validate_cycle_length
from rolling_scheduler.model.clock import DAY, HOUR, MINUTE
from rolling_scheduler.settings import PlanningSettings

MAX_JOB_COUNT = 200_000
FLOW_KEYS = "assemblies", "components", "transfer_lots", "transfer", "quantity"  # of random routes


def _validate_range(values: list[Any]) -> list[Any]:
    if len(values) != 2 or values[0] > values[1]:
        raise ValueError("must be a range [minimum, maximum].")
    return values


def _validate_min_duration(seconds: float) -> float:
    if seconds < MINUTE:
        raise ValueError("must be at least 1 minute.")
    return seconds


def _validate_any_positive(weights: list[float]) -> list[float]:
    if not any(weights):
        raise ValueError("must have at least one value above 0.")
    return weights


Share = Annotated[Number, Field(ge=0, le=1)]
Factor = Annotated[Number, Field(ge=0, le=1000)]
Rate = Annotated[Number, Field(gt=0, le=100_000)]
Count = Annotated[WholeNumber, Field(ge=1, le=1000)]
OptionalCount = Annotated[WholeNumber, Field(ge=0, le=200)]
CountRange = Annotated[list[Count], AfterValidator(_validate_range)]
Spread = Annotated[Number, Field(ge=0, le=2)]  # the standard deviation of a logarithm
Period = Annotated[Duration, AfterValidator(_validate_min_duration)]
Pattern = Annotated[list[Factor], AfterValidator(_validate_any_positive)]
PolicyName = Literal["missa", "paper", "atc", "edd", "spt", "fifo"]


class ShopSpec(Form):
    """Specifies the shop's file, or the parameters from which a shop is generated."""

    file: Name | None = None
    machines: Count = 10
    centre_size: CountRange = Field([2, 5])  # machines in a work centre; an operation's options lie in one
    speed_spread: Annotated[Number, Field(ge=0, le=10)] = 0.5  # an option may be slower by up to this share
    imbalance: Spread = 0.05  # of the demand on work centres
    shifts: bool = False
    families: Annotated[WholeNumber, Field(ge=0, le=1000)] = 0
    setup: Duration = 15 * MINUTE
    operators: OptionalCount = 0  # on each shift, who run the machines
    skills: Count | None = None  # the work centres that each operator can run; by default all
    attention: Annotated[Number, Field(ge=0.01, le=1)] = 1  # the share of an operator that a running machine takes
    setters: OptionalCount = 0  # on each shift; with none, operators do their own setups
    tools: OptionalCount = 0
    tool_share: Share = 0.3  # of the operations, that need one
    ovens: OptionalCount = 0
    oven_size: Count = 10  # capacity of one oven
    oven_time: Period = 4 * HOUR
    oven_share: Share = 0.3  # of the orders, that have a step in an oven
    materials: OptionalCount = 0  # the first step of each order uses one of them
    delivery_every: Period = 3 * DAY
    # The extras are applied after the orders are drawn, so they do not change the orders.
    extra_machines: list[Name] = Field(default_factory=list)
    extra_operators: list[Name] = Field(default_factory=list)
    extra_skills: dict[Name, list[Name]] = Field(default_factory=dict)
    extra_tools: list[Name] = Field(default_factory=list)
    extra_hours: Hours = Field(default_factory=dict)

    def find_inconsistency(self) -> str | None:
        other_keys = self.model_fields_set - {"file", "delivery_every"}
        generator_keys = sorted(key for key in other_keys if not key.startswith("extra_"))
        if self.file is not None and generator_keys:
            return (
                f'"{generator_keys[0]}" is for a generated shop, and this one comes from a "file". Remove one of them.'
            )
        if self.setters and not self.families:
            return '"setters" requires "families", since there are no setups otherwise. Add that key.'
        return None


class Product(Form):
    operations: Annotated[list[OperationForm], Field(min_length=1)]
    share: Factor = 1
    family: Name | None = None
    quantity: Amount | None = None
    makes: dict[Name, Amount] = Field(default_factory=dict)


class OrderSpec(Form):
    count: Annotated[WholeNumber, Field(ge=0, le=MAX_JOB_COUNT)] | None = None
    parts: Count | None = None  # repeating parts; without it, each order has its own route
    steps: CountRange = Field([3, 10])
    work: Period = HOUR  # the mean duration of an operation
    work_spread: Spread = 0.5
    assemblies: Share = 0  # of the orders, whose route has two branches
    components: Share = 0  # of the orders, that wait for an order of their own for a component
    transfer_lots: Share = 0  # of the operations, that send transfer lots
    transfer: Annotated[Number, Field(gt=0, lt=1)] = 0.25
    quantity: Count | None = None  # with one, durations are by the piece
    due_factor: Annotated[list[Factor], AfterValidator(_validate_range)] = Field([1.3, 2.7])
    due_after: Duration = 0
    weights: Annotated[list[Weight], Field(min_length=1)] = Field([1, 1, 2, 2, 4])
    rush: Share = 0
    rush_weight: Weight = 10
    rush_due_factor: Factor = 1.2
    cancelled: Share = 0


class Bursts(Form):
    """Specifies the mean durations of bursts of orders and of the gaps between them."""

    on: Period
    off: Period
    quiet: Share = 0  # the rate between bursts, over the rate in them


class Surge(Form):
    """Multiplies the arrival rate by `factor` for one interval."""

    at: Duration
    lasts: Duration
    factor: Factor


class ArrivalSpec(Form):
    """Specifies the arrival rate of orders, and its pattern over time."""

    load: Annotated[Number, Field(ge=0.01, le=10_000)] | None = None
    per_day: Rate | None = None
    multiple: Rate | None = None  # of the rate in the shop's file
    history: Literal["replay", "resample"] | None = None
    batch: Annotated[Number, Field(ge=1, le=1000)] = 1  # the mean number that arrive together
    bursts: Bursts | None = None
    daily: Annotated[Pattern, Field(max_length=96)] | None = None
    weekly: Annotated[Pattern, Field(min_length=7, max_length=7)] | None = None
    ramp: Factor = 1  # the rate at the end, over the rate at the start
    surge: Surge | None = None

    @property
    def pattern_keys(self) -> list[str]:
        return sorted(self.model_fields_set - {"load", "per_day", "multiple", "history"})

    def find_inconsistency(self) -> str | None:
        rates = [f'"{key}"' for key in ("load", "per_day", "multiple") if getattr(self, key) is not None]
        if len(rates) > 1:
            return f"{' and '.join(rates)} specify the same rate. Keep one."
        if self.history == "replay" and self.pattern_keys:
            return f'"{self.pattern_keys[0]}" would change dates that are to be replayed. Write history = "resample".'
        return None


class FloorSpec(Form):
    """Specifies how execution deviates from the plan, and how unreliably the floor reports."""

    noise: Spread = 0  # of real durations about the planned ones
    standards_off: Spread = 0  # of standards about the real durations, the same each time that a part's step comes
    out_of_turn: Share = 0  # of the operations, for which another ready one is started first
    breakdown_every: Period | None = None  # each machine's mean time between them
    repair: Period = 2 * HOUR
    sick_every: Period | None = None  # each operator's mean time between absences
    sick_for: Period = 2 * DAY
    rework: Share = 0
    scrap: Share = 0  # of the operations, that scrap some pieces
    receipts_late: Share = 0
    receipt_delay: Period = DAY  # the mean
    reports_twice: Share = 0
    reports_late: Share = 0
    reports_lost: Share = 0
    reports_every: Period | None = None  # work reports are batched at this interval, such as each shift
    progress_every: Period | None = None


class Outage(Form):
    machine: Name
    at: Duration
    lasts: Duration


class StressSpec(Form):
    replications: Count = 10
    on_time: Share | None = None  # to find the highest load at which it holds


class Threshold(Form):
    at_least: Number | None = None
    at_most: Number | None = None

    def find_inconsistency(self) -> str | None:
        return 'it has no bound. Add "at_least" or "at_most".' if self.at_least is self.at_most is None else None


class Scenario(Form):
    """Holds a whole scenario file; see docs/simulation.md."""

    name: Name | None = None
    seed: Annotated[WholeNumber, Field(ge=0)] = 1
    cycle: Annotated[Duration, AfterValidator(validate_cycle_length)] | None = None
    length: Period | None = None
    warm_up: Duration = 0
    policy: PolicyName = "missa"
    planning: PlanningSettings = Field(default_factory=PlanningSettings)
    shop: ShopSpec
    products: dict[Name, Product] = Field(default_factory=dict)
    orders: OrderSpec = Field(default_factory=OrderSpec)
    arrivals: ArrivalSpec = Field(default_factory=ArrivalSpec)
    floor: FloorSpec = Field(default_factory=FloorSpec)
    outages: dict[Name, Outage] = Field(default_factory=dict)
    events: list[Any] = Field(default_factory=list)
    stress: StressSpec = Field(default_factory=StressSpec)
    sweep: dict[str, Any] = Field(default_factory=dict)
    thresholds: dict[str, Threshold] = Field(default_factory=dict)

    @property
    def uses_history(self) -> bool:
        return self.shop.file is not None and not self.products

    @property
    def is_replay(self) -> bool:
        arrivals = self.arrivals
        return self.uses_history and arrivals.history != "resample" and not arrivals.pattern_keys

    @property
    def copies_history(self) -> bool:
        """Whether new orders are copied from those of the shop's file."""
        return self.uses_history and (not self.is_replay or (self.arrivals.multiple or 1) > 1)

    def find_inconsistency(self) -> str | None:
        order_keys = self.orders.model_fields_set
        arrivals = self.arrivals
        route_keys = sorted(order_keys & {"parts", "steps", "work", "work_spread", *FLOW_KEYS})
        errors = {
            '"length" and "orders.count" are mutually exclusive. Keep one.': self.length and "count" in order_keys,
            '"warm_up" must be shorter than "length".': self.warm_up >= (self.length or 1e18),
            '"arrivals.ramp" requires a "length". Add one.': arrivals.ramp != 1 and not self.length,
            '"arrivals.history" and "multiple" take the jobs in "shop.file". Name such a file, and no "products".': (
                (arrivals.history or arrivals.multiple) and not self.uses_history
            ),
            '"orders.count" does not apply to a replay. Write history = "resample", or give a "length".': (
                self.is_replay and "count" in order_keys
            ),
            f'"orders.{"".join(route_keys[:1])}" is for random routes, not for "products" or a file. Remove it.': (
                route_keys and (self.products or self.shop.file)
            ),
            '"floor.scrap" counts pieces, and these orders have none. Add "orders.quantity".': (
                self.floor.scrap and not (self.orders.quantity or self.products or self.shop.file)
            ),
            '"floor.standards_off" is by part, and these orders have none. Add "orders.parts".': (
                self.floor.standards_off and not (self.orders.parts or self.products or self.shop.file)
            ),
            '"products" must have at least one "share" above 0.': (
                self.products and not any(product.share for product in self.products.values())
            ),
            'The "cycle" and the "policy" belong at the top, not under "planning". Move them there.': (
                self.planning.model_fields_set & {"cycle", "algorithm"}
            ),
        }
        return next((error for error, applies in errors.items() if applies), None)
