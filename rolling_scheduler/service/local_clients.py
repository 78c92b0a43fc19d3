"""Distinguishes a local client from a reverse proxy, for a daemon that has no tokens.

A proxy need not mark the requests that it forwards, so the user who owns the client's socket is checked too.
"""

import os
import socket
import struct
import sys
from collections.abc import Mapping
from ipaddress import ip_address

from starlette.types import Scope

Address = tuple[str, int]
MAX_CACHED_CONNECTIONS = 4096
_FORWARDING_HEADERS = "forwarded", "via", "x-forwarded-for", "x-forwarded-host", "x-forwarded-proto", "x-real-ip"

# The constants and structs of sock_diag(7).
_NETLINK_SOCK_DIAG = 4
_SOCK_DIAG_BY_FAMILY = 20
_NLM_F_REQUEST = 1
_ALL_STATES = 0xFFFFFFFF
_NO_COOKIE = -1
_HEADER = struct.Struct("=IHH8x")  # length, type, flags
_REQUEST = struct.Struct("=BB2xI36s4xq")  # family, protocol, states, endpoints, cookie
_ENDPOINTS = struct.Struct("!HH16s16s")  # source port, destination port, source address, destination address
_RESPONSE = struct.Struct("=4x36s24xII")  # endpoints, uid, inode


class LocalClientCheck:
    """Decides whether a request comes directly from a program of the daemon's own user or of root."""

    def __init__(self) -> None:
        self._trusted_connections: dict[Address, Address] = {}

    def find_violation(self, scope: Scope, headers: Mapping[str, str]) -> str | None:
        """Returns why the request does not count as local, or None if it does."""
        if header := next((name for name in _FORWARDING_HEADERS if name in headers), None):
            return f"it has a proxy's header {header}"
        if scope["http_version"] == "1.0":
            return "it uses HTTP/1.0, as proxies do"
        client = scope["client"]
        # Uvicorn makes one tuple per connection, so identity excludes a later connection from the same port.
        if sys.platform != "linux" or (client and self._trusted_connections.get(client) is client):
            return None
        try:
            uid = get_socket_owner(client, scope["server"]) if client else None
        except OSError as error:
            return f"its user cannot be determined ({error.strerror})"
        if uid not in (0, os.geteuid()):
            return "it comes from a proxy or another user's program"
        if len(self._trusted_connections) >= MAX_CACHED_CONNECTIONS:
            self._trusted_connections.clear()
        self._trusted_connections[client] = client
        return None


def get_socket_owner(source: Address, destination: Address) -> int | None:
    """Returns the uid of the local TCP socket from `source` to `destination`, or None if no process has one open.

    It uses netlink, since reading /proc/net/tcp scans the kernel's whole socket table.
    """
    source_ip = ip_address(source[0])
    endpoints = _ENDPOINTS.pack(source[1], destination[1], source_ip.packed, ip_address(destination[0]).packed)
    family = socket.AF_INET if source_ip.version == 4 else socket.AF_INET6
    request = _REQUEST.pack(family, socket.IPPROTO_TCP, _ALL_STATES, endpoints, _NO_COOKIE)
    with socket.socket(socket.AF_NETLINK, socket.SOCK_DGRAM, _NETLINK_SOCK_DIAG) as netlink:
        netlink.send(_HEADER.pack(_HEADER.size + len(request), _SOCK_DIAG_BY_FAMILY, _NLM_F_REQUEST) + request)
        response = netlink.recv(4096)
    if _HEADER.unpack_from(response)[1] != _SOCK_DIAG_BY_FAMILY:
        return None
    matched_endpoints, uid, inode = _RESPONSE.unpack_from(response, _HEADER.size)
    # The kernel reports a closed socket with uid 0 and inode 0, and may substitute a listener on the source port.
    is_connected = inode and _ENDPOINTS.unpack(matched_endpoints)[1] == destination[1]
    return int(uid) if is_connected else None
