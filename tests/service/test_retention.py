"""Signals and positions go, and every score stays."""

import struct
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import pytest

from tailscore import load_model, score_trip, simulate_trip
from tailscore.readers.signal_json import signal_fields
from tailscore.risk.artifact import DEFAULT_MODEL
from tailscore.risk.results import TripScore
from tailscore.services.errors import Conflict
from tailscore.services.models import rescoring
from tailscore.services.models.coverage import ActivationQuery, coverage, request_activation
from tailscore.services.trips import retention
from tailscore.services.trips.scoring import decode_score, has_places, without_places
from tests.support.book import STYLES, differences, dump, finish, ok, problem, sql, upload, variant
from tests.support.ledger import day, open_ledger, restore_first_release
from tests.support.servers import Server, wait_for, worker

DRIVERS = ("d0", "d1", "d2")


@cache
def located(number, seconds=120):
    return simulate_trip(STYLES[(number + 1) % 3], seed=number, seconds=seconds)


def fill(ledger, trip_count=6, seconds=120):
    for number in range(trip_count):
        ledger.upload(DRIVERS[number % 3], f"t{number}", located(number, seconds), day(number))


def all_drivers(ledger, **query):
    return [ledger.driver(name, **query) for name in DRIVERS]


def score_of(trip):
    return TripScore(**trip.model_dump(include=set(TripScore.model_fields)))


def private_bytes(database):
    """A piece of each stored signal, of each list of positions and of each document that has positions."""
    rows = sql(
        database, "SELECT packed FROM signals UNION ALL SELECT places FROM digests WHERE places IS NOT NULL"
    )
    documents = sql(database, "SELECT document FROM scores WHERE recipe_key IS NULL")
    rows += [row for row in documents if has_places(decode_score(row[0]))]
    return [bytes(content)[-16:] for (content,) in rows]


def held_bytes(database):
    if database.startswith("postgres"):
        return dump(database).lower()
    files = Path(database.removeprefix("sqlite:///")).parent.iterdir()
    return "".join(file.read_bytes().hex() for file in files)


def test_a_stored_trip_reads_as_it_is_scored_with_and_without_its_signal(database):
    with open_ledger(database) as ledger:
        fill(ledger, 1)
        ledger.rescore(ledger.register(variant("refitted")))
        scores = {
            model.version: score_trip(located(0), model) for model in (load_model(), variant("refitted"))
        }
        assert has_places(scores[DEFAULT_MODEL])
        for expected in (lambda score: score, without_places):
            for version, score in scores.items():
                assert score_of(ledger.trips("d0", model_version=version)["t0"]) == expected(score)
            ledger.delete_signal("d0", "t0")


def test_after_retention_no_sample_or_position_is_held_under_any_model(database):
    with open_ledger(database, chunk_trips=4) as ledger:
        fill(ledger)
        for version in ("starter-1", "paper-1"):
            ledger.rescore(version)
        versions = (DEFAULT_MODEL, "starter-1", "paper-1")
        before = [all_drivers(ledger, model_version=version) for version in versions]
        event = ledger.trips("d0")["t0"].events[0]
        private = [piece.hex() for piece in (*private_bytes(database), struct.pack("<d", event.latitude))]
        held = held_bytes(database)
        assert sum(piece in held for piece in private) > 15
        assert ledger.expire(older_than_days=1).result.trip_count == 0
        assert ledger.expire().result.trip_count == 6
        held = held_bytes(database)
        assert ([piece for piece in private if piece in held], private_bytes(database)) == ([], [])
        assert [all_drivers(ledger, model_version=version) for version in versions] == before


def test_zero_days_stores_no_signal_and_still_lets_an_old_model_be_left(database):
    with open_ledger(database, signal_retention_days=0) as ledger:
        ledger.activate("starter-1")
        first = ledger.upload("d", "t", located(0), day(0))
        assert (first.trip.signal_deleted_at, has_places(first.trip)) == (first.trip.received_at, False)
        assert (ledger.upload("d", "t", located(0), day(0)), private_bytes(database)) == (first, [])
        assert ledger.activate(DEFAULT_MODEL).result.unscorable_count == 0
        assert score_of(ledger.trips("d")["t"]) == without_places(score_trip(located(0)))


def test_trips_of_the_first_release_get_their_digests_before_their_signals_go(new_database, engine):
    found = []
    for forget in (False, True):
        restore_first_release(database := new_database(engine))
        with open_ledger(database) as ledger:
            before = ledger.portfolio()
            assert (before.drivers, before.counted_trips) == (
                2,
                len(ledger.counted("ann") + ledger.counted("bo")),
            )
            if forget:
                assert (ledger.expire().result.trip_count, private_bytes(database)) == (7, [])
                assert ledger.portfolio() == before
            ledger.activate(DEFAULT_MODEL)
            found.append([ledger.driver("ann"), ledger.driver("bo"), ledger.portfolio()])
    assert found[0] == found[1]


