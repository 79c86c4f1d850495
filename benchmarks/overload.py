"""Uploads arriving five times as fast as one process can store them."""

import asyncio
import itertools
import time

import numpy as np
import psutil

from tests.support.postgres import Cluster
from tests.support.servers import Server

from .load import Connections, Tally, closed_loop, request, request_numbers
from .measure import note, target
from .serving import upload

_SECONDS = 30


async def flood(server: Server, rate: float) -> Tally:
    """An open loop: requests are sent on schedule, whether or not the earlier ones are answered."""
    load, probe, uploads, health = Connections(server.port), Connections(server.port), Tally(), Tally()
    process, memory, began = psutil.Process(server.process.pid), [], time.perf_counter()

    async def watch() -> None:
        while time.perf_counter() < began + _SECONDS:
            await probe.call(request("/healthz"), health)
            memory.append((time.perf_counter() - began, process.memory_info().rss))
            await asyncio.sleep(0.05)

    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(watch())
        for sent in itertools.count():
            if time.perf_counter() > began + _SECONDS:
                break
            tasks.create_task(load.call(upload(next(request_numbers)), uploads))
            await asyncio.sleep(began + sent / rate - time.perf_counter())
    load.close()
    probe.close()
    uploads.seconds = time.perf_counter() - began
    note(f"Sent {sent / _SECONDS:,.0f} a second for {_SECONDS} s. Stored: {uploads}")
    p50, p99 = 1000 * np.quantile(health.served, (0.5, 0.99))
    middle, last = (
        max(rss for at, rss in memory if third <= 3 * at / _SECONDS < third + 1) for third in (1, 2)
    )
    note(f"/healthz: p50 {p50:.0f} ms, p99 {p99:.0f} ms. Memory: {last / 1e6:.0f} MB")
    target(
        "Share answered with 201 or 503", (len(uploads.served) + len(uploads.latencies[503])) / sent, least=1
    )
    target("Memory in the last third over the middle third", last / middle, most=1.1)
    target("/healthz p99 over a stored upload's p50", p99 / (1000 * float(np.median(uploads.served))), most=1)
    return uploads


def peak_rate(server: Server) -> float:
    """The best of several closed loops, none of which is refused anything."""
    rates = []
    for clients in (8, 32, 96):
        tally = closed_loop(server.port, upload, 4, Tally(), clients)
        note(f"{clients} clients: {tally}")
        rates.append(tally.rate)
    return max(rates)


def main() -> None:
    with Cluster() as cluster, Server(cluster.new_database()) as server:
        closed_loop(server.port, upload, 1, Tally())
        peak = peak_rate(server)
        flooded = asyncio.run(flood(server, 5 * peak))
    target("Stored at five times the peak, over the peak", flooded.rate / peak, least=0.8)
