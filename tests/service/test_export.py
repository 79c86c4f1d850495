from tailscore import simulate_trip
from tailscore.readers.signal_json import signal_fields
from tests.support.book import ok, sql, started, trip, upload


def test_an_export_names_a_deleted_or_damaged_signal_and_goes_on(server, driver):
    path = f"/v1/drivers/{driver}"
    for number in range(3):
        upload(server.http, driver, number, policy_id="P-1")
    ok(server.http.delete(f"{path}/trips/t0/signal"), 204)
    own_driver = f"SELECT pk FROM drivers WHERE driver_id = '{driver}'"
    own_trip = f"SELECT pk FROM trips WHERE trip_id = 't1' AND driver_pk = ({own_driver})"
    sql(server.database, f"UPDATE signals SET packed = substr(packed, 1, 40) WHERE trip_pk = ({own_trip})")

    deleted, damaged, whole = ok(server.http.get(f"{path}/export"))["trips"]
    ok(server.http.delete(path), 204)
    assert ("deleted" in deleted["signal_missing"], bool(deleted["signal_deleted_at"])) == (True, True)
    assert ("damaged" in damaged["signal_missing"], damaged["signal_deleted_at"]) == (True, None)
    assert "acceleration" not in deleted["signal"] | damaged["signal"]
    assert (whole["signal"]["acceleration"], whole["signal_missing"]) == (trip(2)["acceleration"], None)
    assert [(len(one["scores"]), one["policy_id"]) for one in (deleted, damaged, whole)] == [(1, "P-1")] * 3


def test_an_exported_speed_only_trip_can_be_sent_again(server, driver):
    path, ids = f"/v1/drivers/{driver}", {"trip_id": "t", "started_at": started(1)}
    gps = signal_fields(simulate_trip(seconds=120))["gps"]
    ok(server.http.post(f"{path}/trips", json=ids | {"gps": gps}), 201)
    [exported] = ok(server.http.get(f"{path}/export"))["trips"]
    assert ok(server.http.post(f"{path}/trips", json=ids | exported["signal"]))["trip"]["source"] == "speed"
