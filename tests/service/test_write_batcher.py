import asyncio

from rolling_scheduler.model.clock import Clock
from rolling_scheduler.model.errors import InputError
from rolling_scheduler.service.access import Role
from rolling_scheduler.service.http.write_batcher import WriteBatcher
from rolling_scheduler.service.json_input import read_events
from tests.service.test_store import open_test_daemon, send_event


def send_concurrently(daemon, *bodies):
    """Submits `bodies` concurrently. Returns their responses, and the number of events in each write."""
    for name in "AB":
        send_event(daemon, "machine_set", machine={"id": name})
    batcher, writes, write = WriteBatcher(daemon), [], daemon.store.add_events
    daemon.store.add_events = lambda events, now: (write(events, now), writes.append(len(events)))

    async def send():
        requests = [batcher.submit(read_events(body, daemon.clock, 0, Role.FLOOR)) for body in bodies]
        return await asyncio.gather(*requests, return_exceptions=True)

    return asyncio.run(send()), writes


def make_down_event(name, machine):
    return {"id": name, "type": "machine_down", "machine": machine}


def test_reports_that_arrive_together_share_a_write_and_each_gets_its_own_receipt(tmp_path):
    responses, writes = send_concurrently(
        open_test_daemon(tmp_path), make_down_event("1", "A"), make_down_event("2", "B"), make_down_event("1", "A")
    )
    assert [(response["accepted"], response["repeated"]) for response in responses] == [
        (["1"], []),
        (["2"], []),
        ([], ["1"]),
    ]
    assert writes == [2]


def test_one_senders_mistake_refuses_nobody_else(tmp_path):
    (first, error, last), writes = send_concurrently(
        open_test_daemon(tmp_path), make_down_event("1", "A"), make_down_event("2", "Z"), make_down_event("3", "B")
    )
    assert (first["accepted"], last["accepted"], writes) == (["1"], ["3"], [1, 1])
    assert isinstance(error, InputError)
    assert str(error).startswith('This names machine "Z"')


def test_generated_ids_are_unique_and_rise_with_time():
    events = read_events([{"type": "machine_up", "machine": "A"}] * 100, Clock(), 0, Role.FLOOR)
    timestamps = [event.id[:16] for event in events]
    assert len({event.id for event in events}) == 100
    assert timestamps == sorted(timestamps)
