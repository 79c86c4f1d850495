import csv
import io
import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

from tailscore.readers.signal_json import signal_json
from tests.support.book import (
    differences,
    every_item,
    ok,
    problem,
    replay,
    signal,
    sql,
    started,
    trip,
    upload,
    upload_all,
)
from tests.support.servers import KEY, Server


def test_an_upload_moves_the_posterior_and_a_retry_does_not(server, driver):
    first, second = upload(server.http, driver, 0), upload(server.http, driver, 1, label="aggressive")
    assert (first["driver"], second["driver"]) == (replay(driver, [0]), replay(driver, [0, 1]))
    assert (
        upload(server.http, driver, 1, 200, label="aggressive", started_at="2025-01-02T01:00:00+01:00")
        == second
    )
    assert ok(server.http.get(f"/v1/drivers/{driver}")) == second["driver"]
    assert ok(server.http.get(f"/v1/drivers/{driver}/trips/t1")) == second["trip"]


def test_other_content_under_an_id_is_a_conflict(server, driver):
    upload(server.http, driver, 1)
    for other in (trip(2, trip_id="t1"), trip(1, label="x"), trip(1, started_at="2020-01-01T00:00:00Z")):
        problem(server.http.post(f"/v1/drivers/{driver}/trips", json=other), 409, "trip-conflict")
    assert ok(server.http.get(f"/v1/drivers/{driver}")) == replay(driver, [1])
    upload(server.http, f"{driver}.other", 2, trip_id="t1")


def test_a_trip_keeps_its_policy_vehicle_and_device_on_every_route(server, driver):
    http, path = server.http, f"/v1/drivers/{driver}/trips"
    named = {"policy_id": f"P/{driver}", "vehicle_id": "=VIN 7", "device": "téléphone"}
    assert upload(http, driver, 0, **named)["trip"].items() >= named.items()
    upload(http, driver, 0, 200, **named)
    problem(http.post(path, json=trip(0, **named | {"device": "other"})), 409, "trip-conflict")
    upload_all(http, [trip(1, driver_id=driver, policy_id=named["policy_id"])])
    query = named | {"trip_id": "t2", "started_at": started(2)}
    ok(http.post(f"{path}/file", params=query, content=signal_json(signal(2))), 201)
    assert upload(http, driver, 3)["trip"]["policy_id"] is None
    ok(http.patch(f"{path}/t3", json={"policy_id": named["policy_id"], "device": "obd"}))
    for where in (path, "/v1/trips"):
        for filters, expected in (({}, "0123"), (named, "02"), ({"device": "obd"}, "3")):
            found = every_item(http, where, limit=1, **{"policy_id": named["policy_id"]} | filters)
            assert "".join(sorted(item["trip_id"][1] for item in found)) == expected
    rows = csv.DictReader(io.StringIO(http.get("/v1/trips.csv", params=named).text))
    assert [(row["vehicle_id"], row["device"]) for row in rows] == [("'=VIN 7", "téléphone")] * 2
    for wrong in ("", "x" * 129, "a\0b", 7):
        assert "device" in problem(http.post(path, json=trip(4, device=wrong)), 422)


def test_any_order_gives_the_same_bits(server, driver):
    for seed in range(3):
        for number in random.Random(seed).sample(range(8), 8):
            state = upload(server.http, f"{driver}.{seed}", number)["driver"]
        assert state == replay(f"{driver}.{seed}", range(8))


def test_one_bad_trip_of_a_batch_fails_alone(server, driver):
    given = [trip(1), trip(2, unit="kg"), trip(1), trip(3, trip_id="t1"), trip(4, sample_rate_hz=2), trip(5)]
    batch = {"trips": [*(one | {"driver_id": driver} for one in given), "nonsense"]}
    items = ok(server.http.post("/v1/trips/batch", json=batch))["items"]
    assert [item["status"] for item in items] == [201, 422, 200, 409, 422, 201, 422]
    assert (items[1]["trip_id"], items[1]["error"]["errors"][0]["pointer"]) == ("t2", "/trips/1/unit")
    assert items[5]["driver"] == replay(driver, [1, 5])
    assert "500" in problem(server.http.post("/v1/trips/batch", json={"trips": [{}] * 501}), 422)


def test_200_trips_sent_twice_by_16_clients_count_once_and_survive_a_restart(database):
    numbers = [number for number in range(200) for _ in range(2)]
    with Server(database, "--workers", 2) as server:

        def send(client):
            with server.client(KEY) as http:
                return [
                    (n, http.post("/v1/drivers/new/trips", json=trip(n)).status_code)
                    for n in numbers[client::16]
                ]

        with ThreadPoolExecutor(16) as clients:
            answers = Counter(answer for own in clients.map(send, range(16)) for answer in own)
        assert answers == {(number, status): 1 for number in range(200) for status in (200, 201)}
        counted = (
            'tailscore_requests_total{method="POST",route="/v1/drivers/{driver_id}/trips",status="201"} 200.0'
        )
        assert counted in server.http.get("/metrics").text
        server.kill()
        server.start()
        assert ok(server.http.get("/v1/drivers/new")) == replay("new", range(200))
        assert len(list(every_item(server.http, "/v1/drivers/new/trips", limit=64))) == 200
    assert differences(database, with_signals=True) == []


def test_replicas_that_start_together_migrate_once_and_print_one_key(database):
    replicas = [Server(database, bootstrap_key=None) for _ in range(3)]
    try:
        for replica in replicas:
            replica.spawn()
        for replica in replicas:
            replica.wait_until_ready()
        assert sum(replica.output.count("tsk_") for replica in replicas) == 1
        assert sql(database, "SELECT version, state FROM models ORDER BY 1") == [
            ("paper-1", "idle"),
            ("starter-1", "idle"),
            ("starter-2", "active"),
        ]
    finally:
        for replica in replicas:
            replica.__exit__()
