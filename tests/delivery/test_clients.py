"""The integration guide's examples, through generated clients, against a running server."""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress
from pathlib import Path

import httpx
import pytest

from tailscore.services.fields import to_cursor
from tests.support.book import every_item, finish, ok, upload, variant
from tests.support.needs import ROOT, lacking, program
from tests.support.pages import code_blocks
from tests.support.postgres import free_port
from tests.support.receivers import LOOPBACK
from tests.support.servers import KEY, Process, Server, wait_for

GUIDE = "docs/integration.md"
DOCUMENT = json.loads((ROOT / "docs/openapi.json").read_text())
# What a receiver in TypeScript would write. It compiles only if the type narrows the data.
TYPED_RECEIVER = """
import type { webhooks } from "./tailscore.js";
type Change = webhooks[keyof webhooks]["post"]["requestBody"]["content"]["application/json"];
export const scoreOf = (change: Change): number | null => (change.type === "trip.stored" ? change.data.score : null);
"""
NODE_MODULES = Path(__file__).with_name("typescript") / "node_modules"


@pytest.fixture(scope="module")
def service(new_database):
    with Server(new_database("sqlite"), jobs=True, webhook_allowed_hosts=LOOPBACK) as server:
        yield server


@pytest.fixture
def variables(service):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return os.environ | {
        "PATH": path,
        "TAILSCORE_URL": service.url,
        "TAILSCORE_API_KEY": KEY,
        "NO_PROXY": LOOPBACK,
        "no_proxy": LOOPBACK,
    }


