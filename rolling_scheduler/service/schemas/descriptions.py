"""Reads the body of a PUT or a PATCH that describes one of the shop's resources."""

from collections.abc import Collection
from typing import Any

from rolling_scheduler.files.documents import Document
from rolling_scheduler.model.errors import InputError, quote_value
from rolling_scheduler.service.json_input import parse_request_body

_STATUS_KEYS = "status", "until", "until_at"


def parse_description(data: bytes, name: str, existing: Document, *response_keys: str) -> Any:
    """Returns the JSON `data` merged over the `existing` description, without status keys and `response_keys`."""
    body = parse_request_body(data)
    if not isinstance(body, dict):
        return body
    if isinstance(body.get("id"), str) and body["id"] != name:
        raise InputError(
            f"id: {quote_value(body['id'])} is not the address's {quote_value(name)}. Leave it out of the body."
        )
    return (
        {"id": name}
        | existing
        | {key: value for key, value in body.items() if key not in (*_STATUS_KEYS, *response_keys)}
    )


def reject_if_retired(kind: str, name: str, retired: Collection[str]) -> None:
    """Raises InputError for a PATCH of something that is retired."""
    if name in retired:
        raise InputError(f"{kind} {quote_value(name)} is retired. Bring it back with PUT.")
