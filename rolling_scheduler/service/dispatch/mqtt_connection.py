"""Manages one connection to an MQTT 5 broker, enforces the broker's limits, and records its rejections.

Paho does neither, and after a reconnect it would resend the message that caused the disconnect. So each
connection has a new client. Paho's thread only queues calls for the thread in `run`, which does all the sending.
"""

import threading
from collections import deque
from collections.abc import Callable
from functools import partial
from queue import SimpleQueue
from typing import Any, NamedTuple
from urllib.parse import unquote, urlsplit

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from rolling_scheduler.model.clock import DAY
from rolling_scheduler.service.dispatch.errors import describe_tls_error
from rolling_scheduler.service.monitoring.logs import log

SESSION_EXPIRY_SECONDS = 30 * DAY  # for which the broker queues messages while the daemon is offline
TIMEOUT_SECONDS = 10
MAX_IN_FLIGHT = 20  # messages, unless the broker's Receive Maximum is lower
MAX_PACKET_BYTES = 1 << 28  # unless the broker's Maximum Packet Size is lower
_MAX_HEADER_BYTES = 10  # a packet's size without its topic and payload


class _Client(Client):
    """Calls `on_end` when its network thread ends, with the error that ended it, if any."""

    on_end: Callable[[Exception | None], None]

    def loop_forever(self, timeout: float = 1, retry_first_connection: bool = False) -> MQTTErrorCode:
        try:
            super().loop_forever(timeout)
        except Exception as error:
            self.on_end(error)
        else:
            self.on_end(None)
        return MQTTErrorCode.MQTT_ERR_SUCCESS


class _Outgoing(NamedTuple):
    topic: str
    payload: str
    request: MQTTMessage | None = None  # set for a response, which is not retained and acknowledges this request


