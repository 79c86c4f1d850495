"""Plans and ratings through a running server. Each test runs its rating's job in this process."""

import csv
import io

import pytest

from tailscore import load_model
from tailscore.services.access.keys import create_key
from tailscore.services.fields import Paging
from tailscore.services.pricing import comparing, ratings, running
from tests.pricing.ledgers import PLAN, YEAR, figures
from tests.support.book import (
    every_item,
    ok,
    opened,
    problem,
    replay,
    sql,
    started,
    trip,
    upload,
    upload_all,
)

VERSION = load_model().version


def rate(server, rating_id, **terms):
    job = ok(server.http.post("/v1/ratings", json={"rating_id": rating_id} | YEAR | terms), 202)
    with opened(server.database) as context:
        running.run(context, job["id"])
    return f"/v1/ratings/{rating_id}"


def changes(driver):
    return {change["trip_id"]: change["change"] for change in driver["changes"]}


@pytest.fixture
def feed_cursor(server):
    return ok(server.http.get("/v1/changes", params={"start": "now"}))["next_cursor"]


@pytest.fixture
def rated(server, driver):
    """The path of a driver of four trips, in a rating of its own."""
    server.http.post("/v1/plans", json=PLAN)
    upload_all(server.http, [trip(number, driver_id=driver) for number in range(4)])
    return f"{rate(server, driver, plan_version=PLAN['version'])}/drivers/{driver}"


def test_a_plan_is_registered_once_and_never_changes(server, driver):
    http, plan = server.http, PLAN | {"version": driver}
    registered = ok(http.post("/v1/plans", json=plan), 201)
    artifact = ok(http.get(f"/v1/plans/{driver}/artifact"))
    assert ok(http.post("/v1/plans", json=artifact)) == ok(http.get(f"/v1/plans/{driver}")) == registered
    assert registered in every_item(http, "/v1/plans", limit=1)
    problem(http.post("/v1/plans", json=plan | {"notice": "Changed"}), 409, "plan-conflict")
    problem(http.post("/v1/plans", json=artifact | {"notice": "Changed"}), 422, "invalid-plan")
    sql(server.database, f"UPDATE plans SET artifact = '[]' WHERE version = '{driver}'")
    problem(http.get(f"/v1/plans/{driver}"), 409, "corrupt-plan")
    assert ok(http.post("/v1/plans", json=plan)) == ok(http.get(f"/v1/plans/{driver}")) == registered


def test_a_rating_takes_the_counted_trips_of_its_period(server, driver):
    http = server.http
    http.post("/v1/plans", json=PLAN)
    upload_all(http, [trip(number, driver_id=driver) for number in range(7)])
    upload(http, f"{driver}-idle", 9)
    ok(http.patch(f"/v1/drivers/{driver}/trips/t2", json={"excluded": True}))
    wrong_unit = [9.8 * sample for sample in trip(4)["acceleration"]]
    assert upload(http, driver, 4, trip_id="suspect", acceleration=wrong_unit)["trip"]["excluded"]
    assert upload(http, driver, 3, trip_id="copy", started_at=started(4))["trip"]["excluded"]
    ok(http.delete(f"/v1/drivers/{driver}/trips/t1/signal"), 204)
    path = rate(server, driver, plan_version=PLAN["version"], **{"from": started(1), "to": started(6)})
    found, idle = (ok(http.get(f"{path}/drivers/{name}")) for name in (driver, f"{driver}-idle"))
    assert [named["trip_id"] for named in found["trips"]] == ["t1", "t3", "t4", "t5"]
    assert figures(found) == replay(driver, [1, 3, 4, 5], VERSION)
    assert (found["eligible"], found["premium_factor"]) == (True, 0.9 if found["relativity"] < 1 else 1.2)
    assert (idle["eligible"], idle["premium_factor"], idle["trips"]) == (False, 1, [])
    assert [reason["code"] for reason in idle["reasons"]] == ["too_little_driving"]

    listed = list(every_item(http, f"{path}/drivers", prefix=driver, limit=1))
    assert listed == [{name: whole[name] for name in listed[0]} for whole in (found, idle)]
    everyone, summary = list(every_item(http, f"{path}/drivers")), ok(http.get(path))["summary"]
    assert summary["driver_count"] == len(everyone)
    assert summary["eligible_count"] == sum(band["driver_count"] for band in summary["bands"])
    assert summary["mean_premium_factor"] == pytest.approx(
        sum(one["premium_factor"] for one in everyone) / len(everyone), abs=1e-6
    )
    rows = {
        row["driver_id"]: row for row in csv.DictReader(io.StringIO(http.get(f"{path}/drivers.csv").text))
    }
    assert (float(rows[driver]["relativity"]), rows[driver]["eligible"]) == (found["relativity"], "true")
    assert rows[f"{driver}-idle"]["reason_1"] == "too_little_driving"


