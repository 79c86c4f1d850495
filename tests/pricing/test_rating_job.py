"""A rating's job while the ledger changes under it, workers die, and models are switched."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import UTC, datetime

import pytest

from tailscore import load_model, simulate_trip
from tailscore.services import jobs
from tailscore.services.access.keys import authorise, create_key
from tailscore.services.errors import Conflict
from tailscore.services.models import rescoring
from tailscore.services.pricing import ratings, reading, running
from tailscore.services.startup import prepare_database
from tailscore.services.trips import uploads
from tailscore.services.trips.preparing import prepare
from tailscore.store import period_trips
from tests.pricing.ledgers import PLAN, YEAR, figures
from tests.support.book import (
    every_item,
    finish,
    ok,
    opened,
    problem,
    replay,
    signal,
    sql,
    trip,
    upload,
    upload_all,
)
from tests.support.ledger import day, open_ledger
from tests.support.servers import KEY, Server, wait_for, worker

VERSION = load_model().version


def ask(http, rating_id, **terms):
    return http.post("/v1/ratings", json={"rating_id": rating_id} | YEAR | terms)


def numbers_of(rated_driver):
    return [int(named["trip_id"].removeprefix("t")) for named in rated_driver["trips"]]


def once_before(monkeypatch, owner, name, interruption):
    """Run `interruption` just before the next call of a function."""
    original = getattr(owner, name)

    def interrupted(*arguments):
        monkeypatch.setattr(owner, name, original)
        interruption()
        return original(*arguments)

    monkeypatch.setattr(owner, name, interrupted)


def test_a_rating_is_one_moment_of_the_ledger_and_brings_no_erased_driver_back(server, driver, monkeypatch):
    http = server.http
    names = {name: f"{driver}-{name}" for name in ("corrected", "late", "erased", "returned")}
    upload_all(http, [trip(number, driver_id=name) for name in names.values() for number in range(3)])

    def correct():
        ok(http.patch(f"/v1/drivers/{names['corrected']}/trips/t0", json={"excluded": True}))
        ok(http.delete(f"/v1/drivers/{names['corrected']}/trips/t1"), 204)
        upload(http, names["late"], 3)

    def erase():
        for name in ("erased", "returned"):
            ok(http.delete(f"/v1/drivers/{names[name]}"), 204)
        upload(http, names["returned"], 5)

    once_before(monkeypatch, period_trips, "drivers_after", correct)
    once_before(monkeypatch, running, "to_rated_driver", erase)
    with opened(server.database) as context:
        running.run(context, ok(ask(http, driver), 202)["id"])
    listed = list(every_item(http, f"/v1/ratings/{driver}/drivers", prefix=driver))
    assert list(map(figures, listed)) == [
        replay(names[name], range(3), VERSION) for name in ("corrected", "late")
    ]
    rating = ok(http.get(f"/v1/ratings/{driver}"))
    assert rating["changed_driver_count"] == 3
    assert rating["summary"]["driver_count"] == len(list(every_item(http, f"/v1/ratings/{driver}/drivers")))


@pytest.mark.parametrize("version", [VERSION, "starter-1"])
@pytest.mark.parametrize("step", [(period_trips, "drivers_after"), (running, "to_rated_driver")])
def test_retention_racing_a_rating_changes_no_figure_and_no_reason(database, monkeypatch, version, step):
    with open_ledger(database, chunk_trips=2) as ledger, ThreadPoolExecutor(1) as thread:
        context = ledger.context

        def rate(rating_id):
            request = ratings.RatingRequest(rating_id=rating_id, **YEAR)
            running.run(context, ratings.submit(context, None, request).id)
            rated = reading.list_rated_drivers(context, rating_id, reading.RatedDriversQuery()).items
            return [driver.model_dump(exclude={"rating_id", "as_of"}) for driver in rated]

        for number in range(6):
            driven = simulate_trip("aggressive", seed=number, seconds=300)
            ledger.upload(f"d{number % 3}", f"t{number}", driven, day(number))
        if version != VERSION:
            ledger.activate(version)
        with_signals = rate("before")
        once_before(monkeypatch, *step, lambda: thread.submit(ledger.expire).result())
        raced = rate("during")
        assert sql(database, "SELECT count(*) FROM signals")[0][0] == 0
        assert raced == with_signals == rate("after")
    assert "harsh_braking" in {reason["code"] for driver in raced for reason in driver["reasons"]}


def test_a_worker_that_was_given_up_for_lost_cannot_touch_the_sealed_rating(server, driver, monkeypatch):
    upload(server.http, driver, 0)
    job_id = ok(ask(server.http, driver), 202)["id"]
    with opened(server.database) as context:

        def take_over():
            upload(server.http, driver, 1)
            running.run(context, job_id)

        once_before(monkeypatch, running, "to_rated_driver", take_over)
        running.run(context, job_id)
    assert numbers_of(ok(server.http.get(f"/v1/ratings/{driver}/drivers/{driver}"))) == [0, 1]
    actions = [(entry["action"], entry["detail"]) for entry in ok(server.http.get("/v1/audit"))["items"]]
    assert actions.count(("rating.completed", driver)) == 1


def test_a_rating_outlives_a_killed_worker_while_clients_write(database):
    names, settings = [f"d{number:03}" for number in range(150)], {"chunk_trips": 1, "worker_timeout_s": 2}
    stop = threading.Event()

    def write(client):
        """Each driver in turn gains a trip and then loses one, so only some states belong to one moment."""
        for name in names:
            if stop.wait(0.05):
                return
            upload(client, name, 2)
            ok(client.patch(f"/v1/drivers/{name}/trips/t0", json={"excluded": True}))

    with Server(database) as server, ExitStack() as stack:
        http = server.http
        upload_all(http, [trip(number, driver_id=name) for name in names for number in range(2)])
        doomed = stack.enter_context(worker(database, **settings))
        writer = threading.Thread(target=write, args=(stack.enter_context(server.client(KEY)),))
        writer.start()
        stack.callback(writer.join)
        stack.callback(stop.set)
        accepted = ask(http, "r")
        wait_for(lambda: ok(http.get(accepted.headers["location"]))["progress"]["stage"] == running.WRITING)
        doomed.kill()
        assert 0 < sql(database, "SELECT count(*) FROM rated_drivers")[0][0] < len(names)
        problem(http.get("/v1/ratings/r/drivers"), 409, "rating-not-sealed")
        stack.enter_context(worker(database, **settings))
        finish(http, accepted)
        stop.set()
        rated = [ok(http.get(f"/v1/ratings/r/drivers/{name}")) for name in names]
    for one in rated:
        assert figures(one) == replay(one["driver_id"], numbers_of(one), VERSION)
    steps_seen = [[[0, 1], [0, 1, 2], [1, 2]].index(numbers_of(one)) for one in rated]
    assert steps_seen == sorted(steps_seen, reverse=True)
    assert (steps_seen[0], steps_seen.count(1) <= 1) == (2, True)


def test_a_change_of_model_leaves_a_rating_and_its_revisions_under_their_own(database):
    with Server(database, jobs=True) as server:
        http = server.http
        ok(http.post("/v1/plans", json=PLAN), 201)
        upload_all(http, [trip(number, driver_id="d") for number in range(3)])
        finish(http, ask(http, "r", plan_version=PLAN["version"]))
        paths = [f"/v1/ratings/r{part}" for part in ("", "/drivers", "/drivers.csv", "/drivers/d")]
        before = [http.get(path).text for path in paths]
        finish(http, http.post("/v1/models/paper-1/activate"))
        assert [http.get(path).text for path in paths] == before
        problem(ask(http, "next", plan_version=PLAN["version"]), 409, "plan-for-another-model")
        upload(http, "d", 4)
        assert ok(http.get(paths[-1]))["changes"] == [{"trip_id": "t4", "change": "added"}]
        revised = ok(http.post(f"{paths[-1]}/revisions", json={"reason": "A late trip"}), 201)
        assert figures(revised) == replay("d", [0, 1, 2, 4], VERSION)
        assert not ok(http.get(paths[-1]))["trips_changed"]


def test_a_rating_whose_model_was_replaced_fails_and_can_be_asked_for_again(database):
    with opened(database) as context:
        prepare_database(context)
        request = ratings.RatingRequest.model_validate({"rating_id": "r"} | YEAR)
        first, switch = (
            ratings.submit(context, None, request),
            jobs.submit(context, None, "activate", "paper-1"),
        )
        rescoring.finish(context, switch.id, rescoring.begin(context, switch.id))
        with pytest.raises(Conflict, match=f"paper-1 replaced {VERSION}") as refusal:
            running.run(context, first.id)
        jobs.fail(context, first.id, refusal.value.detail)
        running.run(context, ratings.submit(context, None, request).id)
        rating = ratings.read_rating(context, "r")
    assert (rating.status, rating.model_version, rating.summary.driver_count) == ("succeeded", "paper-1", 0)


def test_a_trip_with_a_damaged_digest_counts_but_is_no_reason(database):
    with opened(database) as context:
        prepare_database(context)
        caller = authorise(context, create_key(context, "admin", ["admin"]).secret, "admin")
        when = datetime(2025, 6, 1, tzinfo=UTC)
        uploads.store(
            context, [prepare(context, caller, name, "t", when, None, signal(1, 600)) for name in "ab"]
        )
        sql(database, "DELETE FROM digests WHERE trip_pk = (SELECT max(pk) FROM trips)")
        running.run(context, ratings.submit(context, None, ratings.RatingRequest(rating_id="r", **YEAR)).id)
        whole, damaged = reading.list_rated_drivers(context, "r", reading.RatedDriversQuery()).items
    assert damaged.risk_index == whole.risk_index
    assert [reason.code for reason in whole.reasons][:2] == ["too_little_driving", "harsh_braking"]
    assert [reason.code for reason in damaged.reasons] == ["too_little_driving"]
