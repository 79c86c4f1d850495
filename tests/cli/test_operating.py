import json
import os
import re
import socket
from pathlib import Path

from tailscore import load_model
from tests.support.book import ok, problem, sql, variant
from tests.support.postgres import free_port
from tests.support.servers import KEY, Server, run


def test_keys_are_made_listed_and_revoked(tailscore, server):
    database = {"database_url": server.database.replace("postgresql:", "postgres:")}
    made = tailscore(
        "keys", "create", "--name", "[red]backend", "--scope", "read", "--scope", "ingest", **database
    )
    key_id = re.search(r"key_\w+", made.stderr)[0]
    with server.client(made.stdout.strip()) as client:
        assert ok(client.get("/v1/key"))["scopes"] == ["ingest", "read"]
        assert re.search(rf"{key_id} +\[red\]backend", tailscore("keys", "list", **database).stdout)
        tailscore("keys", "revoke", key_id, **database)
        problem(client.get("/v1/key"), 401)
    assert "no key" in tailscore("keys", "revoke", "key_0", status=1, **database).stderr


def test_only_migrate_makes_a_database_and_wrong_settings_are_named(tailscore, tmp_path):
    assert "tailscore migrate" in tailscore("verify", status=1).stderr
    assert "neither Postgres nor" in tailscore("migrate", status=1, database_url="mysql://x/y").stderr
    assert "Cannot open" in tailscore("migrate", status=1, database_url="sqlite:///nowhere/x.db").stderr
    assert "TAILSCORE_THREADS" in tailscore("migrate", status=1, threads="many").stderr
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "Choose another --port" in run("serve", "--port", taken.getsockname()[1], cwd=tmp_path).stderr
    assert list(tmp_path.iterdir()) == []
    tailscore("migrate")
    assert "no difference" in tailscore("verify").stdout


def test_import_then_a_models_whole_life(tailscore, fleet, new_database):
    with Server(new_database("sqlite"), jobs=True) as server:
        access = {"url": server.url, "api_key": KEY}
        assert (
            "unknown or revoked"
            in tailscore("import", fleet, status=1, url=server.url, api_key="wrong").stderr
        )
        first = tailscore("import", fleet, **access)
        assert "18 stored, 0 already there, 0 failed" in first.stdout
        assert "modification time" in first.stderr
        os.utime(fleet / "d0/trip 0.json", (1e9, 1e9))
        (fleet / "d0/broken.csv").write_text("nothing here")
        again = tailscore("import", fleet, status=1, **access)
        assert "0 stored, 18 already there, 1 failed" in again.stdout
        assert "broken.csv" in again.stderr

        def models(*arguments, status=0):
            return tailscore("models", *arguments, status=status, **access).output

        assert "own is registered" in models(
            "fit", "own", "--gaussians", 1, "--max-left-layers", 2, "--max-right-layers", 2
        )
        assert "rescore" in models("compare", "own", status=1)
        assert "own is rescored" in models(
            "job", re.search(r"Job (\S+)", models("rescore", "own", "--no-wait"))[1]
        )
        assert "Rank correlation" in models("compare", "own")
        assert "own is active" in models("activate", "own")
        assert models("drift", "own").startswith("inconclusive")
        models("download", "own", "--out", "own.json")
        assert load_model("own.json").sha256 == json.loads(models("show", "own"))["sha256"]
        variant("other").save(Path("other.json"))
        models("register", "other.json")
        assert re.search(r"own +active.*\nother +idle", models("list"))
        assert "too little" in models("fit", "none", "--to", "2000-01-01T00:00:00Z", status=1)
        sql(server.database, "UPDATE states SET trip_count = 99")
        assert "Driver d0" in tailscore("verify", status=1, database_url=server.database).stdout


def test_import_waits_for_a_server_that_is_starting_and_gives_up_on_none(tailscore, fleet, new_database):
    nowhere = f"http://127.0.0.1:{free_port()}"
    assert (
        "Cannot reach"
        in tailscore("import", fleet, "--retries", 0, status=1, url=nowhere, api_key=KEY).stderr
    )
    server = Server(new_database("sqlite"))
    try:
        server.spawn()
        assert "18 stored" in tailscore("import", "manifest.csv", url=server.url, api_key=KEY).stdout
        assert ok(server.http.get("/v1/drivers/d1/trips"))["items"][0]["started_at"] == "2025-01-02T00:00:00Z"
    finally:
        server.__exit__()
