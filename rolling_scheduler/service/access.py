"""Authorizes requests by token and host name, and loads the TLS certificate."""

import hashlib
import hmac
import ipaddress
import socket
import ssl
from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.types import Scope

from rolling_scheduler.model.errors import InputError, quote_value
from rolling_scheduler.service.local_clients import LocalClientCheck
from rolling_scheduler.service.settings import Settings


class Role(IntEnum):
    """The rights of a token. Each role may do everything that the roles before it may."""

    ANYONE = 0
    READ = 1
    FLOOR = 2
    PLANNER = 3


class Caller(NamedTuple):
    """The sender of a request: its role, and its name if its token has one."""

    role: Role
    name: str | None = None


class AccessDeniedError(Exception):
    """A request lacks the required token or role. `status` is the HTTP status of the response."""

    def __init__(self, status: int, reason: str) -> None:
        super().__init__(reason)
        self.status = status

    def __reduce__(self) -> tuple[type["AccessDeniedError"], tuple[int, str]]:
        return AccessDeniedError, (self.status, str(self))  # a worker may raise it


_PROBE_PATHS = {"/healthz", "/readyz"}
# None of these holds the shop's data.
_PUBLIC_PATHS = {*_PROBE_PATHS, "/openapi.json", "/", "/operator", "/print", "/bookings", "/pages/role"}
_POST_ROLES = {
    "/api/v1/quote": Role.READ,
    "/api/v1/recommendations": Role.READ,
    "/api/v1/events": Role.FLOOR,
    "/api/v1/bookings": Role.FLOOR,
}


def get_required_role(method: str, path: str) -> Role:
    """Returns the lowest role that may use this route."""
    if method in ("GET", "HEAD"):
        return Role.ANYONE if path in _PUBLIC_PATHS or path.startswith("/static/") else Role.READ
    return _POST_ROLES.get(path, Role.PLANNER) if method == "POST" else Role.PLANNER


class AccessControl:
    """Checks requests against the tokens and host names in the settings."""

    def __init__(self, settings: Settings) -> None:
        tokens_by_role = {
            Role.READ: settings.read_tokens,
            Role.FLOOR: settings.floor_tokens,
            Role.PLANNER: settings.planner_tokens,
        }
        self._tokens = [
            (_hash_token(secret), Caller(role, name))
            for role, tokens in tokens_by_role.items()
            for secret, name in tokens
        ]
        self._allowed_hosts = {site.lower() for site in settings.allowed_hosts}
        self._host_names = {
            "localhost",
            settings.host.lower(),
            socket.gethostname().lower(),
            *map(_parse_host_name, self._allowed_hosts),
        }
        self._local_clients = LocalClientCheck()

    def authorize(self, scope: Scope) -> Caller:
        """Returns the caller of the request `scope`, or raises AccessDeniedError."""
        headers = Headers(scope=scope)
        required_role = get_required_role(scope["method"], scope["path"])
        if not self._tokens and scope["path"] not in _PROBE_PATHS:
            self._require_local_client(scope, headers)
        self._check_site(headers, required_role)
        role, name = self._authenticate(headers.get("authorization", ""))
        if role is Role.ANYONE and required_role is not Role.ANYONE:
            raise AccessDeniedError(
                401, 'This needs one of the daemon\'s tokens. Send it as "Authorization: Bearer TOKEN".'
            )
        if role < required_role:
            raise AccessDeniedError(
                403, f"This needs a {required_role.name.lower()} token, and yours is a {role.name.lower()} token."
            )
        return Caller(role, name)

    def _require_local_client(self, scope: Scope, headers: Mapping[str, str]) -> None:
        violation = self._local_clients.find_violation(scope, headers)
        name = _parse_host_name(headers.get("host", "localhost"))
        if not (violation or is_loopback(name) or name == socket.gethostname().lower()):
            violation = f"it is addressed to {quote_value(name)}"
        if violation:
            raise AccessDeniedError(
                403,
                "The daemon has no tokens, so it serves only direct requests from its own user and root. This one is "
                f"rejected because {violation}. Set planner_tokens, floor_tokens or read_tokens, and send a token.",
            )

    def _check_site(self, headers: Mapping[str, str], required_role: Role) -> None:
        """Rejects cross-site browser requests, including those made through DNS rebinding."""
        host = headers.get("host", "localhost").lower()
        origin = headers.get("origin")
        if (name := _parse_host_name(host)) not in self._host_names and not _is_ip_address(name):
            raise AccessDeniedError(
                403, f"The daemon does not answer to {quote_value(host)}. Add that name to allowed_hosts."
            )
        is_cross_site = required_role is not Role.ANYONE and headers.get("sec-fetch-site") in (
            "cross-site",
            "same-site",
        )
        if is_cross_site or (
            origin is not None and origin.lower().partition("://")[2] not in {host, *self._allowed_hosts}
        ):
            raise AccessDeniedError(
                403,
                "A page of another site may not use the daemon. Open the daemon's own address, "
                "or add its proxy's name and port to allowed_hosts.",
            )

    def _authenticate(self, authorization: str) -> Caller:
        if not self._tokens:
            return Caller(Role.PLANNER)
        scheme, _, token = authorization.partition(" ")
        # Digests have equal length and all are compared, so the timing leaks nothing.
        offered_digest = _hash_token(token.strip() if scheme.lower() == "bearer" else "")
        matches = [caller for digest, caller in self._tokens if hmac.compare_digest(digest, offered_digest)]
        return max(matches, key=lambda caller: caller.role, default=Caller(Role.ANYONE))


def _hash_token(token: str) -> bytes:
    return hashlib.sha256(token.encode()).digest()


def _parse_host_name(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def _is_ip_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


def is_loopback(host: str) -> bool:
    """Returns whether `host` is localhost or a loopback address."""
    return host.lower() == "localhost" or (_is_ip_address(host) and ipaddress.ip_address(host).is_loopback)


def require_tokens(settings: Settings) -> None:
    """Raises an `InputError` if `settings` would expose the daemon to the network without a token."""
    if not (is_loopback(settings.host) or settings.read_tokens or settings.floor_tokens or settings.planner_tokens):
        raise InputError(
            f"host: {quote_value(settings.host)} would let anyone on the network change the shop. "
            "Set planner_tokens, floor_tokens or read_tokens, or listen on 127.0.0.1."
        )


def load_certificate(settings: Settings, target_context: ssl.SSLContext | None = None) -> None:
    """Validates the TLS certificate, and loads it into `target_context` if that is given.

    It is loaded into a temporary context first, since a failure can leave a context partially modified.
    """
    if settings.tls_certificate is None:
        return
    try:
        for context in filter(None, (ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), target_context)):
            context.load_cert_chain(settings.tls_certificate, settings.tls_key, password="")
    except OSError as error:
        raise InputError(
            f"tls_certificate: {settings.tls_certificate} and its key cannot be used ({error.strerror}). "
            "Give a matching pair in PEM form, with no passphrase, that the daemon's user can read."
        ) from None
