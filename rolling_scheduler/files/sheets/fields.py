"""Lists the fields that a column can hold, and the headers that denote each in any table."""

import re
from typing import NamedTuple

from rolling_scheduler.model.clock import DAY, HOUR, MINUTE

# A header after a "|" has a lower rank: it is used only if the table has none of the headers before it.
PRIMARY_HEADERS = {
    "order": "order, work order, production order, shop order, manufacturing order, job order, wo, auftrag, "
    "auftragsnummer, fertigungsauftrag | job, mo, lot, batch, id",
    "part": "part, item, product, article, sku, artikel, artikelnummer, teil | material, part description",
    "quantity": "quantity, qty, order quantity, order qty, pieces, pcs, menge, stuckzahl | units | "
    "qty to manufacture, quantity to produce, qty to produce, planned qty, planned quantity | lot size | batch size",
    "release": "release, release date, released, earliest start, ready, ready date, available, available from, "
    "not before, freigabe | start, start date, arrival, arrival date",
    "release_time": "release time",
    "due": "due, due date, due by, date due, deadline, liefertermin, termin, fallig | delivery date, delivery, "
    "ship date, promised, promise date, promised date, required date, required by, need date, need by",
    "due_time": "due time",
    "priority": "priority, prio, weight, prioritat | urgency",
    "family": "family, setup family, setup group, part family, familie",
    "step": "step, sequence, seq, op seq, operation sequence, operation seq, routing step, operation no, op no, "
    "oper no, schritt, vorgang | op, oper, pos, position",
    "operation": "operation, operation name, operation description, op name, op description, step name, process, "
    "arbeitsgang | task, activity, description",
    "machine": "machine, machines, eligible machines, maschine, maschinen | work center, work centre, work centers, "
    "work centres, resource, resources, workstation, station, equipment, wc, arbeitsplatz",
    "time": "duration, total time, total, processing time, process time, operation time, op time, dauer | "
    "time, run time, run, work, planned, planned time, estimated time, estimated, est, zeit | expected duration",
    "time_per_piece": "cycle time, unit time, piece time, stuckzeit",
    "unit": "time unit, zeiteinheit | unit, uom, einheit | run unit, run time unit, duration unit",
    "setup": "setup, set up, setup time, set up time, rustzeit | changeover, changeover time",
    "lag": "lag, lag time, wait after | move time, transport time, cooling time | curing time, cure time, drying time",
    "unbroken": "unbroken, no pause",
    "shifts": "shifts, shift, working hours, open, opening hours, shift hours, shift times, schichten | calendar",
    "days": "days, day, weekdays, working days, tage",
    "from": "from, shift start, opens, von | begin, from date, first day | start time, from time",
    "to": "to, until, shift end, closes, bis | end | end date, to date, last day | end time, to time",
    "closed": "closed, holidays, closed dates | holiday, closed on, closed days, feiertag, feiertage",
}
# Exports use these headers for unrelated columns too, so two columns for one field are no error.
SECONDARY_HEADERS = {
    "rank": "rank, priority rank, rang",
    "status": "operation status, op status, step status | status, state",
    "order_status": "order status, job status, wo status, work order status, auftragsstatus",
    "done": "done, completed, complete, finished, erledigt",
    "line": "order line, line item, order item, schedule line | line",
    "lot": "job card, sublot, split, los",
    "batch_size": "batch qty, batch quantity, pieces per batch, pieces per cycle, parts per cycle",
    "base_quantity": "base quantity, base qty, basismenge",
    "setup_unit": "setup unit, setup time unit, setup uom",
    "lag_unit": "lag unit, move unit, move time unit",
    "lead": "lead, lead time, outside time, turnaround",
    "supplier": "supplier, vendor, subcontractor, lieferant",
    "outside": "outside, outsourced, subcontracted, external",
    "group": "machine group, resource group, group, workstation type",
    "stations": "stations, count, number of machines, no of machines, machine count, copies, anzahl",
    "capacity": "capacity, production capacity, kapazitat",
    "batch": "oven size, load size, batch capacity, oven capacity, max load",
    "efficiency": "efficiency, time efficiency, efficiency factor, leistungsgrad",
    "date": "date, dates, datum | when, period",
    "kind": "type, kind, event | reason",
    "closed_from": "closed from, down from, away from, absent from, holiday from, maintenance from, maintenance start",
    "closed_to": "closed to, closed until, down to, down until, away to, away until, absent to, absent until, "
    "holiday to, maintenance to, maintenance until, maintenance end",
    "stops": "maintenance, downtime, down, planned downtime, stops, wartung, away, absent, absences, leave, vacation",
    "breaks": "break, breaks, lunch, lunch break, pause",
    "overtime": "overtime, extra hours, extra shifts, uberstunden",
    "customer": "customer name, kunde | customer, client",
    "parent": "parent order, parent job, parent wo, parent work order, goes into | parent, parent item, parent part, "
    "assembly",
    "parent_step": "parent step, parent operation",
    "waits_for": "waits for, wait for, waits for order, depends on",
    "after": "after, after step, after steps, follows, predecessor, predecessors",
    "operator": "operator, employee, worker, person, staff, mitarbeiter",
    "skill": "skill, skills, operator skill, required skill, skill needed, qualification, qualifications, can run",
    "setter": "setter, setter skill, setup skill, setup crew",
    "crew_size": "crew size, crew, operators, people, operators needed, workers",
    "attention": "attention, operator share, operator attention",
    "tool": "tool, tools, tooling, fixture, fixtures, die, mould, mold, jig, werkzeug",
    "component": "component, components, child, child item, child part, raw material, uses, komponente",
    "usage": "qty per, quantity per, qty per piece, quantity per piece, qty per unit, quantity per unit, usage, "
    "amount per piece",
    "amount": "amount, material qty, material quantity",
    "stock": "stock, on hand, in stock, qty on hand, quantity on hand, inventory, bestand",
    "purchase": "purchase order, po, bestellung",
    "expected": "expected, expected date, expected on, eta, arrives, receipt date",
    "transfer": "transfer, transfer qty, transfer quantity, transfer batch, transfer lot, send ahead, send ahead qty",
    "size": "oven space, load, space | size",
    "size_per_piece": "oven space per piece, space per piece, load per piece, size per piece",
    "cleanup": "cleanup, cleanup time, teardown, teardown time",
    "completed": "completed quantity, completed qty",
    "remaining": "remaining quantity, remaining qty",
    "finished_at": "finished at, actual finish",
    "hold": "hold, on hold",
    "version": "version, revision, rev",
    "routing_version": "routing version, routing revision",
    "bom_version": "bom version, bom revision",
    "default": "default, is default",
    "active": "active, is active, enabled, aktiv",
    "inactive": "inactive, disabled, archived, obsolete",
    "valid_from": "valid from, effective from, gultig ab",
    "valid_to": "valid to, valid until, effective to, gultig bis",
    "level": "skill level",
    "fixed": "fixed",
    "scrap": "scrap",
    "phantom": "phantom",
    "blocked": "blocked quantity, blocked qty",
    "received": "received quantity, received qty",
    "from_family": "from family",
    "to_family": "to family",
    "same_machine_as": "same machine as, same machine as step, same machine",
    "reserve_machine": "reserve machine, reserve, keep machine",
    "max_wait": "max wait, maximum wait, max wait time, maximum wait time",
    "setup_group": "shared setup, shared setup group, common setup",
    "preferred_machines": "preferred machines, preferred machine, preferred, primary machine",
    "due_buffer": "due buffer",
    "preference": "preference",
    "value": "value",
}
# The field of a header whose first field is taken by another column.
FALLBACK_HEADERS = {
    "lot": "lot, batch",
    "batch_size": "batch size",
    "line": "pos, position",
    "component": "material",
    "group": "work center, work centre, work centers, work centres, wc, arbeitsplatz",
}
# The values to which the user can map one cell value of a column, as in "Status:Received=open".
VALUE_MEANINGS = "open", "held", "finished", "cancelled", "included", "excluded"
WEEKDAYS = "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
CREW_FIELDS = "skill", "setter", "crew_size", "attention"
WEEKDAY_FIELDS = tuple(day[:3] for day in WEEKDAYS)
DURATION_FIELDS = "time", "time_per_piece", "setup", "cleanup", "lag", "lead", "max_wait", "due_buffer"
ADDITIVE_FIELDS = "lag", "cleanup"  # several columns for one of these are summed
OVEN_NAME = re.compile(r"(?i)oven|furnace|kiln|autoclave|ofen")  # of a machine whose capacity is the size of a load
UNITS = {
    **dict.fromkeys(("min", "mins", "minute", "minutes", "minuten", "m"), MINUTE),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours", "std", "stunden"), HOUR),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sekunden"), 1),
    **dict.fromkeys(("d", "day", "days", "tage"), DAY),
    **dict.fromkeys(("week", "weeks", "wochen"), 7 * DAY),
    **dict.fromkeys(("mmss", "hhmm"), MINUTE),  # these two select the interpretation of "1:30"
}