def test_a_model_that_needs_deleted_signals_says_so_before_it_is_activated(database):
    with open_ledger(database) as ledger:
        fill(ledger)
        for name in ("t0", "t3"):
            ledger.delete_signal("d0", name)
        found = coverage(ledger.context, "starter-1")
        assert (found.trips, found.unscorable, found.signal_deleted, found.not_yet_scored) == (6, 2, 2, 4)
        assert coverage(ledger.context, ledger.register(variant("refitted"))).unscorable == 0
        with pytest.raises(Conflict, match=r"cannot score 2 of 6 trips .* signal was deleted"):
            request_activation(ledger.context, None, "starter-1", ActivationQuery(max_unscorable_share=0.05))
        with pytest.raises(Conflict, match=r"cannot score trip 't0'. The trip's signal was deleted"):
            ledger.driver("d0", model_version="starter-1")
        assert "signal was deleted" in ledger.trips("d0", model_version="starter-1")["t0"].exclusion_reason
        result = ledger.activate("starter-1").result
        assert [(trip.trip_id, "deleted" in trip.detail) for trip in result.unscorable] == [
            ("t0", True),
            ("t3", True),
        ]
        assert (result.unscorable_share, ledger.driver("d0").trip_count) == (2 / 6, 0)
        assert coverage(ledger.context, "starter-1").signal_deleted == 2


@pytest.mark.parametrize("version", ["starter-1", "refitted"])
@pytest.mark.parametrize("moment", ["before the chunk", "within the chunk", "side by side"])
def test_retention_racing_a_rescore_loses_no_score_and_keeps_no_position(
    database, monkeypatch, version, moment
):
    refitted = variant("refitted", recipe=load_model().recipe.model_dump() | {"max_lag": 99})
    with open_ledger(database, chunk_trips=2) as ledger:
        fill(ledger)
        ledger.register(refitted)
        job, read = ledger.begin("activate", version), rescoring.best_sources

        def read_and_then_expire(*arguments):
            yield from list(read(*arguments))
            ledger.expire()

        if moment == "within the chunk":
            monkeypatch.setattr(rescoring, "best_sources", read_and_then_expire)
        with ThreadPoolExecutor(1) as thread:
            expiring = thread.submit(ledger.expire if moment != "within the chunk" else list)
            if moment == "before the chunk":
                expiring.result()
            assert ledger.complete(*job).result.unscorable_count == 0
            expiring.result()
        model = refitted if version == "refitted" else load_model(version)
        assert score_of(ledger.trips("d0")["t3"]) == without_places(score_trip(located(3), model))
        assert (ledger.portfolio().counted_trips, private_bytes(database)) == (6, [])


def test_a_worker_starts_one_job_and_only_when_a_signal_is_due(database):
    with open_ledger(database, signal_retention_days=30) as ledger:
        fill(ledger, 2)
        retention.start_if_due(ledger.context)
        assert sql(database, "SELECT kind FROM jobs") == []
        sql(database, "UPDATE trips SET received_at = '2025-02-01 00:00:00.000000' WHERE trip_id = 't1'")
        for _ in range(2):
            retention.start_if_due(ledger.context)
        assert sql(database, "SELECT kind FROM jobs") == [("retention",)]
        assert ledger.expire(30).result.trip_count == 1
        assert ledger.trips("d0")["t0"].signal_deleted_at is None


def test_workers_expire_signals_through_a_kill_and_a_refit_then_gives_the_same_bits(database):
    def refit(version):
        finish(http, http.post("/v1/models/fit", json={"version": version}))
        finish(http, http.post(f"/v1/models/{version}/activate"))
        artifact = ok(http.get(f"/v1/models/{version}/artifact")) | {"version": "", "sha256": ""}
        return artifact, [ok(http.get(f"/v1/drivers/{name}")) | {"model_version": ""} for name in DRIVERS]

    def signal_count():
        return sql(database, "SELECT count(*) FROM signals")[0][0]

    with open_ledger(database) as ledger:
        fill(ledger, 24, seconds=600)
    with Server(database) as server:
        http, settings = server.http, {"signal_retention_days": 30, "worker_timeout_s": 2}
        with worker(database, **settings):
            with_signals = refit("kept")
        sql(database, "UPDATE trips SET received_at = '2025-02-01 00:00:00.000000'")
        with worker(database, chunk_trips=1, **settings):
            wait_for(lambda: signal_count() < 24)
        assert signal_count() > 0
        with worker(database, **settings):
            job = wait_for(lambda: (found := ok(http.get("/v1/jobs"))["items"][0])["finished_at"] and found)
            assert (job["type"], job["kind"], job["result"]["trip_count"]) == ("retention", "rescore", 24)
            assert (signal_count(), refit("gone")) == (0, with_signals)
            assert finish(http, http.post("/v1/signals/digest"))["result"]["trip_count"] == 0
    assert differences(database, with_signals=True) == []


def test_the_routes_say_that_a_signal_is_gone(server, driver):
    http, path = server.http, f"/v1/drivers/{driver}/trips/t0"
    stored = upload(http, driver, 0, **signal_fields(located(0)))
    for _ in range(2):
        ok(http.delete(f"{path}/signal"), 204)
    assert "were deleted on 20" in problem(http.get(f"{path}/signal"), 410, "signal-deleted")
    again = upload(http, driver, 0, 200, **signal_fields(located(0)))
    assert (again["driver"], again["trip"]) == (stored["driver"], ok(http.get(path)))
    assert again["trip"]["signal_deleted_at"] > stored["trip"]["received_at"]
    assert {event["latitude"] for event in again["trip"]["events"]} == {None}
    actions = [entry["action"] for entry in ok(http.get("/v1/audit", params={"driver_id": driver}))["items"]]
    assert actions == ["signal.deleted", "trip.uploaded"]
    problem(http.delete(f"/v1/drivers/{driver}/trips/other/signal"), 404)
    problem(http.post("/v1/signals/expire"), 409, "retention-off")
    assert ok(http.get("/v1/models/paper-1/coverage"))["signal_deleted"] >= 1
