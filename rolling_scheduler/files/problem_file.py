"""Reads and writes the problem file."""

from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, Field, PlainValidator

from rolling_scheduler.feasibility.infeasibility import find_infeasible_steps, format_rejection
from rolling_scheduler.files import values
from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.job_forms import JobForm, serialize_job
from rolling_scheduler.files.material_forms import MaterialForm, serialize_material
from rolling_scheduler.files.preference_forms import PreferencesForm, serialize_preferences
from rolling_scheduler.files.shop_forms import (
    CalendarForm,
    MachineForm,
    OperatorForm,
    ToolForm,
    omit_empty,
    serialize_calendar,
    serialize_machine,
    serialize_operator,
    serialize_tool,
)
from rolling_scheduler.files.validation import MAX_REPORTED_ERRORS, Form, validate_document
from rolling_scheduler.model.clock import Clock, to_minutes
from rolling_scheduler.model.errors import InputError, quote_value
from rolling_scheduler.model.plan import Objective
from rolling_scheduler.model.problem import DEFAULT_CYCLE, Problem
from rolling_scheduler.model.references import (
    find_family_errors,
    find_job_errors,
    find_link_errors,
    find_machine_errors,
    find_material_errors,
    find_operator_errors,
    find_resource_errors,
    find_skill_errors,
)
from rolling_scheduler.model.shop import Shop
from rolling_scheduler.model.snapshot import Snapshot


class _ClockForm(BaseModel):
    """Holds the keys that are read first, since every other time depends on them."""

    start: Any = None
    timezone: Annotated[str, PlainValidator(values.validate_zone_name)] = "UTC"

    def build_clock(self) -> Clock:
        clock = Clock(None, self.timezone)
        if self.start is None:
            return clock
        try:
            return Clock(round(values.parse_datetime(self.start, clock.zone).timestamp()), self.timezone)
        except ValueError as error:
            raise InputError(f"start: {quote_value(self.start)} {error}") from None


class ProblemForm(Form):
    name: values.Name | None = None
    note: str | None = None  # free text, which the program ignores
    cycle: Annotated[values.Duration, AfterValidator(values.validate_cycle_length)] = DEFAULT_CYCLE
    start: Any = None
    timezone: str = "UTC"
    calendars: dict[values.Name, CalendarForm] = Field(default_factory=dict)
    objective: Objective = "tardiness"
    preferences: PreferencesForm = Field(default_factory=PreferencesForm)
    operators: list[OperatorForm] = Field(default_factory=list)
    tools: list[ToolForm] = Field(default_factory=list)
    materials: list[MaterialForm] = Field(default_factory=list)
    machines: list[MachineForm]
    jobs: list[JobForm]


def parse_problem(document: Any) -> Problem:
    """Validates `document` and returns its problem, or raises an `InputError` that lists all errors."""
    if isinstance(document, dict) and "shop" in document and "machines" not in document:
        raise InputError("this is a scenario. Make a problem file of it with `rolling-scheduler generate`.")
    clock = validate_document(_ClockForm, document).build_clock()
    form = validate_document(ProblemForm, document, clock)
    shop = Shop(
        {machine.id: machine.build_machine() for machine in form.machines},
        {name: calendar.build_calendar() for name, calendar in form.calendars.items()},
        clock,
        {operator.id: operator.build_operator() for operator in form.operators},
        {tool.id: tool.build_tool() for tool in form.tools},
        {material.id: material.build_material() for material in form.materials},
        form.preferences.build_preferences(),
    )
    actual = {key: durations for job in form.jobs for key, durations in job.collect_actual_durations().items()}
    problem = Problem(
        shop, tuple(job.build_job() for job in form.jobs), round(form.cycle), form.name, actual, form.objective
    )
    _raise_on_errors(_find_errors(form, problem))
    return require_feasible(problem)


def require_feasible(problem: Problem) -> Problem:
    """Returns `problem`, or raises an `InputError` if it has an invalid family or an infeasible step."""
    _raise_on_errors(find_family_errors(problem.shop.machines.values(), problem.jobs))
    _raise_on_errors(
        format_rejection(entry, problem.jobs) for entry in find_infeasible_steps(Snapshot.from_problem(problem))
    )
    return problem


def _raise_on_errors(errors: Iterator[str]) -> None:
    if first_errors := list(islice(errors, MAX_REPORTED_ERRORS)):
        raise InputError(*first_errors, *(["... and more."] if next(errors, None) else []))


def _find_errors(form: ProblemForm, problem: Problem) -> Iterator[str]:
    shop = problem.shop
    for kind in ("operator", "tool", "material", "machine", "job"):
        ids = [entry.id for entry in getattr(form, f"{kind}s")]
        for duplicate_id in (name for name, count in Counter(ids).items() if count > 1):
            entries = " and ".join(str(index) for index, name in enumerate(ids, 1) if name == duplicate_id)
            yield f"{kind}s entries {entries} share the id {quote_value(duplicate_id)}. Give each {kind} its own."
    if shop.calendars and shop.clock.origin is None:
        yield 'calendars need dates, but the shop has no "start". Add one, like "2027-01-04T06:00".'
    for machine in shop.machines.values():
        yield from find_machine_errors(machine, shop.calendars)
    for job in problem.jobs:
        yield from find_job_errors(job, shop.machines)
        yield from find_resource_errors(job, shop.operators, shop.tools)
        yield from find_material_errors(job, shop.materials)
    for operator in shop.operators.values():
        yield from find_operator_errors(operator, shop.calendars)
    yield from find_link_errors(problem.jobs, {job.id: job for job in problem.jobs}.get)
    yield from find_skill_errors(shop.skills, shop.machines.values(), problem.jobs)


def serialize_problem(problem: Problem) -> Document:
    """Returns `problem` in the problem file's format. Actual durations are omitted: no scheduler has them."""
    shop = problem.shop
    clock = problem.shop.clock
    head = omit_empty(
        name=problem.name,
        cycle=to_minutes(problem.cycle),
        start=None if clock.origin is None else clock.format_iso(0),
        timezone=clock.timezone,
        calendars={name: serialize_calendar(calendar) for name, calendar in shop.calendars.items()},
        objective=None if problem.objective == "tardiness" else problem.objective,
        preferences=serialize_preferences(shop.preferences),
        operators=[serialize_operator(operator) for operator in shop.operators.values()],
        tools=[serialize_tool(tool) for tool in shop.tools.values()],
        materials=[serialize_material(material) for material in shop.materials.values()],
    )
    machines = [serialize_machine(machine) for machine in shop.machines.values()]
    return head | {"machines": machines, "jobs": [serialize_job(job) for job in problem.jobs]}
