import re
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta

import pytest

from tailscore import simulate_trip
from tailscore.readers.signal_json import signal_fields
from tailscore.services.access import keys
from tests.support.book import dump, ok, opened, problem, sql, started, trip, upload
from tests.support.servers import run

OPEN = {"/healthz", "/readyz"}
SCOPES = ("ingest", "scores", "read", "correct", "metrics")
INGEST = {"scoreSignal", "scoreFile", "uploadTrip", "uploadTripFile", "uploadBatch"}
SIGNALS = {"getTripSignal", "exportDriver"}
ADMIN_READS = re.compile(r"/v1/(audit|webhooks)|.*/erasures$")


def scopes_that_suffice(template, method, name):
    """Besides admin."""
    if name in INGEST:
        return {"ingest"}
    if name in ("correctTrip", "reviseRatedDriver"):
        return {"correct"}
    if name == "getMetrics":
        return {"metrics", "read"}
    if method != "get" or ADMIN_READS.match(template):
        return set()
    return {"read"} if name in SIGNALS else {"scores", "read"}


@pytest.fixture
def client_with(server):
    with ExitStack() as stack, opened(server.database) as context:
        yield lambda *scopes: stack.enter_context(
            server.client(keys.create_key(context, "test", scopes).secret)
        )


def test_every_route_refuses_a_missing_revoked_or_under_scoped_key(server, client_with):
    scoped, revoked = {scope: client_with(scope) for scope in SCOPES}, client_with("admin")
    with opened(server.database) as context:
        keys.revoke_key(context, ok(revoked.get("/v1/key"))["id"])
    paths = ok(server.http.get("/openapi.json"))["paths"]
    walked = 0
    with server.client(None) as nobody:
        for template in paths.keys() - OPEN:
            for method, operation in paths[template].items():
                path, name = re.sub(r"\{\w+\}", "nobody", template), operation["operationId"]
                enough = scopes_that_suffice(template, method, name)
                assert set(operation["x-scopes"]) == enough | {"admin"}, name
                for client in (nobody, revoked):
                    problem(response := client.request(method, path), 401)
                    assert response.headers["www-authenticate"].startswith("Bearer")
                allowed = {
                    scope for scope in SCOPES if scoped[scope].request(method, path).status_code != 403
                }
                assert allowed == enough, name
                walked += 1
        for path in (*OPEN, "/", "/docs", "/openapi.json"):
            assert nobody.get(path).status_code == 200
    assert walked >= 30


def test_a_revocation_applies_from_the_next_request_and_secrets_are_kept_nowhere(server):
    with opened(server.database) as context:
        key_id, secret = keys.create_key(context, "temporary", ["read", "correct"])
        with server.client(secret) as client:
            assert ok(client.get("/v1/key")) == {
                "id": key_id,
                "name": "temporary",
                "scopes": ["read"],
                "all_scopes": ["correct", "read"],
                "expires_at": None,
            }
            keys.revoke_key(context, key_id)
            assert secret not in problem(client.get("/v1/key"), 401)
    assert key_id in (held := dump(server.database))
    assert secret not in held + server.output


def test_a_key_works_until_it_expires(server):
    made = run("keys", "create", "--scope", "scores", "--expires-in-days", 30, database=server.database)
    with server.client(made.stdout.strip()) as client:
        key = ok(client.get("/v1/key"))
        assert 29 < (datetime.fromisoformat(key["expires_at"]) - datetime.now(UTC)) / timedelta(days=1) <= 30
        sql(
            server.database,
            f"UPDATE api_keys SET expires_at = '2020-01-02 03:04:00' WHERE id = '{key['id']}'",
        )
        assert "expired on 2020-01-02 at 03:04" in problem(client.get("/v1/key"), 401)


def test_only_a_key_that_reads_signals_sees_positions(server, client_with, driver):
    located = signal_fields(simulate_trip("aggressive", seed=3, seconds=120))
    path, body = f"/v1/drivers/{driver}/trips", located | {"trip_id": "t", "started_at": started(3000)}
    sent = ok(client_with("ingest").post(path, json=body), 201)["trip"]
    assert any(event["latitude"] for event in sent["events"])
    hidden = [event | {"latitude": None, "longitude": None} for event in sent["events"]]
    period = {"from": started(3000), "to": started(3001), "sort": "-started_at"}
    for scope, events in (("scores", hidden), ("read", sent["events"])):
        client = client_with(scope)
        assert ok(client.get(f"{path}/t")) == sent | {"events": events}
        assert ok(client.get(path))["items"][0]["events"] == events
        assert ok(client.get("/v1/trips", params=period))["items"][0]["events"] == events
    assert ok(client_with("correct").patch(f"{path}/t", json={"label": "x"}))["trip"]["events"] == hidden


def test_a_retry_does_not_show_an_ingest_key_what_an_admin_wrote(server, client_with, driver):
    ingest = client_with("ingest")
    upload(ingest, driver, 1, label="as sent")
    correction = {"label": "fraud?", "excluded": True, "exclusion_reason": "under investigation"}
    ok(server.http.patch(f"/v1/drivers/{driver}/trips/t1", json=correction))
    alone = upload(ingest, driver, 1, 200, label="as sent")
    batch = {"trips": [trip(1, driver_id=driver, label="as sent")]}
    [in_batch] = ok(ingest.post("/v1/trips/batch", json=batch))["items"]
    for answer in (alone, in_batch):
        assert (answer["trip"]["label"], answer["trip"]["exclusion_reason"]) == ("as sent", None)
    assert upload(server.http, driver, 1, 200, label="as sent")["trip"]["label"] == "fraud?"


def test_every_export_and_signal_reading_is_audited(server, client_with, driver):
    upload(server.http, driver, 1)
    reader = client_with("read")
    for path in (f"drivers/{driver}/export", f"drivers/{driver}/trips/t1/signal", "drivers.csv", "trips.csv"):
        assert reader.get(f"/v1/{path}").status_code == 200
    ok(reader.get(f"/v1/drivers/{driver}/trips/t1"))
    problem(reader.get(f"/v1/drivers/not-{driver}/export"), 404)
    by_key = {"key_id": ok(reader.get("/v1/key"))["id"]}
    entries = ok(server.http.get("/v1/audit", params=by_key))["items"]
    assert [(entry["action"], entry["driver_id"], entry["trip_id"]) for entry in reversed(entries)] == [
        ("driver.exported", driver, None),
        ("signal.read", driver, "t1"),
        ("drivers.exported", None, None),
        ("trips.exported", None, None),
    ]
    assert len(ok(server.http.get("/v1/audit", params=by_key | {"action": "signal.read"}))["items"]) == 1


def test_keys_create_in_the_wrong_folder_makes_no_database(tmp_path):
    refused = run("keys", "create", "--scope", "admin", cwd=tmp_path)
    assert (refused.returncode, list(tmp_path.iterdir())) == (1, [])
    assert "tailscore migrate" in refused.stderr
