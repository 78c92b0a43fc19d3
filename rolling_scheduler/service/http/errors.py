"""Turns each kind of error into a response of the type application/problem+json."""

import sqlite3
from collections.abc import Sequence
from http import HTTPStatus

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from rolling_scheduler.files.documents import Document
from rolling_scheduler.model.errors import ConflictError, InputError, NotFoundError, TooLargeError, quote_value
from rolling_scheduler.service.access import AccessDeniedError
from rolling_scheduler.service.changes.causes import RejectedError, RejectionCause
from rolling_scheduler.service.errors import StoreError, UnavailableError
from rolling_scheduler.service.json_input import MalformedJSONError
from rolling_scheduler.service.storage.database import get_error_hint

RETRY_AFTER_SECONDS = 1  # seconds


def build_problem_response(status: int, *messages: str, causes: Sequence[RejectionCause] = ()) -> JSONResponse:
    """Returns an RFC 9457 error response with `status` and `messages`."""
    document: Document = {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "detail": "\n".join(messages),
    }
    if causes:
        document["causes"] = [cause._asdict() for cause in causes]
    headers = {"retry-after": str(RETRY_AFTER_SECONDS)} if status == 503 else None
    return JSONResponse(document | {"faults": messages}, status, headers, media_type="application/problem+json")


def build_denial_response(error: AccessDeniedError) -> JSONResponse:
    """Returns the response to a request that lacks a token or a right."""
    response = build_problem_response(error.status, str(error))
    if error.status == 401:
        response.headers["www-authenticate"] = "Bearer"
    return response


def register_error_handlers(app: FastAPI) -> None:
    """Registers the exception handlers of `app`, which map each error type to an HTTP status."""

    @app.exception_handler(InputError)
    async def handle_input_error(request: Request, error: InputError) -> JSONResponse:
        # A name that is unknown in the body is bad input, since the route itself was found.
        is_not_found = isinstance(error, NotFoundError) and (request.method != "POST" or bool(request.path_params))
        status = {MalformedJSONError: 400, ConflictError: 409, TooLargeError: 413}.get(
            type(error), 404 if is_not_found else 422
        )
        return build_problem_response(status, *error.faults)

    @app.exception_handler(RejectedError)
    async def handle_rejection(request: Request, error: RejectedError) -> JSONResponse:
        is_bad_input = all(cause.code in ("invalid", "unknown") for cause in error.causes)
        return build_problem_response(422 if is_bad_input else 409, *error.faults, causes=error.causes)

    @app.exception_handler(AccessDeniedError)
    async def handle_access_denied(request: Request, error: AccessDeniedError) -> JSONResponse:
        return build_denial_response(error)

    @app.exception_handler(RequestValidationError)
    async def handle_invalid_query(request: Request, error: RequestValidationError) -> JSONResponse:
        messages = [f"{e['loc'][-1]}: {quote_value(e['input'])} does not fit here. {e['msg']}." for e in error.errors()]
        return build_problem_response(422, *messages)

    @app.exception_handler(HTTPException)
    async def handle_http_exception(request: Request, error: HTTPException) -> JSONResponse:
        detail = error.detail
        if error.status_code in (404, 405):
            detail = f"There is no route {request.method} {quote_value(request.url.path)}. See /openapi.json."
        response = build_problem_response(error.status_code, detail)
        response.headers.update(error.headers or {})
        return response

    @app.exception_handler(ClientDisconnect)
    async def handle_disconnect(request: Request, error: ClientDisconnect) -> JSONResponse:
        return build_problem_response(400, "The body broke off. Send it again.")

    @app.exception_handler(UnavailableError)
    async def handle_unavailable(request: Request, error: UnavailableError) -> JSONResponse:
        return build_problem_response(
            503, f"Nothing has changed. {error}" if isinstance(error, StoreError) else str(error)
        )

    @app.exception_handler(sqlite3.Error)
    async def handle_database_error(request: Request, error: sqlite3.Error) -> JSONResponse:
        message = f"The state cannot be read ({error}). {get_error_hint(error)}"
        request.app.state.backend.daemon.health.record_failure("store", message)
        return build_problem_response(503, message)

    @app.exception_handler(Exception)
    async def handle_internal_error(request: Request, error: Exception) -> JSONResponse:
        return build_problem_response(500, "This is a fault of the daemon. Its log has the details.")
