"""Reading loggers' files: an 18-minute trip of three axes at 50 Hz with GPS, large files, and one past the limit."""

import io
import itertools
import json
import multiprocessing
import time
from collections.abc import Callable
from multiprocessing.synchronize import Event

import httpx
import numpy as np
import pytest

from tailscore import FileError, simulate_trip
from tailscore.readers.reader import read_bytes
from tailscore.signals.signal import MAX_SAMPLES
from tests.support.postgres import Cluster
from tests.support.servers import KEY, Server

from .measure import median_seconds, note, target

_NAMES = ("time (s)", "acc_x (g)", "acc_y (g)", "acc_z (g)", "speed (m/s)", "latitude", "longitude")
_ROUNDED = ("%.2f", "%.4f", "%.4f", "%.4f", "%.2f", "%.6f", "%.6f")
_LARGE_BYTES = 8 * 2**20
_UPLOADS = 300


def phone_trip(seconds: int) -> np.ndarray:
    """Simulated rows at 50 Hz, in the order of `_NAMES`."""
    trip = simulate_trip("normal", seconds=seconds)
    times = np.arange(50 * seconds) / 50
    x, y, z = np.random.default_rng(0).normal(0, 0.02, (3, len(times)))
    y += np.interp(times, np.arange(trip.sample_count) / 10, trip.samples)
    speed = np.interp(np.floor(times), trip.gps.timestamps_s, trip.gps.speed_mps)
    latitude = 48 + np.cumsum(speed)[(np.floor(times) * 50).astype(int)] / 50 / 111_195
    return np.column_stack((times, x, y, z + 1, speed, latitude, np.full(len(times), 11.5)))


def as_csv(rows: np.ndarray, spelling: str | tuple[str, ...] = _ROUNDED) -> bytes:
    np.savetxt(file := io.BytesIO(), rows, spelling, ",", header=",".join(_NAMES), comments="")
    return file.getvalue()


def as_json_lines(rows: np.ndarray) -> bytes:
    return "".join(
        json.dumps(dict(zip(_NAMES, row, strict=True))) + "\n" for row in rows.round(6).tolist()
    ).encode()


def loadtxt(content: bytes) -> np.ndarray:
    return np.loadtxt(io.StringIO(content.decode()), delimiter=",", skiprows=1)


def reading() -> None:
    rows = phone_trip(18 * 60)
    for words, spelling in (("rounded", _ROUNDED), ("of 17 digits", "%.17g")):
        content = as_csv(rows, spelling)
        assert np.array_equal(read_bytes(content).signal.samples, loadtxt(content)[:, 1:4].T)
        ours, numpys = median_seconds(
            lambda c=content: read_bytes(c), lambda c=content: loadtxt(c), rounds=11
        )
        note(
            f"{len(content) / 1e6:.1f} MB of numbers {words}: {1000 * ours:.0f} ms; loadtxt {1000 * numpys:.0f} ms"
        )
        target(f"Reading numbers {words}, over numpy.loadtxt", ours / numpys, most=1)


def refusing() -> None:
    block = as_csv(phone_trip(60)).split(b"\n", 1)[1].splitlines()
    lines = (
        b"%.2f,%s\n" % (row / 50, block[row % len(block)].split(b",")[2]) for row in range(MAX_SAMPLES + 1000)
    )
    content = b"time (s),acceleration (g)\n" + b"".join(lines)

    def refuse() -> None:
        with pytest.raises(FileError, match="Split the trip"):
            read_bytes(content)

    ours, numpys = median_seconds(refuse, lambda: loadtxt(content), rounds=3)
    note(
        f"{len(content) / 1e6:.0f} MB past the sample limit is refused in {ours:.2f} s; loadtxt takes {numpys:.2f} s"
    )
    target("Refusing it, over numpy.loadtxt", ours / numpys, most=1)


def send_again_and_again(url: str, content: bytes, sending: Event, stop: Event) -> None:
    with httpx.Client(headers={"Authorization": f"Bearer {KEY}"}, timeout=300, trust_env=False) as client:
        sending.set()
        while not stop.is_set():
            client.post(f"{url}/v1/score/file", content=content).raise_for_status()


def p99_seconds(upload: Callable[[], None]) -> float:
    latencies = []
    for _ in range(_UPLOADS):
        began = time.perf_counter()
        upload()
        latencies.append(time.perf_counter() - began)
        time.sleep(0.005)
    return float(np.quantile(latencies, 0.99))


def p99_beside_four(url: str, content: bytes, upload: Callable[[], None]) -> float:
    """The senders are processes, so that they do not hold up the client that is timed."""
    context = multiprocessing.get_context("fork")
    sending, stop = [context.Event() for _ in range(4)], context.Event()
    senders = [context.Process(target=send_again_and_again, args=(url, content, on, stop)) for on in sending]
    for sender, on in zip(senders, sending, strict=True):
        sender.start()
        on.wait()
    try:
        return p99_seconds(upload)
    finally:
        stop.set()
        for sender in senders:
            sender.join()
        assert not any(sender.exitcode for sender in senders), "a large file was refused"


def small_uploads(server: Server) -> None:
    rows, drivers = phone_trip(55 * 60), itertools.count()
    samples = simulate_trip(seconds=120, gps=False).samples.tolist()
    trip = {"trip_id": "t", "started_at": "2025-03-01T08:30:00Z", "unit": "g", "sample_rate_hz": 10}

    def upload() -> None:
        driver = next(drivers)
        body = trip | {"acceleration": [driver / 10_000, *samples]}
        server.http.post(f"/v1/drivers/d{driver}/trips", json=body).raise_for_status()

    # The better of two, so that warming up cannot flatter the ratios.
    idle = min(p99_seconds(upload), p99_seconds(upload))
    for words, content in (("CSV", as_csv(rows)), ("JSON Lines", as_json_lines(rows[:70_000]))):
        assert len(content) > _LARGE_BYTES
        busy = p99_beside_four(server.url, content[: content.rindex(b"\n", 0, _LARGE_BYTES) + 1], upload)
        note(f"A small upload's p99: {1000 * idle:.0f} ms idle, {1000 * busy:.0f} ms beside {words}")
        target(f"Its p99 while four 8 MiB files of {words} are read, over idle", busy / idle, most=10)


def main() -> None:
    reading()
    refusing()
    with Cluster() as cluster, Server(cluster.new_database()) as server:
        small_uploads(server)
