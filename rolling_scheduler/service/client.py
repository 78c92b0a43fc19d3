"""An HTTP client for the commands that call a running daemon."""

import os
import ssl
import sys
import time
from typing import Any

import httpx

from rolling_scheduler.model.errors import InputError, quote_value
from rolling_scheduler.service.errors import STARTING_MESSAGE

TOKEN_VARIABLE = "ROLLING_SCHEDULER_TOKEN"  # never a flag, which other users could read in the process list
STARTUP_TIMEOUT, POLL_INTERVAL = 300, 0.5  # seconds


def connect(url: str) -> httpx.Client:
    """Returns a client for the daemon at this address, with the token from the environment if there is one."""
    try:
        address = httpx.URL(url)
    except httpx.InvalidURL:
        address = httpx.URL()
    if address.scheme not in ("http", "https") or not address.host:
        raise InputError(f"--url: {quote_value(url)} is not a web address. Write it like http://127.0.0.1:8080.")
    token = os.environ.get(TOKEN_VARIABLE, "").strip()
    if not (token.isascii() and token.isprintable()):
        raise InputError(f"{TOKEN_VARIABLE}: holds a character that no token has. Copy the token again.")
    return build_http_client(address, 120, {"authorization": f"Bearer {token}"} if token else {})


def build_http_client(address: httpx.URL, timeout: float, headers: dict[str, str]) -> httpx.Client:
    """Returns an HTTP client that trusts the system's certificates, and uses a proxy only for remote hosts."""
    is_remote = address.host not in ("127.0.0.1", "localhost", "::1")
    ssl_context = ssl.create_default_context() if address.scheme == "https" else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    return httpx.Client(base_url=address, timeout=timeout, headers=headers, verify=ssl_context, trust_env=is_remote)


def build_connection_error(client: httpx.Client, cause: object) -> ConnectionError:
    """Returns the error for a daemon that is unreachable at the base URL of `client`."""
    return ConnectionError(f"No daemon answers at {client.base_url} ({cause}). Start one with `rolling-scheduler run`.")


def parse_response(response: httpx.Response) -> Any:
    """Returns the JSON body of `response`, or raises the error that it describes."""
    if "json" not in response.headers.get("content-type", ""):
        if response.status_code == 413:
            raise InputError(
                "A proxy in front of the daemon rejected the request as too large (413), so nothing has changed. "
                "Raise its body limit, which is client_max_body_size in nginx."
            )
        if response.status_code in (502, 503, 504):
            raise ConnectionError(
                f"The proxy at {response.url.netloc.decode()} got no response from the daemon "
                f"({response.status_code}). "
                "Check that the daemon runs, and the proxy's timeout, which is proxy_read_timeout in nginx."
            )
        raise InputError(f"--url: what answers at {response.url} is not a rolling-scheduler daemon. Check the address.")
    if response.status_code == httpx.codes.UNAUTHORIZED:
        raise InputError(f"The daemon wants one of its tokens. Put it in the variable {TOKEN_VARIABLE}.")
    if response.is_server_error:
        raise ConnectionError(response.json().get("detail"))
    if response.is_error:
        raise InputError(*response.json().get("faults", [response.reason_phrase]))
    return response.json()


def send_request(url: str, method: str, path: str, **request: Any) -> Any:
    """Sends a request to `path` under /api/v1, and returns the JSON body. Retries until there is a first plan."""
    with connect(url) as client:
        try:
            for attempt in range(round(STARTUP_TIMEOUT / POLL_INTERVAL)):
                response = client.request(method, f"/api/v1{path}", **request)
                if response.status_code != httpx.codes.SERVICE_UNAVAILABLE or STARTING_MESSAGE not in response.text:
                    break
                if not attempt:
                    print("Waiting for the daemon, which is compiling or making its first plan.", file=sys.stderr)
                time.sleep(POLL_INTERVAL)
            return parse_response(response)
        except httpx.TransportError as error:
            raise build_connection_error(client, error) from None
