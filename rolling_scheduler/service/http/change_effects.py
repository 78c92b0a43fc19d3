"""Waits for the plan that follows a planner's change, and reports which orders it has made late or on time."""

import asyncio
import time
from collections.abc import Awaitable
from typing import Annotated

from fastapi import Query

from rolling_scheduler.files.documents import Document
from rolling_scheduler.service.http.dependencies import Backend
from rolling_scheduler.service.responses.effects import build_change_effect

WAIT_SECONDS = 2.0
POLL_SECONDS = 0.005
Wait = Annotated[float, Query(ge=0, le=60, description="The seconds to wait at most for the plan that gives `effect`.")]


async def _wait_for_repair(backend: Backend, revision: int, timeout: float) -> bool:
    """Waits up to `timeout` seconds for the repair of all writes up to `revision`, and returns whether it has ended.

    The plan's own revision does not show this, since a plan for earlier triggers is only fitted to later writes.
    """
    deadline = time.monotonic() + timeout
    while backend.service.replanner.repaired_revision < revision:
        if time.monotonic() >= deadline or backend.service.stop_asked:
            return False
        await asyncio.sleep(POLL_SECONDS)
    return True


async def add_effect(backend: Backend, write: Awaitable[Document], wait: float) -> Document:
    """Returns the result of `write`, which has the number of its `change`, with that change's `effect`.

    The effect is measured against a plan that includes all earlier events, so `write` starts after any pending repair.
    It is None if nothing has changed, or if the two plans take more than `wait` seconds in all.
    """
    daemon = backend.daemon
    if not (daemon.version and daemon.policy.mend and wait):
        return await write | {"effect": None}
    start_time = time.monotonic()
    has_baseline = await _wait_for_repair(backend, daemon.major_event_revision, wait)
    remaining_seconds = wait - (time.monotonic() - start_time)
    before = daemon.view
    response = await write | {"effect": None}
    if response["change"] is None or not has_baseline:
        return response
    revision = (await backend.run_read(daemon.store.get_change, response["change"])).revision
    await _wait_for_repair(backend, revision, remaining_seconds)
    after = daemon.view
    assert after.current_plan is not None
    if after.current_plan.revision < revision:
        return response
    return response | {"effect": await backend.run_read(build_change_effect, before, after)}
