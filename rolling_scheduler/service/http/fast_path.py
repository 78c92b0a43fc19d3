"""Serves reports and queue reads without FastAPI's middleware and router, which cost more than a report does."""

import re
from collections.abc import Awaitable

from fastapi import FastAPI, Request, Response
from starlette.types import Receive, Scope, Send

from rolling_scheduler.service.http.addressing import ID_PLACEHOLDER
from rolling_scheduler.service.http.routes import floor

_EVENTS_PATH = f"{floor.router.prefix}/events"
# An id with an encoded slash, or any other query, needs the router's rewriting and validation.
_QUEUE_PATH = re.compile(rf"{floor.router.prefix}/machines/([^/]+)/queue")
_QUEUE_QUERY = re.compile(rb"(?:limit=(\d{1,9}))?")


class FastPathMiddleware:
    """Calls the floor's two busiest routes directly, and passes every other request to `app`."""

    def __init__(self, app: FastAPI) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Serves a fast path request, and handles its errors with the exception handlers of `app`."""
        scope["app"] = self._app
        request = Request(scope, receive)
        if (call := _call_route(request)) is None:
            return await self._app(scope, receive, send)
        try:
            response = await call
        except Exception as error:
            handlers = self._app.exception_handlers
            error_class = next(base for base in type(error).__mro__ if base in handlers)
            response = await handlers[error_class](request, error)  # type: ignore[misc]
            if error_class is Exception:  # the server logs what is raised
                await response(scope, receive, send)
                raise
        return await response(scope, receive, send)


def _call_route(request: Request) -> Awaitable[Response] | None:
    """Returns the route's coroutine, or None for a request that the router must handle."""
    scope = request.scope
    if scope["method"] == "POST":
        return floor.report(request) if scope["path"] == _EVENTS_PATH else None
    path = _QUEUE_PATH.fullmatch(scope["path"]) if scope["raw_path"].endswith(b"/queue") else None
    query = _QUEUE_QUERY.fullmatch(scope["query_string"])
    if scope["method"] == "GET" and path and query and path[1] != ID_PLACEHOLDER:
        return floor.get_queue(request, path[1], int(query[1]) if query[1] else None)
    return None
