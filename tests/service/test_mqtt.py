import json
import select
import signal
import socket
import subprocess
import threading
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

import pytest
import trustme
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.publish import single

from rolling_scheduler.service.dispatch.mqtt import Broker
from tests.programs import find_program
from tests.service.broker import Mosquitto, get_latest_message
from tests.service.daemon import SHOP, SLOW_CLOCK, RunningDaemon, get_assigned_machines, wait_until
from tests.shops import make_document, make_job


@pytest.mark.slow
def test_queues_are_retained_and_jobs_and_reports_come_in_even_while_the_daemon_is_away(tmp_path):
    broker, shop = Mosquitto(tmp_path), make_document(["Saw 1/2#"], make_job("J", {"Saw 1/2#": 60}))
    daemon, topic = RunningDaemon(tmp_path, shop, *SLOW_CLOCK, settings=broker.settings), "machines/Saw 1%2F2%23/queue"
    with broker.running(), broker.connect_client() as (publish, messages):
        with daemon:
            assert wait_until(lambda: get_latest_message(messages, topic))["next"][0]["job"] == "J"
            publish("events", {"id": "1", "type": "started", "job": "J", "step": 1})
            assert wait_until(lambda: get_latest_message(messages, topic)["now"])["job"] == "J"
            publish("events", {"type": "job_cancelled", "job": "J"})
            assert "is for a planner" in wait_until(lambda: get_latest_message(messages, "replies").get("faults"))[0]
        wait_until(lambda: messages["plant/status"][-1] == b"offline")
        publish("jobs", make_job("K", *[{"Saw 1/2#": 5}] * 200))  # so long that the reply worker reads it
        publish("events", {"id": "1", "type": "started", "job": "J", "step": 1})
        with daemon:
            wait_until(
                lambda: (
                    get_latest_message(messages, "replies").get("repeated") == ["1"]
                    and get_latest_message(messages, topic)["next"]
                )
            )
            with broker.connect_client() as (_, retained_messages):
                assert wait_until(lambda: get_latest_message(retained_messages, topic))["next"][0]["job"] == "K"
        versions = [json.loads(queue)["version"] for queue in messages[f"plant/{topic}"]]
        assert versions == sorted(versions)


@pytest.mark.slow
def test_a_broker_that_is_down_shows_in_the_health_and_gets_every_queue_when_it_is_back(tmp_path):
    broker = Mosquitto(tmp_path)
    with RunningDaemon(tmp_path, SHOP, *SLOW_CLOCK, settings=broker.settings) as daemon:
        for name in "KL":
            wait_until(lambda: "mqtt" in daemon.problems)
            plan = daemon.send("POST", "/jobs", make_job(name, {"A": 5}))
            assert (name, 1) in get_assigned_machines(plan)
            with broker.running(), broker.connect_client() as (_, messages):
                wait_until(lambda: not daemon.problems)
                queues = [
                    wait_until(lambda m=machine: get_latest_message(messages, f"machines/{m}/queue"))
                    for machine in "AB"
                ]
                assert [queue["version"] for queue in queues] == [plan["version"]] * 2
                assert {queue["state_id"] for queue in queues} == {plan["state_id"]}


@contextmanager
def open_target(url, username=None, password=None):
    """Yields the daemon's MQTT target, without a daemon."""
    target = Broker(url, "plant", username, password, None)
    target.open(lambda: None)
    try:
        yield target
    finally:
        target.close()


def get_delivery_error(target, queues):
    try:
        return target.deliver(queues)
    except ConnectionError as error:
        return str(error)


@pytest.mark.slow
def test_what_the_access_list_refuses_shows_in_the_health_until_it_is_allowed_and_stops_nothing_else(tmp_path):
    (rules := tmp_path / "acl").write_text("topic plant/#\ntopic deny plant/machines/A/queue\n")
    broker = Mosquitto(tmp_path, f"acl_file {rules}")
    daemon = RunningDaemon(tmp_path, SHOP, *SLOW_CLOCK, settings=broker.settings)
    with broker.running() as process, broker.connect_client() as (publish, messages), daemon:
        assert (
            "refused a message on plant/machines/A/queue (Not authorized)"
            in wait_until(lambda: daemon.problems)["mqtt"]
        )
        plan = daemon.send("POST", "/jobs", make_job("K", {"B": 5}))
        wait_until(lambda: get_latest_message(messages, "machines/B/queue").get("version") == plan["version"])
        assert daemon.get("/status")["outbox_lag_seconds"]["mqtt"] > 0

        rules.write_text("topic plant/#\ntopic deny plant/replies\n")
        process.send_signal(signal.SIGHUP)
        wait_until(lambda: not daemon.problems and get_latest_message(messages, "machines/A/queue"))
        publish("events", {"type": "started", "job": "K", "step": 1})
        assert "refused a message on plant/replies" in wait_until(lambda: daemon.problems)["mqtt"]


@pytest.mark.slow
def test_a_refused_subscription_is_reported_and_asked_for_again(tmp_path):
    # Only this plugin refuses subscriptions. A plain access list grants them, and then sends nothing.
    plugin = next(Path("/usr/lib").glob("*/mosquitto_dynamic_security.so"), None) or pytest.skip("no such plugin")
    rights = {"publishClientSend": True, "publishClientReceive": True, "subscribe": False, "unsubscribe": True}
    admin = {"rolename": "admin", "acls": [{"acltype": "publishClientSend", "topic": "$CONTROL/#", "allow": True}]}
    everyone = {"groups": [{"groupname": "all", "roles": [{"rolename": "admin"}]}], "anonymousGroup": "all"}
    (rules := tmp_path / "rules.json").write_text(json.dumps({"defaultACLAccess": rights, "roles": [admin]} | everyone))
    broker = Mosquitto(tmp_path, f"plugin {plugin}\nplugin_opt_config_file {rules}")
    with broker.running(), open_target(broker.settings["mqtt_url"]) as target:
        assert "refused our subscription to plant/jobs (Not authorized)" in get_delivery_error(target, {"A": "{}"})
        allow = {"command": "setDefaultACLAccess", "acls": [{"acltype": "subscribe", "allow": True}]}
        single("$CONTROL/dynamic-security/v1", json.dumps({"commands": [allow]}), 1, False, "127.0.0.1", broker.port)
        wait_until(lambda: not get_delivery_error(target, {"A": "{}"}))


