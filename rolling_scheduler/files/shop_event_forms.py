"""The forms of the events that change the shop's resources and materials, or report on operators and tools."""

from typing import Annotated, Literal

from pydantic import Field

from rolling_scheduler.files.material_forms import MaterialForm
from rolling_scheduler.files.part_forms import PartForm
from rolling_scheduler.files.preference_forms import PreferencesForm
from rolling_scheduler.files.shop_forms import (
    CalendarForm,
    MachineForm,
    OperatorForm,
    ToolForm,
)
from rolling_scheduler.files.validation import Form
from rolling_scheduler.files.values import Amount, Day, Name, Number, Time, WholeNumber, Zone
from rolling_scheduler.files.work_event_forms import Count, EventForm
from rolling_scheduler.model.events import (
    CalendarSet,
    ClosuresSet,
    Event,
    ImportRecorded,
    MachineRetired,
    MachineSet,
    MaterialSet,
    OperatorReport,
    OperatorRetired,
    OperatorSet,
    PartSet,
    PreferencesSet,
    ReceiptCancelled,
    ReceiptSet,
    Received,
    Removed,
    StockChanged,
    TimesSwitched,
    TimezoneSet,
    ToolReport,
    ToolRetired,
    ToolSet,
)


class MachineSetForm(EventForm):
    """Adds a machine, or replaces its description."""

    type: Literal["machine_set"]
    machine: MachineForm
    retooled: bool = False

    def build_event(self, at: int) -> Event:
        return MachineSet(id=self.id, at=at, machine=self.machine.build_machine(), retooled=self.retooled)


class MachineRetiredForm(EventForm):
    """Takes a machine out of the shop."""

    type: Literal["machine_retired"]
    machine: Name

    def build_event(self, at: int) -> Event:
        return MachineRetired(id=self.id, at=at, machine=self.machine)


class TimesForm(Form):
    """Whether plans use the learned times. With null, the setting `learn_times` decides."""

    in_use: bool | None


class TimesSwitchedForm(EventForm, TimesForm):
    """Switches the learned times on or off."""

    type: Literal["times_switched"]

    def build_event(self, at: int) -> Event:
        return TimesSwitched(id=self.id, at=at, in_use=self.in_use)


class CalendarSetForm(EventForm):
    """Adds or replaces a calendar."""

    type: Literal["calendar_set"]
    name: Name
    calendar: CalendarForm

    def build_event(self, at: int) -> Event:
        return CalendarSet(id=self.id, at=at, name=self.name, calendar=self.calendar.build_calendar())


class TimezoneSetForm(EventForm):
    """Corrects the shop's time zone."""

    type: Literal["timezone_set"]
    timezone: Zone

    def build_event(self, at: int) -> Event:
        return TimezoneSet(id=self.id, at=at, timezone=self.timezone)


class PreferencesSetForm(EventForm):
    """Replaces the shop's preferences."""

    type: Literal["preferences_set"]
    preferences: PreferencesForm

    def build_event(self, at: int) -> Event:
        return PreferencesSet(id=self.id, at=at, preferences=self.preferences.build_preferences())


class OperatorSetForm(EventForm):
    """Adds an operator, or replaces their description."""

    type: Literal["operator_set"]
    operator: OperatorForm

    def build_event(self, at: int) -> Event:
        return OperatorSet(id=self.id, at=at, operator=self.operator.build_operator())


class OperatorReportForm(EventForm):
    """Says that an operator is away, is back, or has left for good."""

    type: Literal["operator_away", "operator_back", "operator_retired"]
    operator: Name
    until: Time | None = None

    def find_inconsistency(self) -> str | None:
        """Returns an error message if `until` is given with a type other than "operator_away"."""
        misplaced = self.until is not None and self.type != "operator_away"
        return '"until" belongs to "operator_away". Remove it.' if misplaced else None

    def build_event(self, at: int) -> Event:
        if self.type == "operator_retired":
            return OperatorRetired(id=self.id, at=at, operator=self.operator)
        return OperatorReport(id=self.id, at=at, type=self.type, operator=self.operator, until=self.until)


class ToolSetForm(EventForm):
    """Adds a tool, or replaces its description."""

    type: Literal["tool_set"]
    tool: ToolForm

    def build_event(self, at: int) -> Event:
        return ToolSet(id=self.id, at=at, tool=self.tool.build_tool())


