"""Keeps the drafts in the store, and applies one to the shop."""

import threading
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from rolling_scheduler.files.documents import Document
from rolling_scheduler.model.errors import ConflictError, NotFoundError
from rolling_scheduler.model.plan import Plan
from rolling_scheduler.rolling.events.triggers import Trigger
from rolling_scheduler.service.changes.causes import RejectedError, RejectionCause
from rolling_scheduler.service.changes.origin import get_current_origin, set_origin
from rolling_scheduler.service.core.daemon import PLANNING_WORKER, Daemon
from rolling_scheduler.service.drafts.comparison import serialize_draft
from rolling_scheduler.service.drafts.draft import append_edits, build_draft_events
from rolling_scheduler.service.drafts.planning import Depth, compute_plan_to_dispatch, fit_applied_plan
from rolling_scheduler.service.errors import UnavailableError
from rolling_scheduler.service.storage.records import Draft

MAX_DRAFTS = 50


class Drafts:
    """The daemon's drafts. A lock serializes changes, so that concurrent edits are not lost."""

    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self._lock = threading.Lock()

    def create(self, name: str | None, documents: Sequence[Any]) -> int:
        """Stores a new draft with these edits, and returns its id."""
        daemon = self._daemon
        with self._lock:
            if len(daemon.store.list_drafts()) >= MAX_DRAFTS:
                raise ConflictError(f"There are {MAX_DRAFTS} drafts, which are the most. Discard one first.")
            draft = daemon.compute(
                append_edits, Draft(0, name, get_current_origin().by, daemon.shop_clock.now()), documents
            )
            return self._save(draft)

    def add_edits(self, draft_id: int, documents: Sequence[Any]) -> int:
        """Adds edits to a draft, all or none, and returns its id."""
        with self._lock:
            return self._save(self._daemon.compute(append_edits, self._daemon.store.get_draft(draft_id), documents))

    def delete_edit(self, draft_id: int, index: int) -> int:
        """Removes the edit at `index` from a draft, and returns `draft_id`."""
        with self._lock:
            draft = self._daemon.store.get_draft(draft_id)
            if not 0 <= index < len(draft.edits):
                raise NotFoundError(f"Draft {draft_id} has no edit {index}. It has {len(draft.edits)}, counted from 0.")
            edits = draft.edits[:index] + draft.edits[index + 1 :]
            return self._save(replace(draft, edits=edits, revision=draft.revision + 1))

    def _save(self, draft: Draft) -> int:
        with self._daemon.use_store() as store:
            return store.save_draft(draft)

    def render_comparison(self, draft_id: int, depth: Depth = "quick") -> bytes:
        """Returns the JSON response that compares the draft's plan with the live plan."""
        daemon = self._daemon
        search_limits = self._daemon.policy.effort
        seconds = search_limits.seconds if search_limits.iterations is None else daemon.policy.cycle
        return daemon.compute_in_worker(
            PLANNING_WORKER, seconds, serialize_draft, daemon.store.get_draft(draft_id), depth
        )

    def discard(self, draft_id: int) -> None:
        """Deletes a draft."""
        with self._lock, self._daemon.use_store() as store:
            store.delete_draft(store.get_draft(draft_id).id)

    def apply(self, draft_id: int, revision: int | None, force: bool) -> Document:
        """Applies a draft's edits to the shop atomically, and dispatches its plan."""
        daemon = self._daemon
        with self._lock:
            draft = daemon.store.get_draft(draft_id)
            if revision not in (None, draft.revision):
                raise RejectedError(
                    RejectionCause("draft_changed", f"Draft {draft_id} has been edited since. Look at it again.")
                )
            plan = daemon.compute_in_worker(PLANNING_WORKER, 0, compute_plan_to_dispatch, draft, force)
            # The edits are validated again under the write lock, since the state may have changed meanwhile.
            triggers: list[Trigger] = []  # a repair would replace the plan that the planner has approved
            with set_origin("draft", draft.name) as origin:
                daemon.apply_events(
                    lambda now: build_draft_events(daemon.view.fork(), now, draft, force),
                    draft_id,
                    withheld_triggers=triggers,
                )
            if origin.change is None:
                with daemon.use_store() as store:
                    store.delete_draft(draft_id)
            else:
                self._dispatch_plan(plan, triggers)
        return {"change": origin.change, "version": daemon.version}

    def _dispatch_plan(self, plan: Plan, triggers: list[Trigger]) -> None:
        """Dispatches an applied draft's `plan`. If that fails, the `triggers` of its edits cause a repair."""
        try:
            self._daemon.dispatch_plan(fit_applied_plan, plan, tuple(dict.fromkeys(triggers)))
        except Exception as error:
            with self._daemon.lock_scheduler() as (scheduler, _):
                scheduler.pending_triggers += triggers
            if not isinstance(error, UnavailableError):
                raise
