"""Turns a newer export from an ERP into events."""

from collections.abc import Collection, Iterable, Sequence

from rolling_scheduler.model.events import Event, JobAdded, JobChanged, PreferencesSet, Retraction, WorkReport
from rolling_scheduler.model.export import Export, ListKind
from rolling_scheduler.rolling.imports.baseline import Baseline
from rolling_scheduler.rolling.imports.orders import OrderImport
from rolling_scheduler.rolling.imports.parts import generate_part_events
from rolling_scheduler.rolling.imports.resources import ResourceImport, generate_closure_events
from rolling_scheduler.rolling.imports.result import Import, ImportContext
from rolling_scheduler.rolling.imports.statuses import delete_closed_job_records
from rolling_scheduler.rolling.imports.stock import generate_new_materials, generate_stock_events
from rolling_scheduler.rolling.state.floor_state import FloorState


def plan_import(state: FloorState, export: Export, now: int, close_missing: Collection[ListKind] = ()) -> Import:
    """Returns the events that lay `export` over `state`, which is not modified.

    What a list of the kinds `close_missing` lacks is closed: an order is cancelled, a resource is retired, a stock is
    set to 0, and a material's receipts are dropped.
    """
    result = Import()
    context = ImportContext(state, export, now, close_missing, Baseline(state.imported_values), result)
    resources = ResourceImport(context)
    orders = OrderImport(context)
    delete_closed_job_records(context)
    events = result.events
    events += resources.generate_events()
    events += generate_closure_events(context)
    if (preferences := export.problem.shop.preferences) != state.preferences:
        events.append(PreferencesSet(at=now, preferences=preferences))
    events += generate_part_events(context)
    events += generate_new_materials(context)
    early_reports = list(orders.generate_early_reports())
    events += early_reports
    events += orders.generate_events(_apply_to_fork(state, events) if early_reports else state)
    events += generate_stock_events(context, _apply_progress(state, events))
    events += resources.retirements
    events += context.baseline.generate_events(now)
    return result


def _apply_progress(state: FloorState, events: Sequence[Event]) -> FloorState:
    """Returns a state with the stock that the reports among `events` leave. New orders do not move any."""

    def is_for_new_order(event: Event) -> bool:
        return (
            event.job not in state.job_states
            if isinstance(event, WorkReport | JobChanged)
            else isinstance(event, JobAdded)
        )

    relevant = [event for event in events if not is_for_new_order(event)]
    has_reports = any(isinstance(event, WorkReport | Retraction) for event in relevant)
    return _apply_to_fork(state, relevant) if has_reports else state


def _apply_to_fork(state: FloorState, events: Iterable[Event]) -> FloorState:
    fork = state.fork()
    for event in events:
        fork.apply(event, check_conflicts=False)
    return fork
