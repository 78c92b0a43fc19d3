"""A real MQTT broker on loopback."""

import getpass
import json
import socket
import subprocess
from contextlib import contextmanager

from paho.mqtt.client import CallbackAPIVersion, Client

from tests.programs import find_program
from tests.service.daemon import wait_until


class Mosquitto:
    def __init__(self, directory, extra_config=""):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        (directory / "mosquitto.conf").write_text(
            f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\nallow_anonymous "
            f"true\nlog_dest none\n{extra_config}"
        )
        self.command = [find_program("mosquitto"), "-c", directory / "mosquitto.conf"]
        self.settings = {"mqtt_url": f"mqtt://127.0.0.1:{self.port}", "mqtt_topic": "plant"}

    def _is_listening(self):
        with socket.socket() as probe:
            return not probe.connect_ex(("127.0.0.1", self.port))

    @contextmanager
    def running(self):
        with subprocess.Popen(self.command) as process:
            try:
                wait_until(self._is_listening)
                yield process
            finally:
                process.terminate()

    @contextmanager
    def connect_client(self):
        """Yields a function that publishes a message, and a dict of the received payloads by topic."""
        client, messages = Client(CallbackAPIVersion.VERSION2), {}
        client.on_message = lambda _, __, message: messages.setdefault(message.topic, []).append(message.payload)
        client.connect("127.0.0.1", self.port)
        client.subscribe("plant/#", qos=1)
        client.loop_start()
        try:
            yield (
                lambda topic, body: client.publish(f"plant/{topic}", json.dumps(body), qos=1).wait_for_publish(),
                messages,
            )
        finally:
            client.disconnect()
            client.loop_stop()


def get_latest_message(messages, topic):
    return json.loads(messages.get(f"plant/{topic}", ["{}"])[-1])
