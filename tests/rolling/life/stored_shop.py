"""The real scheduler and store, driven as the daemon drives them, with a clock that the caller advances."""

from dataclasses import replace

from rolling_scheduler.files.event_forms import parse_event
from rolling_scheduler.files.problems import parse_content, parse_read_options
from rolling_scheduler.model.errors import InputError
from rolling_scheduler.model.events import JobAdded
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.rolling.state.floor_state import build_initial_events
from rolling_scheduler.rolling.state.retention import find_jobs_to_archive, remove_archived_jobs
from rolling_scheduler.service.changes.differences import build_stored_change
from rolling_scheduler.service.changes.origin import Origin
from rolling_scheduler.service.changes.undo import build_undo_events
from rolling_scheduler.service.intake.sheets import compare_with_shop
from rolling_scheduler.service.storage import records
from rolling_scheduler.service.storage.records import FirstRun
from rolling_scheduler.service.storage.store import Store


class StoredShop:
    """A shop whose state is stored in `directory`. `now` is in seconds."""

    def __init__(self, directory, problem, policy):
        self.folder, self.policy, self.clock, self.now = directory, policy, problem.shop.clock, 0
        self.store = Store(directory)
        events = [*build_initial_events(problem.shop), *(JobAdded(at=0, job=job) for job in problem.jobs)]
        self.store.initialize(FirstRun(self.clock.origin, self.clock.timezone, problem.cycle, True, None), events, 0)
        self.planner = self.restore_scheduler()

    def restore_scheduler(self):
        """Returns a scheduler that is restored from the store, as after a restart."""
        scheduler = Scheduler(self.clock, self.policy, self.store)
        self.store.restore(scheduler)
        return scheduler

    def restart(self):
        self.store.close()
        self.store = Store(self.folder)
        self.planner = self.restore_scheduler()

    def send(self, *documents):
        """Applies the event `documents` as one batch. Returns the new events, or None if it is rejected."""
        return self.change(lambda: [parse_event(document, self.clock, self.now) for document in documents])

    def change(self, events, origin=None):
        """Applies the events that the callable `events` returns, records the change, and returns as `send` does."""
        before = self.planner.state.fork()

        def record(accepted_events):
            if change := build_stored_change(origin or Origin(), before, self.planner.state, accepted_events, self.now):
                self.store.add_change(accepted_events, change, None)
            else:
                self.store.add_events(accepted_events, self.now)

        try:
            return self.planner.apply_events(events(), self.now, record)
        except InputError:
            return None

    def import_sheet(self, text):
        """Imports a CSV sheet as an upload or a SQL query does, and returns as `send` does."""

        def read_events():
            read_options = replace(parse_read_options({}, "request"), note=lambda _: None)
            grids = parse_content(text.encode(), ".csv", read_options)[1]
            return compare_with_shop(self.planner.fork(), self.now, grids, read_options)[0].events

        return self.change(read_events)

    def undo(self, change, force):
        origin = Origin(via="undo", undoes=change.number)
        return self.change(lambda: build_undo_events(self.planner.fork(), self.now, change, force), origin)

    def replan(self, by_rule=False, full=False, meanwhile=()):
        """Dispatches a checked plan. The events `meanwhile` arrive during the search. A failed search raises."""
        self.send()
        scheduler, triggers = self.planner, self.planner.pop_triggers()
        replan = scheduler.fork().begin_replan(self.now, triggers, full)
        plan = None if by_rule else replan.task.run()
        for document in meanwhile:
            self.send(document)
        version = (
            scheduler.run_fallback(self.now, triggers) if by_rule else scheduler.finish_replan(replan, plan, self.now)
        )
        self.store.add_plan(version, (), records.encode(version).decode())
        scheduler.adopt_plan(version)

    def checkpoint(self):
        """Archives the closed jobs that are old enough, and saves a checkpoint."""
        self.store.archive_jobs(archived_jobs := find_jobs_to_archive(self.planner.state, self.now))
        remove_archived_jobs(self.planner.state, archived_jobs, self.now)
        self.store.save_checkpoint(self.planner.state.revision, records.encode_checkpoint(self.planner))