def test_a_rating_is_sealed_and_a_revision_keeps_what_was_there(server, driver, feed_cursor, rated):
    http, trips, path = server.http, f"/v1/drivers/{driver}/trips", f"/v1/ratings/{driver}"
    before, spreadsheet = ok(http.get(rated)), http.get(f"{path}/drivers.csv").text
    assert (before["trips_changed"], ok(http.get(path))["changed_driver_count"]) == (False, 0)
    ok(http.patch(f"{trips}/t0", json={"excluded": True}))
    ok(http.delete(f"{trips}/t1"), 204)
    ok(http.delete(f"{trips}/t2"), 204)
    ok(http.patch(f"{trips}/t3", json={"label": "changes nothing"}))
    upload(http, driver, 7, trip_id="t2")
    upload(http, driver, 5)
    upload(http, driver, 400)  # After the period.
    upload(http, f"{driver}-new", 1)

    after = ok(http.get(rated))
    assert changes(after) == {"t0": "excluded", "t1": "deleted", "t2": "replaced", "t5": "added"}
    assert after == before | {"trips_changed": True, "changes": after["changes"]}
    assert http.get(f"{path}/drivers.csv").text == spreadsheet
    changed = [
        (one["driver_id"], one["rated"]) for one in every_item(http, f"{path}/changed-drivers", limit=1)
    ]
    assert changed == [(driver, True), (f"{driver}-new", False)]
    assert ok(http.get(path))["changed_driver_count"] == 2

    revised = ok(http.post(f"{rated}/revisions", json={"reason": "A passenger"}), 201)
    assert (figures(revised), revised["revision"]) == (replay(driver, [3, 5, 7], VERSION), 2)
    assert ok(http.post(f"{rated}/revisions", json={"reason": "A passenger"})) == revised
    assert ok(http.get(rated)) == revised | {"trips_changed": False, "changes": []}
    assert ok(http.get(rated, params={"revision": 1})) == after
    assert [one["revision_reason"] for one in ok(http.get(f"{rated}/revisions"))["items"]] == [
        None,
        "A passenger",
    ]
    assert [one["revision"] for one in every_item(http, f"{path}/drivers", prefix=driver)] == [2]
    assert ok(http.post(f"{rated}-new/revisions", json={"reason": "Joined late"}), 201)["revision"] == 1
    assert ok(http.get(path))["changed_driver_count"] == 0
    assert ok(http.get("/v1/audit", params={"driver_id": driver}))["items"][0]["action"] == "rating.revised"
    feed = ok(http.get("/v1/changes", params={"cursor": feed_cursor}))["items"]
    told = [(item["type"], item["data"].get("revision")) for item in feed if "rating_id" in item["data"]]
    assert told == [("rating.completed", None), ("rating.revised", 2), ("rating.revised", 1)]