@pytest.fixture
def shell(variables, tmp_path):
    """Runs a script in a folder that has what the guide takes from the checkout."""
    for folder in ("examples", "docs"):
        shutil.copytree(ROOT / folder, tmp_path / folder)

    def run(script):
        done = subprocess.run(
            ["sh", "-ec", script], cwd=tmp_path, env=variables, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        assert "warn" not in (done.stdout + done.stderr).lower()
        return done.stdout

    return run


def example(language, starting):
    [block] = [block for block in code_blocks(GUIDE, language) if block.startswith(starting)]
    return block


def assert_uploaded_and_corrected(server, driver):
    trip = ok(server.http.get(f"/v1/drivers/{driver}/trips/trip-1"))
    assert (trip["excluded"], trip["exclusion_reason"]) == (True, "passenger")


def test_curl(shell, service):
    program("curl")
    assert '"trip_count":0' in shell(example("sh", "api()")).splitlines()[-1]
    assert_uploaded_and_corrected(service, "driver-17")


def test_python(shell, service, tmp_path):
    shell(example("sh", "openapi-python-client"))
    routes = list(tmp_path.glob("tailscore_client/api/*/[a-z]*.py"))
    assert len(routes) == sum(map(len, DOCUMENT["paths"].values()))
    (tmp_path / "example.py").write_text(example("python", "import io"))
    # The generator's fixed client.py, which owes nothing to our document, passes `*args: object` to httpx.
    (tmp_path / "mypy.ini").write_text(
        "[mypy]\n[mypy-tailscore_client.client]\ndisable_error_code = arg-type\n"
    )
    printed = shell("mypy --strict example.py tailscore_client && python example.py")
    assert "urn:tailscore:problem:trip-conflict" in printed
    assert "corrected: driver-18" in printed
    assert_uploaded_and_corrected(service, "driver-18")
    assert ok(service.http.get("/v1/drivers/driver-18"))["trip_count"] == 1


def test_typescript(shell, service, tmp_path):
    if not NODE_MODULES.is_dir():
        lacking("Node.js, and `npm ci` in tests/delivery/typescript")
    (tmp_path / "node_modules").symlink_to(NODE_MODULES)
    (tmp_path / "package.json").write_text('{"type": "module"}')
    (tmp_path / "example.ts").write_text("\n".join(code_blocks(GUIDE, "ts")) + TYPED_RECEIVER)
    shell(example("sh", "npx").replace("npx ", "node_modules/.bin/"))
    assert (tmp_path / "tailscore.d.ts").read_text().count("responses: {\n            /**") >= 30
    printed = shell(
        "node_modules/.bin/tsc --strict --module nodenext --target es2022 example.ts && node example.js"
    )
    assert printed.splitlines()[-1].startswith("0 ")
    assert_uploaded_and_corrected(service, "driver-19")


def test_the_trip_body_is_accepted_once_its_arrays_are_whole(service, driver):
    body = json.loads(example("json", "{"))
    body["acceleration"] *= 100
    body["gps"] = {"timestamps_s": list(range(60)), "speed_mps": body["gps"]["speed_mps"] * 20}
    assert (
        ok(service.http.post(f"/v1/drivers/{driver}/trips", json=body), 201)["trip"]["source"]
        == "accelerometer"
    )
    speed_only = {
        name: value for name, value in body.items() if name not in ("acceleration", "unit", "sample_rate_hz")
    }
    assert (
        ok(service.http.post(f"/v1/drivers/{driver}-b/trips", json=speed_only), 201)["trip"]["source"]
        == "speed"
    )


def test_the_feed_reader_keeps_a_copy_through_restarts_and_a_new_model(service, variables, tmp_path):
    http, columns = service.http, ("driver_id", "trip_id", "excluded", "model_version", "relativity")
    (tmp_path / "mirror.py").write_text(example("python", "# mirror.py"))

    def in_mirror(statement):
        with closing(sqlite3.connect(tmp_path / "mirror.db")) as db, db, suppress(sqlite3.OperationalError):
            return set(db.execute(statement))

    def catch_up(reader):
        served = {tuple(trip[name] for name in columns) for trip in every_item(http, "/v1/trips")}
        wait_for(lambda: reader.alive() and in_mirror(f"SELECT {', '.join(columns)} FROM trips") == served)

    for driver in ("kept", "erased"):
        upload(http, driver, 1)
        upload(http, driver, 2)
    with Process([sys.executable, "mirror.py"], variables, ready="", cwd=tmp_path) as reader:
        catch_up(reader)
        ok(http.patch("/v1/drivers/kept/trips/t1", json={"excluded": True}))
        ok(http.delete("/v1/drivers/kept/trips/t2"), 204)
        ok(http.delete("/v1/drivers/erased"), 204)
        upload(http, "erased", 3)
        catch_up(reader)

        reader.kill()
        ok(http.post("/v1/models", content=variant("another").to_json()), 201)
        finish(http, http.post("/v1/models/another/activate"))
        reader.start()
        catch_up(reader)

        reader.kill()
        upload(http, "kept", 4)
        in_mirror(f"UPDATE feed SET cursor = '{to_cursor([1, 'f' * 16])}'")
        reader.start()
        catch_up(reader)


def test_the_receiver_takes_each_signed_change_once(shell, service, variables, tmp_path, driver):
    program("curl")
    http, port = service.http, free_port()
    webhook = json.loads(shell(example("sh", "curl").replace(":9000", f":{port}")))
    path = f"/v1/webhooks/{webhook['id']}"
    (tmp_path / "receiver.py").write_text(example("python", "# receiver.py"))
    command = [sys.executable, "-m", "uvicorn", "receiver:app", "--port", port]
    with Process(
        command, variables | {"WEBHOOK_SECRET": webhook["secret"]}, ready="running on", cwd=tmp_path
    ) as receiver:
        score = upload(http, driver, 1)["trip"]["score"]
        wait_for(lambda: receiver.output.count("204 No Content") == 1)
        [delivery] = every_item(http, f"{path}/deliveries")
        ok(http.post(f"{path}/replay", json={"sequence": delivery["sequence"]}), 202)
        wait_for(lambda: receiver.output.count("204 No Content") == 2)
        assert receiver.output.count(f"t1 scored {score}") == 1
        assert httpx.post(webhook["url"], json={}, trust_env=False).status_code == 401
    ok(http.delete(path), 204)
