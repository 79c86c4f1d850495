import gzip
import json
import socket

import pytest

from tests.support.book import ok, problem, trip
from tests.support.servers import KEY

GOOD = trip(1)
SAMPLES = GOOD["acceleration"]


def body(**changes):
    return json.dumps({name: value for name, value in (GOOD | changes).items() if value is not None})


def with_sample(text):
    return body(acceleration=[*SAMPLES[:7], "HERE", *SAMPLES]).replace('"HERE"', text)


BAD = {
    "nan": (with_sample("NaN"), 422, "acceleration.7 is NaN"),
    "overflow": (with_sample("1e999"), 422, "acceleration.7 is NaN or infinite"),
    "huge": (with_sample("1e20"), 422, "acceleration[7] is 1e+20"),
    "long integer": (with_sample("9" * 400), 422, "acceleration.7"),
    "string": (with_sample('"0.1"'), 422, "acceleration.7 should be a valid number"),
    "boolean": (with_sample("true"), 422, "acceleration.7 should be a valid number"),
    "nested": (with_sample(json.dumps(SAMPLES)), 422, "acceleration.7 should be a valid number"),
    "string rate": (body(sample_rate_hz="10"), 422, "sample_rate_hz"),
    "list for a rate": (body(sample_rate_hz=SAMPLES), 422, "sample_rate_hz"),
    "list for a unit": (body(unit=SAMPLES), 422, "unit"),
    "list for a time": (body(started_at=SAMPLES), 422, "started_at"),
    "list for gps": (body(gps=SAMPLES), 422, "gps"),
    "empty": (body(acceleration=[]), 422, "is empty"),
    "short": (body(acceleration=SAMPLES[:200]), 422, "at least 30 s"),
    "all null": (body(acceleration=[None] * 600), 422, "too short"),
    "slow": (body(sample_rate_hz=1), 422, "needs 10 Hz"),
    "lengths": (body(sample_rate_hz=None, timestamps_s=[0, 0.1]), 422, "lengths"),
    "hole in the clock": (
        body(sample_rate_hz=None, timestamps_s=[None, *range(599)]),
        422,
        "timestamps_s[0] is missing",
    ),
    "two clocks": (body(timestamps_s=SAMPLES), 422, "exactly one"),
    "no unit": (body(unit=None), 422, "unit is required"),
    "unknown field": (body(units="g"), 422, "units is not a known field"),
    "no offset": (body(started_at="2025-01-01T00:00:00"), 422, "offset"),
    "before time": (body(started_at="0001-01-01T00:00:00+10:00"), 422, "year"),
    "dots": (body(trip_id=".."), 422, "not dots alone"),
    "nul in an id": (body(trip_id="a\0"), 422, "trip_id"),
    "nul in a label": (body(label="a\0"), 422, "NUL"),
    "nul in a name": (body(**{"a\0": 1}), 422, "not a known field"),
    "half a character": (body(label="\ud800"), 400, "not valid JSON"),
    "broken": (body()[:-1], 400, "not valid JSON"),
    "no body": ("", 400, "not valid JSON"),
    "not an object": (json.dumps(SAMPLES), 422, "object"),
    "deep": ("[" * 100_000, 400, "nested too deeply"),
    "not utf-8": (body().encode("utf-16"), 400, "UTF-8"),
}


@pytest.mark.parametrize("case", BAD)
def test_a_bad_body_is_refused_by_name_and_stores_nothing(server, driver, case):
    content, status, words = BAD[case]
    assert words in problem(server.http.post(f"/v1/drivers/{driver}/trips", content=content), status)
    problem(server.http.get(f"/v1/drivers/{driver}"), 404)


def test_faults_point_at_their_fields(any_server):
    errors = ok(any_server.http.post("/v1/drivers/d/trips", content=body(unit="kg", trip_id=None)), 422)[
        "errors"
    ]
    assert {error["pointer"] for error in errors} == {"/unit", "/trip_id"}


@pytest.mark.parametrize("path", ["a%00b", "a%20b", "%2E%2E", "x" * 129, "caf%C3%A9", "a%0A"])
def test_a_bad_id_in_the_path_is_refused(server, path):
    assert "driver_id" in problem(server.http.get(f"/v1/drivers/{path}"), 422)


@pytest.mark.parametrize(
    "query",
    [
        "limit=0",
        "sort=age",
        "cursor=%00",
        "cursor=e30",
        "min_exposure=nan",
        "from=yesterday",
        "start=2025-01-01T00:00:00Z",
        "prefix=%00",
    ],
)
def test_a_bad_query_is_refused(server, query):
    assert query.partition("=")[0] in problem(server.http.get(f"/v1/drivers?{query}"), 422)


def test_oversized_bodies_and_bombs_get_413(any_server):
    post, big = any_server.http.post, b" " * (2**26 + 1)
    problem(post("/v1/score", content=big), 413)
    problem(post("/v1/score", content=iter([big])), 413)
    bomb = gzip.compress(big, 1) * 16
    problem(post("/v1/score", content=bomb, headers={"Content-Encoding": "gzip"}), 413)
    problem(post("/v1/score/file", content=bomb), 413)


def test_other_encodings_and_types_are_named(any_server):
    post = any_server.http.post
    problem(post("/v1/score", content=b"{}", headers={"Content-Encoding": "gzip"}), 400, "invalid-gzip")
    problem(post("/v1/score", content=b"{}", headers={"Content-Encoding": "br"}), 415)
    assert "Content-Type: application/json" in problem(post("/v1/score", data={"unit": "g"}), 415)
    problem(any_server.http.get("/v1/score"), 405)
    problem(any_server.http.get("/v2/score"), 404)


@pytest.mark.parametrize(("key", "size", "status"), [("wrong", 1000, b"401"), (KEY, 2**30, b"413")])
def test_the_key_and_size_are_checked_before_the_body_is_sent(any_server, key, size, status):
    head = f"POST /v1/score HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {key}\r\n"
    with socket.create_connection(("127.0.0.1", any_server.port), timeout=20) as connection:
        connection.sendall(f"{head}Content-Length: {size}\r\n\r\n".encode())
        assert connection.recv(100).split()[1] == status
