"""Defines the routes' FastAPI dependency: the service, and the thread pools for blocking work.

Every route runs on the event loop, and must not block it. So it either responds from `daemon.view` at once, or passes
its work to one of these pools.
"""

from collections.abc import Callable
from typing import Annotated, TypeVar, TypeVarTuple

from fastapi import Depends, Request

from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.service.core.daemon import PLANNING_WORKER
from rolling_scheduler.service.drafts.drafts import Drafts
from rolling_scheduler.service.errors import STARTING_MESSAGE, UnavailableError
from rolling_scheduler.service.http.limits import RequestPool
from rolling_scheduler.service.http.write_batcher import WriteBatcher
from rolling_scheduler.service.runtime.service import Service

Args = TypeVarTuple("Args")
T = TypeVar("T")


class Backend:
    """The routes' interface to the daemon."""

    def __init__(self, service: Service) -> None:
        self.service = service
        self.daemon = service.daemon
        self.report_batcher = WriteBatcher(service.daemon)
        self.run_read = RequestPool("read", 2).run  # for a short read that may touch the disk, and needs no worker
        self.run_write = RequestPool("write", 8).run
        self.run_sql = RequestPool("sql", 1).run  # a database that hangs must hold up no other request
        self._reply_pool = RequestPool("reply", 8)
        self._planning_pool = RequestPool("planning", 2)
        self.drafts = Drafts(service.daemon)
        self.run_draft = RequestPool("draft", 4).run
        self.run_search = RequestPool("search", 1).run  # full draft searches run serially, and delay no quick search
        self.recommending = RequestPool("recommend", 1).run

    def require_plan(self) -> None:
        """Raises UnavailableError, which becomes a 503, while there is no plan."""
        if not self.daemon.version:
            raise UnavailableError(STARTING_MESSAGE)

    async def run_in_reply_worker(self, function: Callable[[Scheduler, int, *Args], T], *args: *Args) -> T:
        """Returns `function(scheduler, now, *args)` from the reply worker."""
        return await self._reply_pool.run(lambda: self.daemon.compute(function, *args))

    async def run_in_planning_worker(self, function: Callable[[Scheduler, int, *Args], T], *args: *Args) -> T:
        """Returns `function(scheduler, now, *args)` from the planning worker, which has the kernels and the front."""
        return await self._planning_pool.run(lambda: self.daemon.compute_in_worker(PLANNING_WORKER, 0, function, *args))


async def get_backend(request: Request) -> Backend:
    """Returns the app's backend. The floor's routes call this themselves, which is quicker than a dependency."""
    backend: Backend = request.app.state.backend
    return backend


BackendDependency = Annotated[Backend, Depends(get_backend)]
