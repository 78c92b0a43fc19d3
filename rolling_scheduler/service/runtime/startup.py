"""Opens the state directory, and creates the shop in it on the first run."""

import hashlib
import secrets
import time
from collections.abc import Callable
from dataclasses import replace

from rolling_scheduler.files.documents import format_json
from rolling_scheduler.files.problem_file import parse_problem, serialize_problem
from rolling_scheduler.files.problems import parse_read_options, read_problem
from rolling_scheduler.files.sheet_memory import SheetMemory
from rolling_scheduler.model.clock import MINUTE, TIME_RANGE, Clock
from rolling_scheduler.model.errors import InputError
from rolling_scheduler.model.events import ClosuresSet, Event, JobAdded
from rolling_scheduler.model.export import Export
from rolling_scheduler.model.problem import Problem
from rolling_scheduler.rolling.imports.changes import plan_import
from rolling_scheduler.rolling.planning.policy import Policy
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.rolling.state.floor_state import FloorState, build_initial_events
from rolling_scheduler.rolling.state.holidays import infer_closed_days
from rolling_scheduler.service.core.daemon import Daemon
from rolling_scheduler.service.core.shop_clock import ShopClock
from rolling_scheduler.service.intake.sheets import build_sheet_options
from rolling_scheduler.service.monitoring.logs import log
from rolling_scheduler.service.settings import Settings
from rolling_scheduler.service.storage import database
from rolling_scheduler.service.storage.records import FirstRun
from rolling_scheduler.service.storage.store import Store

DEFAULT_SEARCH_SECONDS = 5.0
MIN_CYCLE_SECONDS = 0.05  # wall seconds


def open_daemon(settings: Settings) -> Daemon:
    """Returns a daemon with the stored state, or with the shop file's if there is none. It starts no thread."""
    memories: list[SheetMemory] = []
    exports: list[Export] = []
    problem, read_error = _read_shop(settings, memories.append, exports.append)
    if read_error and not (settings.state / database.FILE_NAME).exists():
        raise read_error
    store = Store(settings.state)
    if store.copy_before_migration:
        advice = "To go back to the older version, restore this copy with it. Otherwise it can be deleted."
        log.info("state migrated", copy=str(store.copy_before_migration), advice=advice)
    try:
        first_run = store.first_run
        if first_run is None:
            if read_error:
                raise read_error
            with database.explain_errors(store.path):
                store.save_sheet_memory(memories[0] if memories else SheetMemory())
                first_run = _create_shop(store, settings, problem, exports[0] if exports else None)
        elif read_error or _compute_digest(problem) not in (None, first_run.shop_digest):
            log.warning(
                "shop file changed",
                file=str(settings.shop),
                advice="The stored state wins. Apply the changes with `rolling-scheduler import` or through the API, "
                "or start afresh with another --state.",
            )
        with database.explain_errors(store.path):
            return _restore_daemon(store, settings, first_run)
    except BaseException:
        store.close()
        raise


def _read_shop(
    settings: Settings, keep_memory: Callable[[SheetMemory], None], keep_export: Callable[[Export], None]
) -> tuple[Problem | None, InputError | None]:
    """Returns the shop file's problem or its error, since an invalid file must not stop a stored shop."""
    try:
        read_options = parse_read_options(
            build_sheet_options(settings, {"start": settings.start, "timezone": settings.timezone}), "settings"
        )
        read_options = replace(
            read_options,
            note=lambda text: log.info("shop file", note=text),
            keep_memory=keep_memory,
            keep_export=keep_export,
        )
        return read_problem(settings.shop, read_options) if settings.shop else None, None
    except InputError as error:
        return None, error


def _compute_digest(problem: Problem | None) -> str | None:
    return hashlib.sha256(format_json(serialize_problem(problem)).encode()).hexdigest() if problem else None


