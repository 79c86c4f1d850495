"""Simulated trips as requests, and what the service should make of them."""

import sqlite3
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from functools import cache

from tailscore import load_model, score_driver, score_trip, simulate_trip
from tailscore.readers.signal_json import signal_fields
from tailscore.risk.artifact import DEFAULT_MODEL, seal
from tailscore.services.context import Context
from tailscore.services.trips.verification import verify
from tailscore.settings import Settings

from .postgres import run_client
from .servers import wait_for

STYLES = ("normal", "aggressive", "drowsy")


@cache
def signal(number, seconds=60):
    return simulate_trip(STYLES[number % 3], seed=number, seconds=seconds, gps=False)


def started(number):
    return (datetime(2025, 1, 1, tzinfo=UTC) + timedelta(days=number)).isoformat().replace("+00:00", "Z")


def trip(number, seconds=60, **fields):
    return (
        signal_fields(signal(number, seconds))
        | {"trip_id": f"t{number}", "started_at": started(number)}
        | fields
    )


def upload(http, driver, number, status=201, **fields):
    return ok(http.post(f"/v1/drivers/{driver}/trips", json=trip(number, **fields)), status)


def upload_all(http, trips):
    for start in range(0, len(trips), 200):
        items = ok(http.post("/v1/trips/batch", json={"trips": trips[start : start + 200]}))["items"]
        assert {item["status"] for item in items} == {201}


def ok(response, status=200):
    assert response.status_code == status, response.text[:1000]
    return response.json() if response.content else None


def problem(response, status, code=None):
    """The detail of a well-formed problem."""
    body = ok(response, status)
    assert response.headers["content-type"] == "application/problem+json"
    assert body["status"] == status
    assert body["type"].startswith(f"urn:tailscore:problem:{code or ''}")
    assert len(response.content) < 5000
    return body["detail"]


def every_item(http, path, **query):
    page = ok(http.get(path, params=query))
    yield from page["items"]
    if page["next_cursor"]:
        yield from every_item(http, path, **query | {"cursor": page["next_cursor"]})


@cache
def _score(number, version):
    return score_trip(signal(number), load_model(version))


def replay(driver, numbers, version=DEFAULT_MODEL):
    """The driver that these trips make, worked out with no server."""
    state = score_driver([_score(number, version) for number in numbers], load_model(version))
    return state.model_dump() | {"driver_id": driver}


def variant(version, **changes):
    """The starter model under another name."""
    fields = load_model().model_dump(exclude={"format_version", "sha256"})
    return seal(**fields | {"version": version} | changes)


def finish(http, response, status="succeeded"):
    """Follow an accepted job to its end."""
    path = f"/v1/jobs/{ok(response, 202)['id']}"
    job = wait_for(lambda: (found := ok(http.get(path)))["finished_at"] and found, 200)
    assert job["status"] == status, job
    return job


@contextmanager
def opened(database, **settings):
    context = Context(Settings(database_url=database, **settings))
    try:
        yield context
    finally:
        context.database.close()


def sql(database, statement):
    with opened(database) as context, context.database.write() as connection:
        result = connection.exec_driver_sql(statement)
        return result.all() if result.returns_rows else None


def differences(database, **options):
    with opened(database) as context:
        return verify(context, **options).differences


def dump(database):
    if database.startswith("postgres"):
        return run_client("pg_dump", "--no-owner", "--inserts", database)
    with closing(sqlite3.connect(database.removeprefix("sqlite:///"))) as connection:
        return "\n".join(connection.iterdump())
