import csv
import io

import pytest

from tests.support.book import every_item, ok, problem, replay, signal, started, trip, upload, upload_all
from tests.support.servers import Server

FLEET = {f"d{driver:02}": list(range(driver, driver + 1 + driver % 4)) for driver in range(12)} | {
    "twin": [0]
}


@pytest.fixture(scope="module", params=["sqlite", "postgres"])
def fleet(request, new_database):
    with Server(new_database(request.param)) as server:
        upload_all(server.http, [trip(n, driver_id=name) for name, numbers in FLEET.items() for n in numbers])
        upload(server.http, "d03", 40, unit="m/s2", label='=HYPERLINK("x"),\n')
        yield server.http


def test_rankings_page_through_everything_in_order(fleet):
    drivers = list(every_item(fleet, "/v1/drivers", limit=1))
    assert sorted(drivers, key=lambda found: found["driver_id"]) == [
        replay(name, FLEET[name]) for name in sorted(FLEET)
    ]
    assert list(every_item(fleet, "/v1/drivers", limit=5, sort="risk_index")) == drivers[::-1]
    assert [
        found["driver_id"] for found in every_item(fleet, "/v1/drivers", limit=4, sort="driver_id")
    ] == sorted(FLEET)
    for path, sort, count in (
        ("drivers", "risk_index", 13),
        ("trips", "risk_index", 32),
        ("trips", "started_at", 32),
    ):
        values = [item[sort] for item in every_item(fleet, f"/v1/{path}", limit=3, sort=f"-{sort}")]
        assert (values, len(values)) == (sorted(values, reverse=True), count)


def test_filters(fleet):
    def ids(path, name, **query):
        return sorted(item[name] for item in every_item(fleet, f"/v1/{path}", **query))

    assert ids("drivers", "driver_id", prefix="d1") == ["d10", "d11"]
    assert (
        ids("drivers", "driver_id", min_exposure=50)
        == [name for name in FLEET if replay(name, FLEET[name])["exposure"] >= 50]
        != []
    )
    assert ids("drivers", "driver_id", quality="suspect") == ["d03"]
    assert ids("drivers", "driver_id", to=started(1)) == ["d00", "twin"]
    assert ids("trips", "trip_id", quality="suspect") == ids("trips", "trip_id", excluded=True) == ["t40"]
    assert ids("trips", "trip_id", **{"from": started(13), "to": started(14)}) == ["t13"]


def test_a_cursor_keeps_to_its_own_sort(fleet):
    cursor = ok(fleet.get("/v1/drivers?limit=1"))["next_cursor"]
    problem(fleet.get("/v1/drivers", params={"cursor": cursor, "sort": "risk_index"}), 422)


def test_csv_holds_the_ranking_and_no_formula(fleet):
    drivers, trips = (
        list(csv.DictReader(io.StringIO(fleet.get(f"/v1/{name}.csv").text))) for name in ("drivers", "trips")
    )
    assert [(row["driver_id"], float(row["risk_index"])) for row in drivers] == [
        (item["driver_id"], item["risk_index"]) for item in every_item(fleet, "/v1/drivers")
    ]
    assert [row["label"] for row in trips if row["excluded"] == "true"] == ['\'=HYPERLINK("x"),\n']
    assert (
        len(fleet.get("/v1/trips.csv", params={"from": started(14), "excluded": False}).text.splitlines())
        == 2
    )


def test_the_overview_counts_the_book(fleet):
    book = ok(fleet.get("/v1/portfolio"))
    assert (book["drivers"], book["counted_trips"], book["suspect_trips"]) == (13, 31, 1)
    scores = [replay(name, numbers)["score"] for name, numbers in FLEET.items()]
    for band in book["bands"]:
        assert band["drivers"] == sum(band["lowest"] <= score <= band["highest"] for score in scores)


def test_a_period_holds_its_start_and_not_its_end(fleet):
    assert ok(fleet.get("/v1/drivers/d07", params={"from": started(8), "to": started(10)})) == replay(
        "d07", [8, 9]
    )
    assert ok(fleet.get("/v1/drivers/d07", params={"to": started(0)})) == replay("d07", [])


def test_a_half_life_halves_each_older_trip(fleet):
    faded = ok(fleet.get("/v1/drivers/d02", params={"half_life_days": 1}))
    weighted = [
        (weight, replay("", [number])) for number, weight in zip(FLEET["d02"], (0.25, 0.5, 1), strict=True)
    ]
    assert faded["exposure"] == pytest.approx(sum(weight * one["exposure"] for weight, one in weighted))
    for at, layer in enumerate(faded["layers"]):
        assert layer["count"] == pytest.approx(
            sum(weight * one["layers"][at]["count"] for weight, one in weighted), abs=1e-8
        )


def test_history_follows_the_start_and_not_the_upload(server, driver):
    for number in (3, 1, 2):
        upload(server.http, driver, number)
    points = list(every_item(server.http, f"/v1/drivers/{driver}/history", limit=2))
    assert [point["risk_index"] for point in points] == [
        replay(driver, range(1, last + 1))["risk_index"] for last in (1, 2, 3)
    ]


def test_another_model_reads_one_driver_at_once_but_ranks_only_after_a_rescore(fleet):
    assert ok(fleet.get("/v1/drivers/d07?model_version=paper-1")) == replay("d07", FLEET["d07"], "paper-1")
    assert "rescore" in problem(fleet.get("/v1/drivers?model_version=paper-1"), 409, "not-rescored")


def test_a_thinned_signal_keeps_its_peaks(fleet):
    whole, thin = (
        ok(fleet.get("/v1/drivers/d01/trips/t1/signal", params={"points": points})) for points in (2000, 20)
    )
    assert len(whole["times_s"]) == signal(1).sample_count
    assert len(thin["times_s"]) <= 20
    assert [extreme(thin["acceleration_g"]) for extreme in (min, max)] == [
        extreme(whole["acceleration_g"]) for extreme in (min, max)
    ]
