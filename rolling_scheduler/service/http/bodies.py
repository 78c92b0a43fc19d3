"""Reads request bodies, and builds JSON responses."""

import asyncio
from typing import Annotated, Any

from fastapi import Depends, Request, Response
from pydantic_core import to_json
from starlette.exceptions import HTTPException

from rolling_scheduler.service.json_input import check_body_size

READ_TIMEOUT = 60  # seconds between two parts of a body


async def read_body(request: Request) -> bytes:
    """Reads a request's body, and stops as soon as it is over the limit or its sender has stalled."""
    check_body_size(expected_size := int(request.headers.get("content-length", 0)))
    data = bytearray()
    loop = asyncio.get_running_loop()
    try:
        async with asyncio.timeout(READ_TIMEOUT) as timeout:
            async for chunk in request.stream():
                data += chunk
                check_body_size(len(data))
                if len(data) != expected_size:
                    timeout.reschedule(loop.time() + READ_TIMEOUT)
    except TimeoutError:
        raise HTTPException(408, "The body broke off. Send it again.") from None
    return bytes(data)


RequestBody = Annotated[bytes, Depends(read_body)]


def build_json_response(content: Any, status: int = 200) -> Response:
    """Returns `content`, a document or encoded JSON, as a response. FastAPI does not validate it."""
    return Response(content if isinstance(content, bytes) else to_json(content), status, media_type="application/json")
