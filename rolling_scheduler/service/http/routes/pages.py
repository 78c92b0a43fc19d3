"""Serves the dashboard, the static files and the caller's role. None of this is part of the API."""

import secrets
from collections.abc import Iterator
from importlib.resources.abc import Traversable

from fastapi import APIRouter, Request, Response
from starlette.exceptions import HTTPException

from rolling_scheduler.service.http.bodies import build_json_response
from rolling_scheduler.service.http.dependencies import BackendDependency
from rolling_scheduler.service.http.middleware import SECURITY_POLICY
from rolling_scheduler.views.reports import STATIC_DIRECTORY
from rolling_scheduler.views.single_file import build_import_map

router = APIRouter(include_in_schema=False)
_MEDIA_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}


def _iter_static_files(directory: Traversable, prefix: str = "") -> Iterator[tuple[str, bytes]]:
    for entry in directory.iterdir():
        if entry.is_dir():
            yield from _iter_static_files(entry, f"{prefix}{entry.name}/")
        elif entry.name.rpartition(".")[2] in _MEDIA_TYPES:
            yield prefix + entry.name, entry.read_bytes()


_FILES = dict(_iter_static_files(STATIC_DIRECTORY))  # only these files are served, which prevents path traversal
_IMPORT_MAP = build_import_map(STATIC_DIRECTORY, "workbench/main.js").encode()


@router.get("/static/{name:path}")
async def get_file(name: str) -> Response:
    """Serves one of the pages' files."""
    if name not in _FILES:
        raise HTTPException(404)
    return Response(_FILES[name], media_type=_MEDIA_TYPES[name.rpartition(".")[2]])


@router.get("/")
async def get_dashboard() -> Response:
    """Serves the dashboard with its modules inlined, since a request for each would double the load time."""
    nonce = secrets.token_urlsafe()  # the modules inherit it from the script that imports them
    page = _FILES["workbench/index.html"].replace(b"NONCE", nonce.encode()).replace(b'{ "imports": {} }', _IMPORT_MAP)
    policy = f"{SECURITY_POLICY}; script-src 'nonce-{nonce}'"
    return Response(page, media_type="text/html", headers={"content-security-policy": policy})


@router.get("/pages/role")
async def get_role(backend: BackendDependency, request: Request) -> Response:
    return build_json_response({"role": request.scope["role"].name.lower(), "ready": backend.service.ready})
