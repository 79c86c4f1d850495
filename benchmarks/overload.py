"""Uploads arriving five times as fast as one process can store them."""

import asyncio
import time
from dataclasses import dataclass, field

import numpy as np
import psutil

from tests.support.postgres import Cluster
from tests.support.servers import Server

from .load import Connections, Tally, closed_loop, request, request_numbers
from .measure import note, target
from .serving import upload

_TURNS, _FLOOD_S, _CLOSED_LOOP_S = 4, 8, 2
_CLIENTS = (8, 32, 96)  # None of these is refused anything.


@dataclass
class Floods:
    sent: int = 0
    uploads: Tally = field(default_factory=Tally)
    health: Tally = field(default_factory=Tally)
    memory: list[int] = field(default_factory=list)  # After each flood.


async def flood(server: Server, rate: float, floods: Floods) -> None:
    """An open loop: requests are sent on schedule, whether or not the earlier ones are answered."""
    load, probe, began = Connections(server.port), Connections(server.port), time.perf_counter()

    async def watch() -> None:
        while time.perf_counter() < began + _FLOOD_S:
            await probe.call(request("/healthz"), floods.health)
            await asyncio.sleep(0.05)

    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(watch())
        for sent in range(round(rate * _FLOOD_S)):
            tasks.create_task(load.call(upload(next(request_numbers)), floods.uploads))
            floods.sent += 1
            await asyncio.sleep(began + sent / rate - time.perf_counter())
    floods.uploads.seconds += time.perf_counter() - began
    floods.memory.append(psutil.Process(server.process.pid).memory_info().rss)
    load.close()
    probe.close()


def main() -> None:
    calm, floods = {clients: Tally() for clients in _CLIENTS}, Floods()
    with Cluster() as cluster, Server(cluster.new_database()) as server:
        closed_loop(server.port, upload, 1, Tally())
        # Calm and flood take turns, so that a busy spell of the machine slows both alike.
        for _ in range(_TURNS):
            for clients, tally in calm.items():
                closed_loop(server.port, upload, _CLOSED_LOOP_S, tally, clients)
            peak = max(tally.rate for tally in calm.values())
            asyncio.run(flood(server, 5 * peak, floods))
    uploads = floods.uploads
    for clients, tally in calm.items():
        note(f"{clients} clients: {tally}")
    note(
        f"Sent {floods.sent / (_TURNS * _FLOOD_S):,.0f} a second for {_TURNS} × {_FLOOD_S} s. Stored: {uploads}"
    )
    p50, p99 = 1000 * np.quantile(floods.health.served, (0.5, 0.99))
    note(f"/healthz: p50 {p50:.0f} ms, p99 {p99:.0f} ms. Memory: {floods.memory[-1] / 1e6:.0f} MB")
    answered = len(uploads.served) + len(uploads.latencies[503])
    target("Share answered with 201 or 503", answered / floods.sent, least=1)
    target("Memory after the last flood over the second", floods.memory[-1] / floods.memory[1], most=1.1)
    target("/healthz p99 over a stored upload's p50", p99 / (1000 * float(np.median(uploads.served))), most=1)
    target("Stored at five times the peak, over the peak", uploads.rate / peak, least=0.8)
