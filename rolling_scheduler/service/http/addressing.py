"""Lets a URL address any job, resource or calendar, even one whose id looks like a path segment."""

import re
from typing import Annotated

from fastapi import Path
from starlette.requests import Request
from starlette.types import ASGIApp, Receive, Scope, Send

MAX_ID = 2**53
NumericId = Annotated[int, Path(ge=0, le=MAX_ID)]  # of a change, a draft or an edit
ID_PLACEHOLDER = "-"
_AMBIGUOUS_PATH = re.compile(rb"(/api/v1/(?:jobs|machines|operators)/)([^/]*%2[fF](?:why|queue))")


async def resolve_id_from_query(request: Request) -> None:
    """Replaces a path parameter of "-" with the value of `?id=`, since clients drop "." and ".." from paths."""
    for key, value in request.path_params.items():
        if value == ID_PLACEHOLDER:
            request.path_params[key] = request.query_params.get("id", value)


class EncodedIdMiddleware:
    """Moves an id like `a%2Fwhy` into the query. The router decodes first, and would see `a` and `/why`."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Forwards the request, with its path rewritten if it is ambiguous."""
        if match := _AMBIGUOUS_PATH.fullmatch(scope.get("raw_path", b"")):
            name = match[2].replace(b"+", b"%2B").replace(b"&", b"%26")  # these mean something only in a query
            scope["path"] = match[1].decode() + ID_PLACEHOLDER
            scope["query_string"] += b"&id=" + name
        await self._app(scope, receive, send)
