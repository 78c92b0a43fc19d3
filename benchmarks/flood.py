"""Sends requests at a fixed rate, whether or not the earlier ones have been answered, as a floor of terminals does.

It speaks HTTP itself, since a client library would need more of the processor than the daemon that it measures.
"""

import asyncio
import gc
import json
import re
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from urllib.parse import urlsplit

Request = tuple[str, dict | None]  # a path under /api/v1, and a body to post

MAX_CONNECTIONS = 400  # for each stream
MAX_CONFLICT_SHARE = 0.01  # of the reports; on so many connections a finish can overtake its start, which then gets 409


@dataclass
class Latencies:
    """The seconds from each request's scheduled time to its response, which includes any queueing delay."""

    answered: list[float] = field(default_factory=list)
    refused: list[float] = field(default_factory=list)  # with 503 and Retry-After
    overtaken: int = 0  # of those that were answered
    seconds: float = 0.0  # until the last reply


def send_streams(url: str, seconds: float, *streams: tuple[float, Iterator[Request]]) -> list[Latencies]:
    """Sends each of `streams` at its rate per second, for `seconds`. An unexpected response exits the program."""

    async def send_all() -> list[Latencies]:
        return await asyncio.gather(*(_send(url, seconds, *stream) for stream in streams))

    gc.disable()  # our own pauses would count as the daemon's
    try:
        return asyncio.run(send_all())
    finally:
        gc.enable()


async def _send(url: str, seconds: float, rate: float, requests: Iterator[Request]) -> Latencies:
    address = urlsplit(url)
    latencies = Latencies()
    start_time = time.perf_counter()
    due: asyncio.Queue[tuple[float, Request]] = asyncio.Queue()

    async def run_connection() -> None:
        writer = None
        last_used = 0.0
        try:
            while True:
                at, request = await due.get()
                if time.perf_counter() - last_used > 3:  # the server closes a connection that is idle for long
                    if writer:
                        writer.close()
                    reader, writer = await asyncio.open_connection(address.hostname, address.port)
                status = await _exchange(reader, writer, request)
                last_used = time.perf_counter()
                (latencies.refused if status == 503 else latencies.answered).append(last_used - at)
                latencies.overtaken += status == 409
                due.task_done()
        finally:
            if writer:
                writer.close()

    async with asyncio.TaskGroup() as group:
        connections = [group.create_task(run_connection()) for _ in range(min(MAX_CONNECTIONS, round(rate / 5)))]
        for number in range(round(rate * seconds)):
            if (wait := (at := start_time + number / rate) - time.perf_counter()) > 0:
                await asyncio.sleep(wait)
            due.put_nowait((at, next(requests)))
        await due.join()
        latencies.seconds = time.perf_counter() - start_time
        for task in connections:
            task.cancel()
    if latencies.overtaken > MAX_CONFLICT_SHARE * len(latencies.answered):
        raise SystemExit(f"{latencies.overtaken} of {len(latencies.answered)} requests were answered with 409.")
    return latencies


async def _exchange(reader: asyncio.StreamReader, writer: asyncio.StreamWriter, request: Request) -> int:
    path = request[0]
    body = json.dumps(request[1]) if request[1] else ""
    line = f"{'POST' if body else 'GET'} /api/v1{path} HTTP/1.1"
    writer.write(f"{line}\r\nhost: localhost\r\ncontent-length: {len(body)}\r\n\r\n{body}".encode())
    head = await reader.readuntil(b"\r\n\r\n")
    response = await reader.readexactly(int(re.findall(rb"content-length: (\d+)", head)[0]))
    status = int(head[9:12])
    if status not in (200, 409) and not (status == 503 and b"retry-after" in head):
        raise SystemExit(f"{path} answered {status}: {response.decode()}")
    return status
