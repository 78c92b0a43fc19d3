"""Applies access control, size limits and security headers to every request."""

import asyncio

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from rolling_scheduler.service.access import AccessDeniedError
from rolling_scheduler.service.changes.origin import set_author
from rolling_scheduler.service.errors import OverloadedError
from rolling_scheduler.service.http.dependencies import Backend
from rolling_scheduler.service.http.errors import build_denial_response, build_problem_response
from rolling_scheduler.service.http.limits import OVERLOADED_MESSAGE
from rolling_scheduler.service.json_input import MAX_BODY_BYTES, MAX_INLINE_BODY_BYTES

MAX_BUFFERED_BYTES = 4 * MAX_BODY_BYTES  # by all requests together; a small body is always admitted
SECURITY_POLICY = "default-src 'self'; img-src 'self' data:; base-uri 'none'; frame-ancestors 'none'"
_SECURITY_HEADERS = [
    (b"content-security-policy", SECURITY_POLICY.encode()),
    (b"cross-origin-resource-policy", b"same-origin"),
    (b"x-content-type-options", b"nosniff"),
    (b"cache-control", b"no-store"),
]


class Middleware:
    """Rejects an unauthorized request before its body is read, and otherwise stores the role in `scope`."""

    def __init__(self, app: ASGIApp, backend: Backend) -> None:
        self._app = app
        self._service = backend.service
        self._report_backlog = backend.report_batcher.backlog
        self._buffered_bytes = 0
        self._overloaded_response = build_problem_response(503, OVERLOADED_MESSAGE)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        received_bytes = 0
        has_responded = False

        async def receive_within_limit() -> Message:
            nonlocal received_bytes
            message = await receive()
            received_bytes += (size := len(message.get("body", b"")))
            self._buffered_bytes += size
            if self._buffered_bytes > MAX_BUFFERED_BYTES and received_bytes > MAX_INLINE_BODY_BYTES:
                raise OverloadedError(OVERLOADED_MESSAGE)
            return message

        async def send_with_security_headers(message: Message) -> None:
            nonlocal has_responded
            if message["type"] == "http.response.start":
                response_headers = dict(message["headers"])
                message["headers"] = [
                    *message["headers"],
                    *(header for header in _SECURITY_HEADERS if header[0] not in response_headers),
                ]
                has_responded = True
            await send(message)

        app = self._app
        try:
            scope["role"], name = self._service.access.authorize(scope)
            set_author(name)
            if scope["path"] == "/api/v1/events" and self._report_backlog.is_full():
                app = self._overloaded_response  # at a fraction of the cost of routing it and reading its body
        except AccessDeniedError as error:
            app = build_denial_response(error)
        try:
            await app(scope, receive_within_limit, send_with_security_headers)
        except asyncio.CancelledError:  # the server is stopping, and would answer 500
            if not has_responded:
                await build_problem_response(503, "The daemon is stopping. Send this again once it is back.")(
                    scope, receive, send_with_security_headers
                )
        finally:
            self._buffered_bytes -= received_bytes
