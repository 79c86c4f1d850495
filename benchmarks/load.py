"""A load generator that costs little, as it shares the machine with the server."""

import asyncio
import itertools
import re
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from tests.support.servers import KEY

Requests = Callable[[int], bytes]
_LENGTH = re.compile(rb"content-length: (\d+)")
request_numbers: Iterator[int] = itertools.count()  # No number is used twice.


@dataclass
class Tally:
    seconds: float = 0.0
    latencies: dict[int, list[float]] = field(default_factory=lambda: defaultdict(list))  # By status.

    @property
    def served(self) -> list[float]:
        return self.latencies[200] + self.latencies[201]

    @property
    def rate(self) -> float:
        return len(self.served) / self.seconds

    def __str__(self) -> str:
        p50, p99 = 1000 * np.quantile(self.served, (0.5, 0.99))
        others = "".join(
            f", {len(own)} of status {status}" for status, own in self.latencies.items() if status > 201
        )
        return f"{self.rate:,.0f} requests/s, p50 {p50:.1f} ms, p99 {p99:.1f} ms{others}"


def request(path: str, body: bytes = b"") -> bytes:
    head = (
        f"{'POST' if body else 'GET'} {path} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {KEY}\r\n"
    )
    return f"{head}Content-Type: application/json\r\nContent-Length: {len(body)}\r\n\r\n".encode() + body


class Connections:
    """Kept alive and reused. A new one is opened whenever all are busy."""

    def __init__(self, port: int) -> None:
        self._port = port
        self._idle: list[tuple[asyncio.StreamReader, asyncio.StreamWriter]] = []

    async def call(self, content: bytes, tally: Tally) -> None:
        began = time.perf_counter()
        reader, writer = (
            self._idle.pop() if self._idle else await asyncio.open_connection("127.0.0.1", self._port)
        )
        writer.write(content)
        head = await reader.readuntil(b"\r\n\r\n")
        await reader.readexactly(int(_LENGTH.findall(head)[0]))
        tally.latencies[int(head[9:12])].append(time.perf_counter() - began)
        self._idle.append((reader, writer))

    def close(self) -> None:
        for _, writer in self._idle:
            writer.close()


def closed_loop(port: int, requests: Requests, seconds: float, tally: Tally, clients: int = 8) -> Tally:
    """Each client sends its next request when the last is answered."""

    async def drive() -> None:
        connections, began = Connections(port), time.perf_counter()

        async def client() -> None:
            while time.perf_counter() < began + seconds:
                await connections.call(requests(next(request_numbers)), tally)

        await asyncio.gather(*(client() for _ in range(clients)))
        tally.seconds += time.perf_counter() - began
        connections.close()

    asyncio.run(drive())
    return tally
