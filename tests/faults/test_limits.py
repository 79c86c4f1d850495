import json
import resource
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from tailscore import simulate_trip
from tailscore.readers.signal_json import signal_fields
from tests.support.book import ok, problem, trip
from tests.support.needs import lacking
from tests.support.servers import KEY, Server

CAP = 2 * 10**9


def test_the_largest_trip_is_scored_and_a_larger_refused_within_2_gb(new_database):
    if sys.platform != "linux":
        lacking("Linux, to cap a process's address space")
    signal = simulate_trip("aggressive", seconds=200_000)
    fields, times = signal_fields(signal), (np.arange(2_000_000) / 10).round(1).tolist()
    samples = fields["acceleration"]
    axes = {"x": samples, "y": samples[::-1], "z": (np.roll(signal.samples, 999) + 1).round(3).tolist()}
    largest = trip(
        1,
        acceleration=None,
        sample_rate_hz=None,
        acceleration_xyz=axes,
        timestamps_s=times,
        gps=fields["gps"],
    )
    capped = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))}
    with Server(new_database("sqlite"), popen=capped) as server:
        post = server.http.post
        assert ok(post("/v1/drivers/d/trips", json=largest), 201)["trip"]["scored_seconds"] > 190_000
        rows = "time (s),acceleration (g)\n" + "".join(map("{},{}\n".format, times, samples))
        assert ok(post("/v1/score/file", content=rows))["file"]["samples"] == 2_000_000
        assert "2,000,000" in problem(post("/v1/score", json=fields | {"acceleration": [*samples, 0]}), 422)
        assert "2,000,000" in problem(post("/v1/score/file", content=rows + "200000,0\n"), 422)
        for filling in ("0", "[]", "{}", '""', "1e300"):
            flood = (
                '{"unit":"g","acceleration":['
                + ",".join([filling] * ((2**26 - 50) // (len(filling) + 1)))
                + "]}"
            )
            assert post("/v1/score", content=flood).status_code in (400, 422)
        assert ok(server.http.get("/v1/drivers/d"))["trip_count"] == 1


def test_under_overload_every_request_gets_an_answer(new_database):
    """`make bench` measures memory and latency at five times the load that can be served."""
    body = json.dumps(signal_fields(simulate_trip(seconds=6000)))
    with Server(new_database("sqlite"), max_in_flight=4) as server, ThreadPoolExecutor(20) as threads:

        def send(_):
            with server.client(KEY) as http:
                return {
                    (http.post("/v1/score", content=body).status_code, http.get("/healthz").status_code)
                    for _ in range(20)
                }

        assert set().union(*threads.map(send, range(20))) == {(200, 200), (503, 200)}