def _create_shop(store: Store, settings: Settings, file_problem: Problem | None, export: Export | None) -> FirstRun:
    clock_keys = {"start": settings.start, "timezone": settings.timezone or "UTC"}
    problem = file_problem or parse_problem({"machines": [], "jobs": []} | clock_keys)
    clock = problem.shop.clock
    origin = int(time.time()) // MINUTE * MINUTE if clock.origin is None else clock.origin
    is_rehearsal = settings.speed is not None
    first_run = FirstRun(
        origin,
        clock.timezone,
        problem.cycle,
        is_rehearsal,
        _compute_digest(file_problem),
        problem.objective,
        secrets.token_hex(16),
    )
    now = ShopClock(first_run.clock, settings.speed).now()
    if abs(now) > TIME_RANGE / 2:
        raise InputError(
            f"{settings.shop}: start: {clock.format_iso(0)} is decades from today. Move it, or rehearse with --speed."
        )
    if export:
        events = _build_import_events(export, first_run.clock, now, settings.no_jobs)
    else:
        events = _build_problem_events(problem, first_run.clock, now, settings.no_jobs)
    store.initialize(first_run, events, now)
    return first_run


def _build_import_events(export: Export, clock: Clock, now: int, omits_jobs: bool) -> list[Event]:
    """Returns the events of importing a sheet into an empty shop."""
    if omits_jobs:
        export = replace(
            export, problem=replace(export.problem, jobs=()), statuses={}, parts=tuple(export.list_parts())
        )
    scheduler = Scheduler(clock, Policy())
    return scheduler.apply_events(plan_import(scheduler.state, export, now).events, now)


def _build_problem_events(problem: Problem, clock: Clock, now: int, omits_jobs: bool) -> list[Event]:
    """Returns the events that create a problem file's shop, with the closures that all its calendars have."""
    events = build_initial_events(problem.shop, now)
    state = FloorState(clock)
    for event in events:
        state.apply(event)
    if closed_days := infer_closed_days(state):
        events.append(ClosuresSet(at=now, days=closed_days))
    return events if omits_jobs else [*events, *(JobAdded(at=now, job=job) for job in problem.jobs)]


def _restore_daemon(store: Store, settings: Settings, first_run: FirstRun) -> Daemon:
    if first_run.rehearsal != (settings.speed is not None):
        kind, hint = ("a rehearsal", "Add --speed") if first_run.rehearsal else ("a real shop", "Leave --speed out")
        raise InputError(f"{settings.state}: this state belongs to {kind}. {hint}, or use another --state.")
    shop_clock = ShopClock(first_run.clock, settings.speed, store.get_last_write_time())
    scheduler = Scheduler(first_run.clock, build_daemon_policy(settings, store), store)
    daemon = Daemon(scheduler, store, shop_clock, store.restore(scheduler))
    if settings.timezone not in (None, daemon.clock.timezone):
        edit = format_json({"type": "timezone", "timezone": settings.timezone})
        log.warning(
            "timezone not used",
            asked=settings.timezone,
            shop=daemon.clock.timezone,
            advice="The shop has its zone already, and changing it moves every shift. To do so, use the shop's page, "
            f"or send {' '.join(edit.split())} to POST /api/v1/edits.",
        )
    return daemon


def build_daemon_policy(settings: Settings, store: Store) -> Policy:
    """Returns the planning policy for `settings`, with the search limited to half a cycle."""
    assert store.first_run is not None
    policy = settings.build_policy(store.first_run.cycle, DEFAULT_SEARCH_SECONDS, store.first_run.objective)
    speed = settings.speed or 1
    period = policy.cycle / speed
    if period < MIN_CYCLE_SECONDS:
        raise InputError(f"--speed: {speed:g} makes a cycle last {period:.2g} s. Lower it, or lengthen --cycle.")
    # A search must end before the next cycle is due.
    search_limits = replace(policy.effort, seconds=min(policy.effort.seconds, period / 2))
    # A background search depends on timing, so it would defeat the purpose of counted iterations.
    background_cpu = settings.background_cpu if policy.mend and search_limits.iterations is None else 0.0
    return replace(policy, effort=search_limits, assume_plan=settings.assume_plan, background_cpu=background_cpu)