def test_a_rating_outlives_its_trips_but_not_an_erasure(server, driver, rated):
    http, before = server.http, ok(server.http.get(rated))
    for number in range(4):
        ok(http.delete(f"/v1/drivers/{driver}/trips/t{number}"), 204)
    assert ok(http.get(rated))["trips"] == before["trips"]
    revised = ok(http.post(f"{rated}/revisions", json={"reason": "Not this driver's trips"}), 201)
    assert (revised["eligible"], revised["premium_factor"]) == (False, 1)
    exported = ok(http.get(f"/v1/drivers/{driver}/export"))["ratings"]
    assert exported == [{name: before[name] for name in revised}, revised]
    ok(http.delete(f"/v1/drivers/{driver}"), 204)
    problem(http.get(rated), 404)
    problem(http.post(f"{rated}/revisions", json={"reason": "Again"}), 404)
    assert sql(server.database, f"SELECT count(*) FROM rated_drivers WHERE driver_id = '{driver}'") == [(0,)]


def test_requests_that_are_refused_or_repeated(server, driver):
    http, asked = server.http, {"rating_id": driver} | YEAR
    for other_model in ({"model_version": "paper-1"}, {"model_sha256": "0" * 64}):
        version = f"{driver}-{next(iter(other_model))}"
        ok(http.post("/v1/plans", json=PLAN | other_model | {"version": version}), 201)
        problem(
            http.post("/v1/ratings", json=asked | {"plan_version": version}), 409, "plan-for-another-model"
        )
    problem(http.post("/v1/ratings", json=asked | {"plan_version": "unknown"}), 404)
    problem(http.post("/v1/ratings", json=asked | {"to": YEAR["from"]}), 422)
    problem(http.get(f"/v1/ratings/{driver}"), 404)

    job = ok(http.post("/v1/ratings", json=asked), 202)
    assert (job["type"], ok(http.get(f"/v1/ratings/{driver}"))["status"]) == ("rating", "queued")
    problem(http.get(f"/v1/ratings/{driver}/drivers.csv"), 409, "rating-not-sealed")
    problem(http.post("/v1/ratings", json=asked | {"to": started(3)}), 409, "rating-conflict")
    upload(http, driver, 0)
    path = rate(server, driver)
    assert ok(http.post("/v1/ratings", json=asked), 202)["id"] == ok(http.get(path))["job_id"] == job["id"]
    assert ok(http.get("/v1/ratings"))["items"][0]["from"] == YEAR["from"]
    assert ok(http.get(f"{path}/drivers/{driver}"))["premium_factor"] is None
    problem(http.post(f"{path}/drivers/{driver}/revisions", json={"reason": " "}), 422)
    problem(http.get(f"{path}/drivers/{driver}", params={"revision": 2}), 404)


def test_scopes(server, driver, rated):
    with opened(server.database) as context:
        reader, corrector = (create_key(context, scope, [scope]).secret for scope in ("scores", "correct"))
    with server.client(reader) as reading, server.client(corrector) as correcting:
        ok(reading.get(rated))
        problem(reading.post(f"{rated}/revisions", json={"reason": "x"}), 403)
        ok(correcting.post(f"{rated}/revisions", json={"reason": "x"}), 201)
        problem(correcting.post("/v1/ratings", json={"rating_id": "x"} | YEAR), 403)
        problem(correcting.post("/v1/plans", json=PLAN), 403)


def test_a_large_rating_is_compared_a_part_at_a_time(server, driver, rated, monkeypatch):
    upload(server.http, driver, 5)
    upload(server.http, f"{driver}-new", 5)
    monkeypatch.setattr(comparing, "_MOST_COMPARED", 1)
    monkeypatch.setattr(comparing, "_DRIVERS_AT_ONCE", 1)
    with opened(server.database) as context:
        assert ratings.read_rating(context, driver).changed_driver_count is None
        pages = [comparing.list_changed_drivers(context, driver, Paging())]
        while cursor := pages[-1].next_cursor:
            pages.append(comparing.list_changed_drivers(context, driver, Paging(cursor=cursor)))
    assert len(pages) > 2
    assert [one.driver_id for page in pages for one in page.items] == [driver, f"{driver}-new"]
