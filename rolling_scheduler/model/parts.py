"""Parts, with their routings and bills of materials."""

import math
from dataclasses import dataclass, field, replace

from rolling_scheduler.model.jobs import Operation


@dataclass(frozen=True, slots=True)
class RoutingStep:
    """One step of a routing, for any quantity. Durations are seconds."""

    operation: Operation  # its `options`, `operator_times` and `uses` are the parts that do not depend on the quantity
    piece_times: dict[str, float] = field(default_factory=dict)  # added to `options` for each piece, by machine
    operator_piece_times: dict[str, dict[str, float]] = field(default_factory=dict)  # added to `operator_times`
    cycle_pieces: float | None = None  # piece times count for the quantity rounded up to a multiple of this
    piece_uses: dict[str, float] = field(default_factory=dict)  # added to `uses` for each piece
    piece_size: float | None = None  # if given, `size` is this for each piece of one cycle
    transfer_pieces: float | None = None  # if given, `transfer` is this number of pieces as a share of the lot

    def build_operation(self, quantity: float) -> Operation:
        """Returns the operation for `quantity` pieces."""
        op = self.operation
        timed_pieces = quantity
        if self.cycle_pieces:
            timed_pieces = math.ceil(round(quantity / self.cycle_pieces, 9)) * self.cycle_pieces

        def add_piece_times(fixed_times: dict[str, int], piece_times: dict[str, float]) -> dict[str, int]:
            return {key: round(fixed + piece_times.get(key, 0) * timed_pieces) for key, fixed in fixed_times.items()}

        operator_times = {
            machine: add_piece_times(fixed_times, self.operator_piece_times.get(machine, {}))
            for machine, fixed_times in op.operator_times.items()
        }
        options = add_piece_times(op.options, self.piece_times)
        options |= {machine: min(times.values()) for machine, times in operator_times.items()}
        uses = {name: round(op.uses.get(name, 0) + amount * quantity, 9) for name, amount in self.piece_uses.items()}
        transfer = op.transfer
        if self.transfer_pieces:
            transfer = self.transfer_pieces / quantity if self.transfer_pieces < quantity else None
        return replace(
            op,
            options=options,
            operator_times=operator_times,
            uses=op.uses | uses,
            size=self.piece_size * min(quantity, self.cycle_pieces or quantity) if self.piece_size else op.size,
            transfer=transfer,
            by_piece=bool(self.piece_times) and not self.cycle_pieces,
        )


@dataclass(frozen=True, slots=True)
class Routing:
    """One version of the steps that make a part."""

    steps: tuple[RoutingStep, ...]
    version: str | None = None

    def build_operations(self, quantity: float) -> tuple[Operation, ...]:
        """Returns the operations of an order for `quantity` pieces."""
        return tuple(step.build_operation(quantity) for step in self.steps)


@dataclass(frozen=True, slots=True)
class BomLine:
    """One line of a bill of materials: `amount` of `component` for every `base_quantity` pieces of the part."""

    component: str
    amount: float
    base_quantity: float = 1.0
    fixed: bool = False  # `amount` is for a whole order, whatever its quantity
    scrap: float = 0.0  # the share of `amount` that is needed on top, such as 0.1
    unit: str | None = None  # of `amount`, which is converted to the component's `unit` if both are known
    step: str | None = None  # the label of the step that takes it, by default the first
    phantom: bool = False  # the component is replaced by the lines of its own bill

    def get_amount(self, quantity: float) -> float:
        """Returns the amount, in `unit`, that an order for `quantity` pieces takes."""
        return self.amount * (1 + self.scrap) * (1 if self.fixed else quantity / self.base_quantity)


@dataclass(frozen=True, slots=True)
class Bom:
    """One revision of a part's bill of materials."""

    lines: tuple[BomLine, ...]
    revision: str | None = None


@dataclass(frozen=True, slots=True)
class Part:
    """An item that the shop makes or uses. The first routing and the first bill are the defaults."""

    id: str
    routings: tuple[Routing, ...] = ()
    boms: tuple[Bom, ...] = ()
    unit: str | None = None  # in which its stock is counted
    phantom: bool = False  # wherever it is a component, it is replaced by the lines of its own bill
    is_component: bool = False  # a step of a sheet names it in `uses`, which has the same effect as a line of a bill

    def find_routing(self, version: str | None = None) -> Routing | None:
        """Returns the routing with this `version`, or the default for None."""
        return next(
            (routing for routing in self.routings if version is None or _is_same_name(version, routing.version)), None
        )

    def find_bom(self, revision: str | None = None) -> Bom | None:
        """Returns the bill with this `revision`, or else the default."""
        matches = (bom for bom in self.boms if revision and _is_same_name(revision, bom.revision))
        return next(matches, self.boms[0] if self.boms else None)


def _is_same_name(name: str, other: str | None) -> bool:
    return other is not None and name.casefold() == other.casefold()
