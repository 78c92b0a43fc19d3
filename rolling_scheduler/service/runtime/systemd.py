"""The notify protocol, by which systemd learns that the service is ready and alive."""

import socket
from collections.abc import Mapping
from contextlib import suppress


class Notifier:
    """Sends sd_notify messages. It does nothing unless NOTIFY_SOCKET is set."""

    def __init__(self, variables: Mapping[str, str]) -> None:
        address = variables.get("NOTIFY_SOCKET", "")
        period = variables.get("WATCHDOG_USEC", "")
        self._address = f"\0{address[1:]}" if address.startswith("@") else address
        self.watchdog_seconds = int(period) / 1e6 if period.isdecimal() else 0.0  # seconds

    def send(self, *lines: str) -> None:
        """Sends these lines as one message, and ignores a failure."""
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.sendto("\n".join(lines).encode(), socket.MSG_DONTWAIT, self._address)