class Connection:
    """Connects once, publishes under `topic_prefix`, and responds to each message with the result of `handle_message`.

    It calls `on_change` when it is ready, and when the broker starts or stops rejecting responses. It sends no packet
    larger than `max_packet_bytes`.
    """

    def __init__(
        self,
        url: str,
        username: str | None,
        password: str | None,
        topic_prefix: str,
        handle_message: Callable[[MQTTMessage], str | None],
        on_change: Callable[[], None],
        max_packet_bytes: int,
    ) -> None:
        self._address = urlsplit(url)
        self._topic_prefix = topic_prefix
        self._handle_message = handle_message
        self._on_change = on_change
        self._username = username or unquote(self._address.username or "") or None
        self._password = password or unquote(self._address.password or "") or None
        self.was_accepted = False
        self._handshake_done = threading.Event()  # set on SUBACK, or when the connection closes
        self._close_reason: str | None = None
        self._calls: SimpleQueue[Callable[[], object]] = SimpleQueue()
        self._max_in_flight = MAX_IN_FLIGHT
        self._max_packet_bytes = max_packet_bytes
        self._send_queue: deque[_Outgoing] = deque()
        self._unacknowledged: dict[int, _Outgoing] = {}
        self._retained: dict[str, str] = {}  # what the broker has accepted on each topic
        self._rejections: dict[str, str] = {}  # by topic
        self._progress = threading.Condition()
        self._pending_count = 0  # the messages that `publish_retained` waits for

    def run(self) -> None:
        """Connects, and works until the connection ends."""
        try:
            self._connect()
        except (OSError, ValueError) as error:
            self._on_connection_lost(error)
            return
        try:
            while self._close_reason is None:
                self._calls.get()()
                self._send_queued()
        except Exception as error:
            log.exception("mqtt connection failed")
            self._on_connection_lost(error)
        finally:
            self._client.disconnect()
            self._client.loop_stop()

    def close(self) -> None:
        """Publishes the status `offline`, and makes `run` return."""
        self._calls.put(lambda: self._client.publish(f"{self._topic_prefix}/status", "offline", retain=True))
        self._calls.put(partial(self._mark_closed, "the connection was closed."))

    def require_open(self) -> None:
        """Waits for the connection to be made, and raises a ConnectionError if it is not, or has ended."""
        if not self._handshake_done.wait(TIMEOUT_SECONDS) or self._close_reason:
            raise ConnectionError(self._close_reason or "the broker does not answer. Check mqtt_url.")

    @property
    def max_unacknowledged_bytes(self) -> int:
        """Returns the size of the largest message that was in flight when the connection ended, or 0."""
        return max((len(message.payload) for message in self._unacknowledged.values()), default=0)

    def get_max_payload_bytes(self, topic: str) -> int:
        """Returns the largest payload size that the broker accepts on `topic`."""
        return self._max_packet_bytes - _MAX_HEADER_BYTES - len(topic.encode())

    def publish_retained(self, messages: dict[str, str]) -> list[str]:
        """Publishes the `messages` whose payload has changed, and returns a description of each current rejection."""
        new = [_Outgoing(topic, payload) for topic, payload in messages.items() if self._retained.get(topic) != payload]
        with self._progress:
            self._pending_count += len(new)
            self._calls.put(partial(self._send_queue.extend, new))
            while self._pending_count and not self._close_reason:
                if not self._progress.wait(TIMEOUT_SECONDS):
                    self._calls.put(partial(self._mark_closed, "the broker stopped acknowledging messages."))
                    raise ConnectionError("the broker did not acknowledge it.")
            self.require_open()
            return list(self._rejections.values())

    def _connect(self) -> None:
        client = self._client = _Client(
            CallbackAPIVersion.VERSION2,
            f"scheduler:{self._topic_prefix}",
            protocol=MQTTProtocolVersion.MQTTv5,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        enqueue = self._calls.put
        client.on_connect = lambda _, __, ___, reason, limits: enqueue(partial(self._on_connect, reason, limits))
        client.on_subscribe = lambda _, __, ___, reasons, ____: enqueue(partial(self._on_subscribe, reasons))
        client.on_publish = lambda _, __, message_id, reason, ___: enqueue(
            partial(self._on_publish, message_id, reason)
        )
        client.on_disconnect = lambda _, __, flags, reason, ___: enqueue(partial(self._on_disconnect, flags, reason))
        client.on_end = lambda error: enqueue(partial(self._on_connection_lost, error))
        client.on_message = self._on_message
        client.username_pw_set(self._username, self._password)
        client.will_set(f"{self._topic_prefix}/status", "offline", qos=1, retain=True)
        if is_secure := self._address.scheme == "mqtts":
            client.tls_set()
        session = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        session.SessionExpiryInterval = SESSION_EXPIRY_SECONDS
        port = self._address.port or (8883 if is_secure else 1883)
        client.connect_async(self._address.hostname or "", port, clean_start=False, properties=session)
        client.loop_start()

    def _on_connect(self, reason: ReasonCode, limits: Properties | None) -> None:
        if reason.is_failure:
            is_authentication_error = str(reason) in ("Not authorized", "Bad user name or password")
            hint = (
                "Check mqtt_username and mqtt_password."
                if is_authentication_error
                else "It needs MQTT 5, QoS 1 and retained messages."
            )
            self._mark_closed(f"the broker refused us ({reason}). {hint}")
            return
        self.was_accepted = True
        self._max_in_flight = min(self._max_in_flight, getattr(limits, "ReceiveMaximum", self._max_in_flight))
        self._max_packet_bytes = min(
            self._max_packet_bytes, getattr(limits, "MaximumPacketSize", self._max_packet_bytes)
        )
        self._subscribe()

    def _subscribe(self) -> None:
        # A retained job or report would come again at every start.
        options = SubscribeOptions(qos=1, retainHandling=SubscribeOptions.RETAIN_DO_NOT_SEND)
        self._client.subscribe([(topic, options) for topic in self._subscribed_topics])

    @property
    def _subscribed_topics(self) -> list[str]:
        return [f"{self._topic_prefix}/jobs", f"{self._topic_prefix}/events"]

    def _on_subscribe(self, reasons: list[ReasonCode]) -> None:
        for topic, reason in zip(self._subscribed_topics, reasons, strict=False):
            self._record_rejection(topic, _describe_rejection(f"our subscription to {topic}", reason), notify=True)
        if not self._handshake_done.is_set():
            self._handshake_done.set()
            self._on_change()
        if any(reason.is_failure for reason in reasons):
            # The broker sends no notification when its access list changes.
            retry_timer = threading.Timer(TIMEOUT_SECONDS / 2, self._calls.put, [self._subscribe])
            retry_timer.daemon = True
            retry_timer.start()

    def _on_message(self, _: Client, __: Any, message: MQTTMessage) -> None:
        if (response := self._handle_message(message)) is not None:
            self._calls.put(
                partial(self._send_queue.append, _Outgoing(f"{self._topic_prefix}/replies", response, message))
            )

    def _send_queued(self) -> None:
        while self._send_queue and len(self._unacknowledged) < self._max_in_flight and self._close_reason is None:
            topic, payload, request = message = self._send_queue.popleft()
            if len(payload) > self.get_max_payload_bytes(topic):
                self._complete_publish(
                    message, f"a message on {topic} is over the broker's packet size. Raise that limit."
                )
            else:
                self._unacknowledged[self._client.publish(topic, payload, qos=1, retain=not request).mid] = message
            if request:
                self._client.ack(request.mid, request.qos)

    def _on_publish(self, message_id: int, reason: ReasonCode) -> None:
        if message := self._unacknowledged.pop(message_id, None):
            self._complete_publish(message, _describe_rejection(f"a message on {message.topic}", reason))

    def _complete_publish(self, message: _Outgoing, rejection: str | None) -> None:
        self._record_rejection(message.topic, rejection, notify=bool(message.request))
        if not message.request:
            with self._progress:
                self._retained[message.topic] = "" if rejection else message.payload
                self._pending_count -= 1
                self._progress.notify_all()

    def _record_rejection(self, topic: str, rejection: str | None, notify: bool) -> None:
        with self._progress:
            previous = self._rejections.get(topic)
            if rejection:
                self._rejections[topic] = rejection
            elif previous:
                del self._rejections[topic]
        if notify and rejection != previous:
            self._on_change()

    def _on_disconnect(self, flags: Any, reason: ReasonCode) -> None:
        if flags.is_disconnect_packet_from_server:
            self._mark_closed(f"the broker closed the connection ({reason}).")

    def _on_connection_lost(self, error: Exception | None) -> None:
        if self.was_accepted:
            self._mark_closed("the connection to the broker was lost.")
        else:
            cause = getattr(error, "strerror", None) or error or "it closed the connection"
            self._mark_closed(
                describe_tls_error(error, "broker") or f"the broker cannot be reached ({cause}). Check mqtt_url."
            )

    def _mark_closed(self, reason: str) -> None:
        with self._progress:
            self._close_reason = self._close_reason or reason
            self._handshake_done.set()
            self._progress.notify_all()


def _describe_rejection(subject: str, reason: ReasonCode) -> str | None:
    if reason.is_failure:
        return f"the broker refused {subject} ({reason}). Check its access list and its limits."
    return None
