"""Reads a scenario file, or a problem file in its place."""

from pathlib import Path
from typing import Any

from rolling_scheduler.files.problems import build_problem, read_content, read_problem
from rolling_scheduler.files.read_options import ReadOptions
from rolling_scheduler.files.validation import validate_document
from rolling_scheduler.model.errors import InputError, quote_value
from rolling_scheduler.model.events import JobAdded, JobUpdated, Retraction, WorkReport
from rolling_scheduler.rolling.events.admission import validate_event
from rolling_scheduler.rolling.state.floor_state import FloorState, build_initial_events
from simulation.scenarios.forms import Scenario
from simulation.scenarios.generator import Generator
from simulation.workshop.trace import Trace


def is_scenario(document: Any) -> bool:
    """Returns whether `document` is a scenario. A problem file has no "shop" key."""
    return isinstance(document, dict) and "shop" in document


def read_trace(path: Path, reading: ReadOptions | None = None) -> tuple[Trace, Scenario | None]:
    """Returns the file's trace, and its scenario if it is one.

    A scenario gives its first replication and ignores its sweep. `reading` then applies to the file that holds its
    shop.
    """
    reading = reading or ReadOptions()
    document, grids = read_content(path, reading)
    if not is_scenario(document):
        return Trace(build_problem(path, document, grids, reading)), None
    try:
        generator = create_generator(document, path.parent, reading)
        return generate_validated_trace(generator), generator.scenario
    except InputError as error:
        raise error.with_location(str(path)) from None


def create_generator(document: Any, directory: Path, reading: ReadOptions | None = None) -> Generator:
    """Validates the scenario `document` and returns its generator. `shop.file` is relative to `directory`."""
    scenario = validate_document(Scenario, document)
    return Generator(scenario, read_problem(directory / scenario.shop.file, reading) if scenario.shop.file else None)


def generate_validated_trace(generator: Generator) -> Trace:
    """Returns the first trace of `generator`, after validating its scripted events.

    The events are applied to a state that has every job and no progress, which detects an unknown name before the run.
    """
    trace = generator.generate_trace()
    script = list(generator.parse_scripted_events())
    state = FloorState(generator.shop.clock)
    jobs = trace.problem.jobs if script else ()
    for event in [*build_initial_events(trace.problem.shop), *(JobAdded(at=0, job=job) for job in jobs)]:
        state.apply(event)
    for number, event in sorted(enumerate(script, 1), key=lambda pair: pair[1].at):
        try:
            is_floor_report = isinstance(event, WorkReport) and event.type not in ("rework", "interrupted")
            if is_floor_report or isinstance(event, Retraction | JobUpdated):
                raise InputError(f"type: {quote_value(event.type)} cannot be scripted. Remove this event.")
            validate_event(state, event, event.at)
        except InputError as error:
            raise error.with_location(f"events entry {number}") from None
        if not isinstance(event, WorkReport):
            state.apply(event)
    return trace