def make_queue_json(length):
    return json.dumps({"now": None, "next": [{"job": f"J{number:04}"} for number in range(length)]})


@pytest.mark.parametrize("limit", ["max_packet_size", "message_size_limit"])  # only the first is announced
def test_a_queue_that_is_too_large_for_the_broker_is_shortened_and_stops_no_other(tmp_path, limit):
    broker, queues = (
        Mosquitto(tmp_path, f"{limit} 1000"),
        {"machines/A": make_queue_json(90), "machines/B": make_queue_json(2)},
    )
    with broker.running(), broker.connect_client() as (_, messages), open_target(broker.settings["mqtt_url"]) as target:
        wait_until(lambda: "plant/machines/A/queue was shortened" in get_delivery_error(target, queues))
        short = wait_until(lambda: get_latest_message(messages, "machines/A/queue"))
        assert 20 < len(short["next"]) == 90 - short["left_out"]
        assert short["next"] == json.loads(queues["machines/A"])["next"][: len(short["next"])]
        assert wait_until(lambda: get_latest_message(messages, "machines/B/queue")) == json.loads(queues["machines/B"])
        assert get_delivery_error(target, queues | {"machines/A": make_queue_json(3)}) is None


def pop_packet_types(stream):
    """Removes the whole MQTT packets from the front of a bytearray, and yields their types. All are short."""
    while len(stream) > 1 and len(stream) >= 2 + stream[1]:
        yield stream[0] >> 4
        del stream[: 2 + stream[1]]


def relay_slowly(listener, port, unacknowledged):
    """Proxies one connection to the broker, and appends each count of pending messages to `unacknowledged`."""
    with listener.accept()[0] as client, socket.create_connection(("127.0.0.1", port)) as broker:
        streams = {client: bytearray(), broker: bytearray()}
        while data := (sender := select.select([client, broker], [], [])[0][0]).recv(65536):
            streams[sender] += data
            for kind in pop_packet_types(streams[sender]):
                change = {(client, PacketTypes.PUBLISH): 1, (broker, PacketTypes.PUBACK): -1}.get((sender, kind), 0)
                unacknowledged.append(unacknowledged[-1] + change)
            (broker if sender is client else client).sendall(data)
            time.sleep(0.01)


def test_no_more_messages_are_under_way_than_the_brokers_receive_maximum(tmp_path):
    broker, unacknowledged = Mosquitto(tmp_path, "max_inflight_messages 2"), [0]
    with broker.running(), socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=relay_slowly, args=[listener, broker.port, unacknowledged], daemon=True).start()
        with open_target(f"mqtt://127.0.0.1:{listener.getsockname()[1]}") as target:
            target.deliver({f"M{number}": "{}" for number in range(30)})
            assert (max(unacknowledged) in (1, 2), unacknowledged[-1]) == (True, 0)


def test_credentials_in_the_address_are_used_unless_the_settings_give_others(tmp_path):
    password = "p@ss/w:rd"
    subprocess.run([find_program("mosquitto_passwd"), "-c", "-b", tmp_path / "users", "plant 1", password], check=True)
    broker = Mosquitto(tmp_path, f"password_file {tmp_path / 'users'}\nallow_anonymous false")
    right, wrong = (
        f"mqtt://plant%201:{url_password}@127.0.0.1:{broker.port}" for url_password in (quote(password, ""), "hidden")
    )
    with broker.running():
        for arguments in ([right], [wrong, "plant 1", password]):
            with open_target(*arguments) as target:
                assert get_delivery_error(target, {"A": "{}"}) is None
        with open_target(wrong) as target:
            assert "refused us (Not authorized). Check mqtt_username" in (
                error_message := get_delivery_error(target, {})
            )
            assert "hidden" not in f"{error_message} {target!r}"


@pytest.mark.parametrize(
    ("name", "is_trusted", "says"),
    [("127.0.0.1", True, None), ("127.0.0.1", False, "certificate is not trusted"), ("127.0.0.2", True, "mismatch")],
)
def test_a_bad_certificate_is_called_one(tmp_path, monkeypatch, name, is_trusted, says):
    authority, certificate = trustme.CA(), tmp_path / "broker.pem"
    authority.issue_cert(name).private_key_and_cert_chain_pem.write_to_path(certificate)
    (authority if is_trusted else trustme.CA()).cert_pem.write_to_path(tmp_path / "trusted.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "trusted.pem"))
    broker = Mosquitto(tmp_path, f"certfile {certificate}\nkeyfile {certificate}")
    with broker.running(), open_target(f"mqtts://127.0.0.1:{broker.port}") as target:
        error_message = get_delivery_error(target, {"A": "{}"})
    assert says in error_message if says else error_message is None


def test_a_broker_that_retains_nothing_is_not_taken_for_a_wrong_password(tmp_path):
    broker = Mosquitto(tmp_path, "retain_available false")
    with broker.running(), open_target(broker.settings["mqtt_url"]) as target:
        assert "(Retain not supported). It needs MQTT 5, QoS 1 and retained" in get_delivery_error(target, {})