class FieldSpec(NamedTuple):
    """The field that a column holds, its unit, and its `mode` if the field has several interpretations."""

    field: str
    rank: int = 1  # of two columns for one field, the lower wins; 0 means that the user mapped it
    unit: int | None = None  # in seconds
    mode: str | None = None


_UNIT_WORDS = "minutes", "hours", "seconds", "days"
_DURATION_TEMPLATES = {
    "{}": ("time", None),
    "{}_per_piece": ("time_per_piece", None),
    "setup_{}": ("setup", None),
    "own_setup_{}": ("setup", "apart"),
    "lag_{}": ("lag", None),
    "wait_{}": ("lag", "wait"),
    "cleanup_{}": ("cleanup", None),
    "lead_{}": ("lead", None),
    "max_wait_{}": ("max_wait", None),
    "due_buffer_{}": ("due_buffer", None),
    "{}_per_cycle": ("time_per_piece", "cycle"),
    "due_{}": ("due", None),
    "release_{}": ("release", None),
}
# The names to which the user can map a header.
FIELDS = (
    {
        field: FieldSpec(field, 0)
        for field in [*PRIMARY_HEADERS, *SECONDARY_HEADERS, "ignore"]
        if field not in DURATION_FIELDS
    }
    | {
        pattern.format(word): FieldSpec(field, 0, UNITS[word], mode)
        for pattern, (field, mode) in _DURATION_TEMPLATES.items()
        for word in _UNIT_WORDS
    }
    | {
        pattern.format(word): FieldSpec(_DURATION_TEMPLATES[pattern][0], 0, MINUTE, word)
        for pattern in ("{}", "{}_per_piece", "setup_{}", "lag_{}")
        for word in ("mmss", "hhmm")
    }
    | {f"step_{mode}": FieldSpec("step", 0, None, mode) for mode in ("alternatives", "together", "in_turn")}
    | {f"version_{mode}": FieldSpec("version", 0, None, mode) for mode in ("latest", "earliest")}
    | {f"priority_{mode}": FieldSpec("priority", 0, None, mode) for mode in ("flag", "level")}
    | {f"oven_{mode}": FieldSpec("batch", 0, None, mode) for mode in ("pieces", "orders")}
    | {f"scrap_{mode}": FieldSpec("scrap", 0, None, mode) for mode in ("fraction", "amount")}
    | {
        "time": FieldSpec("time", 0),  # these two take their unit from a column of units
        "time_per_piece": FieldSpec("time_per_piece", 0),
        "weekdays": FieldSpec("days", 0),  # the name "days" selects a duration
        "lot_quantity": FieldSpec("quantity", 0, None, "lots"),
        "due_exact": FieldSpec("due", 0, None, "exact"),
        "lead_working_days": FieldSpec("lead", 0, DAY, "working"),
        "completed_percent": FieldSpec("completed", 0, None, "percent"),
        "yield": FieldSpec("scrap", 0, None, "yield"),
    }
)
_FIELD_NAMES = {spec: name for name, spec in FIELDS.items()}


def get_field_name(spec: FieldSpec) -> str:
    """Returns the name in `FIELDS` that selects `spec`, or `spec.field` if there is none."""
    spec = spec._replace(rank=0)
    return _FIELD_NAMES.get(spec) or _FIELD_NAMES.get(spec._replace(mode=None), spec.field)


def get_duration_name(field: str, unit: int | str | None) -> str:
    """Returns the name in `FIELDS` for the duration `field` in `unit`, which is seconds, "mmss" or "hhmm"."""
    words = {1: "seconds", MINUTE: "minutes", HOUR: "hours"}
    word = unit if isinstance(unit, str) else words.get(unit or MINUTE, "days")
    return {"time": word, "time_per_piece": f"{word}_per_piece"}.get(field, f"{field}_{word}")