class ToolReportForm(EventForm):
    """Says that a tool is broken, is repaired, or is gone for good. `broken` is how many copies now are."""

    type: Literal["tool_broken", "tool_repaired", "tool_retired"]
    tool: Name
    broken: Annotated[WholeNumber, Field(ge=1)] | None = None
    until: Time | None = None

    def find_inconsistency(self) -> str | None:
        """Returns an error message if `until` or `broken` is given with a type other than "tool_broken"."""
        misplaced = self.type != "tool_broken" and (self.until is not None or self.broken is not None)
        return (
            '"until" and "broken" belong to "tool_broken". Send that, with the copies still broken.'
            if misplaced
            else None
        )

    def build_event(self, at: int) -> Event:
        if self.type == "tool_retired":
            return ToolRetired(id=self.id, at=at, tool=self.tool)
        return ToolReport(id=self.id, at=at, type=self.type, tool=self.tool, broken=self.broken, until=self.until)


class MaterialSetForm(EventForm):
    """Adds a material, or replaces its stock and its receipts."""

    type: Literal["material_set"]
    material: MaterialForm
    changes_only: bool = False

    def build_event(self, at: int) -> Event:
        return MaterialSet(id=self.id, at=at, material=self.material.build_material(), changes_only=self.changes_only)


class StockChangedForm(EventForm):
    """Gives a material's counted `stock`, or corrects it `by` a signed amount."""

    type: Literal["stock_changed"]
    material: Name
    stock: Count | None = None
    by: Annotated[Number, Field(ge=-1e9, le=1e9)] | None = None

    def find_inconsistency(self) -> str | None:
        """Returns an error message unless exactly one of `stock` and `by` is given."""
        has_exactly_one = (self.stock is None) != (self.by is None)
        return None if has_exactly_one else 'give either "stock" (a count) or "by" (a correction, like -3).'

    def build_event(self, at: int) -> Event:
        return StockChanged(id=self.id, at=at, material=self.material, stock=self.stock, by=self.by)


class ReceiptSetForm(EventForm):
    """Adds an expected delivery, or changes its time or its amount."""

    type: Literal["receipt_set"]
    material: Name
    receipt: Name
    due: Time | None = None
    amount: Amount | None = None

    def build_event(self, at: int) -> Event:
        return ReceiptSet(
            id=self.id, at=at, material=self.material, receipt=self.receipt, due=self.due, amount=self.amount
        )


class ReceiptCancelledForm(EventForm):
    """Says that an expected delivery will not come."""

    type: Literal["receipt_cancelled"]
    material: Name
    receipt: Name

    def build_event(self, at: int) -> Event:
        return ReceiptCancelled(id=self.id, at=at, material=self.material, receipt=self.receipt)


class ReceivedForm(EventForm):
    """Says that a delivery has come. By default it is the earliest open receipt, in full."""

    type: Literal["received"]
    material: Name
    receipt: Name | None = None
    amount: Amount | None = None

    def build_event(self, at: int) -> Event:
        return Received(id=self.id, at=at, material=self.material, receipt=self.receipt, amount=self.amount)


class PartSetForm(EventForm):
    """Adds a part, or replaces its routings and bills of materials."""

    type: Literal["part_set"]
    part: PartForm

    def build_event(self, at: int) -> Event:
        return PartSet(id=self.id, at=at, part=self.part.build_part())


class ClosuresSetForm(EventForm):
    """Replaces the days on which the whole shop is closed."""

    type: Literal["closures_set"]
    days: Annotated[list[Day], Field(max_length=10_000)]

    def build_event(self, at: int) -> Event:
        return ClosuresSet(id=self.id, at=at, days=tuple(sorted(set(self.days))))


class RemovedForm(EventForm):
    """Removes a machine, a calendar, a material or a part that nothing refers to any more."""

    type: Literal["machine_removed", "calendar_removed", "material_removed", "part_removed"]
    name: Name
    successor: Name | None = None

    def build_event(self, at: int) -> Event:
        return Removed(id=self.id, at=at, type=self.type, name=self.name, successor=self.successor)


class ImportRecordedForm(EventForm):
    """Records what a file stated. An import writes it, and no other sender needs to."""

    type: Literal["import_recorded"]
    values: dict[str, str | None]

    def build_event(self, at: int) -> Event:
        return ImportRecorded(id=self.id, at=at, values=self.values)
