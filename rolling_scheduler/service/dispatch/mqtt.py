"""Publishes each queue as a retained MQTT message, and takes jobs and reports from the broker."""

import json
import threading
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, field
from urllib.parse import quote

from paho.mqtt.client import MQTTMessage

from rolling_scheduler.files.documents import Document
from rolling_scheduler.model.errors import InputError
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.service.access import AccessDeniedError, Role
from rolling_scheduler.service.changes.origin import set_origin
from rolling_scheduler.service.core.daemon import Daemon
from rolling_scheduler.service.dispatch.errors import PartlyDeliveredError
from rolling_scheduler.service.dispatch.mqtt_connection import MAX_PACKET_BYTES, Connection
from rolling_scheduler.service.dispatch.outbox import Target
from rolling_scheduler.service.errors import UnavailableError, WorkerLostError
from rolling_scheduler.service.intake.messages import submit_events_json, submit_jobs_json
from rolling_scheduler.service.monitoring.logs import log
from rolling_scheduler.service.responses.resources import build_operator_queue_response
from rolling_scheduler.service.responses.shop import build_queue_response
from rolling_scheduler.service.storage.reader import get_state_id

MIN_RECONNECT_SECONDS = 1
MAX_RECONNECT_SECONDS = 10
SAFE_PAYLOAD_BYTES = 512  # a payload up to this size is never taken for the cause of a disconnect


@dataclass
class Broker(Target):
    """A target that publishes the queues under `topic`, and passes what it receives there to the daemon."""

    follows_reports = True

    url: str = field(repr=False)  # it may hold a password too
    topic: str
    username: str | None
    password: str | None = field(repr=False)
    daemon: Daemon = field(compare=False)

    def open(self, request_delivery: Callable[[], None]) -> None:
        self._request_delivery = request_delivery
        self._closing = threading.Event()
        self._connection = self._create_connection(MAX_PACKET_BYTES)
        self._thread = threading.Thread(target=self._run_reconnect_loop, name="mqtt connection", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._connection.close()
        self._thread.join()

    def _create_connection(self, max_packet_bytes: int) -> Connection:
        return Connection(
            self.url,
            self.username,
            self.password,
            self.topic,
            self._handle_message,
            self._request_delivery,
            max_packet_bytes,
        )

    def _run_reconnect_loop(self) -> None:
        """Reconnects with exponential backoff until `close` is called.

        Some brokers disconnect on an oversized packet without announcing a limit. After repeated disconnects with a
        large message in flight, the next connection limits packets to half its size.
        """
        delay = MIN_RECONNECT_SECONDS
        disconnect_count = 0
        while not self._closing.is_set():
            self._connection.run()
            delay = MIN_RECONNECT_SECONDS if self._connection.was_accepted else min(MAX_RECONNECT_SECONDS, 2 * delay)
            size = self._connection.max_unacknowledged_bytes
            disconnect_count = disconnect_count + 1 if size > SAFE_PAYLOAD_BYTES else 0
            self._request_delivery()  # which fails, and so shows in the health
            if not self._closing.wait(delay):
                self._connection = self._create_connection(size // 2 if disconnect_count > 1 else MAX_PACKET_BYTES)

    @staticmethod
    def prepare(scheduler: Scheduler) -> dict[str, str]:
        """Returns each queue as JSON, by the middle of its topic."""
        state = scheduler.state
        queues = {
            f"machines/{_escape_topic_level(name)}": build_queue_response(scheduler, name) for name in state.machines
        }
        queues |= {
            f"operators/{_escape_topic_level(name)}": build_operator_queue_response(scheduler, name)
            for name in state.operators.described
        }
        state_id = get_state_id(scheduler)
        return {name: json.dumps(queue | {"state_id": state_id}) for name, queue in queues.items()}

    def deliver(self, prepared: dict[str, str]) -> None:
        connection = self._connection
        connection.require_open()
        messages = {}
        truncated_topics = []
        # The largest go last, in case a broker drops the connection over one of them.
        for name, queue in sorted(prepared.items(), key=lambda entry: len(entry[1])):
            topic = f"{self.topic}/{name}/queue"
            messages[topic] = _truncate_queue(queue, connection.get_max_payload_bytes(topic))
            truncated_topics += [topic] * (messages[topic] != queue)
        errors = connection.publish_retained({f"{self.topic}/status": "online"} | messages)
        errors += [
            f"{topic} was shortened to fit the broker's packet size. Raise that limit." for topic in truncated_topics
        ]
        if errors:
            raise PartlyDeliveredError(errors[0] + f" And {len(errors) - 1} more." * (len(errors) > 1))

    def _handle_message(self, message: MQTTMessage) -> str | None:
        """Returns the response once `message` is stored or rejected. Blocks while the store is unavailable."""
        while (response := self._apply_message(message)) is None:
            if self._closing.wait(1):
                return None
        return json.dumps({"topic": message.topic} | response)

    def _apply_message(self, message: MQTTMessage) -> Document | None:
        try:
            if message.topic == f"{self.topic}/jobs":
                with set_origin("mqtt"):
                    return submit_jobs_json(self.daemon, bytes(message.payload))
            return submit_events_json(self.daemon, bytes(message.payload), Role.FLOOR)
        except WorkerLostError:  # waiting would hold up every later message for good
            errors = ["Reading it twice took too much time or memory. Send it in parts."]
            log.warning("message refused", topic=message.topic, faults=errors)
        except UnavailableError:
            return None
        except (InputError, AccessDeniedError) as error:
            errors = str(error).splitlines()
            log.warning("message refused", topic=message.topic, faults=errors)
        except Exception:
            errors = ["This is a fault of the daemon. Its log has the details."]
            log.exception("message refused", topic=message.topic)
        return {"faults": errors, "refused": message.payload[:1000].decode(errors="replace")}


def _truncate_queue(queue: str, max_bytes: int) -> str:
    """Drops operations from the end of `queue` until it fits into `max_bytes`, and counts them in "left_out"."""
    if len(queue) <= max_bytes:
        return queue
    document = json.loads(queue)

    def serialize_prefix(count: int) -> str:
        return json.dumps(document | {"next": document["next"][:count], "left_out": len(document["next"]) - count})

    overflow_count = bisect_left(
        range(len(document["next"])), True, key=lambda count: len(serialize_prefix(count)) > max_bytes
    )
    return serialize_prefix(overflow_count - 1) if overflow_count else queue


def _escape_topic_level(name: str) -> str:
    """Escapes a name so that it is one level of a topic."""
    return "".join(
        quote(character, safe="") if character in "/+#%" or not character.isprintable() else character
        for character in name
    )
