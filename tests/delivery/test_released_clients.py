"""A client generated from a release's OpenAPI document works against today's service and its new kinds of data."""

import importlib
import json
import os
import subprocess
import sys
from pathlib import Path

import httpx
import jsonschema
import pytest

from tailscore import load_model, simulate_trip
from tailscore.readers.signal_json import signal_fields
from tailscore.services.access import keys
from tests.support.book import finish, ok, opened, started, trip, upload
from tests.support.needs import FIXTURES
from tests.support.servers import Server

RELEASE = FIXTURES / "releases" / "0.1.0"
DOCUMENT = json.loads((RELEASE / "openapi.json").read_text())
# The document tells clients to ignore new fields in responses. Only a model's parts say otherwise, because they
# are request bodies too.
for released_schema in DOCUMENT["components"]["schemas"].values():
    released_schema.pop("additionalProperties", None)


@pytest.fixture
def generated(tmp_path, monkeypatch):
    """Imports a module of the generated package."""
    (tmp_path / "config.yml").write_text("post_hooks: []\n")
    options = ["--path", RELEASE / "openapi.json", "--meta", "none", "--config", "config.yml"]
    command = [Path(sys.executable).with_name("openapi-python-client"), "generate", *options]
    subprocess.run([*command, "--output-path", "released_client"], cwd=tmp_path, env=os.environ, check=True)
    monkeypatch.syspath_prepend(tmp_path)
    return lambda module: importlib.import_module(f"released_client{module}")


def add_what_the_release_did_not_have(http):
    gps = signal_fields(simulate_trip("aggressive", seconds=300))["gps"]
    positions = {name: gps[name] for name in ("timestamps_s", "latitude", "longitude")}
    for number, fixes in ((10, gps), (11, positions)):
        body = {"trip_id": f"t{number}", "started_at": started(number), "gps": fixes, "device": "dongle"}
        ok(http.post("/v1/drivers/ann/trips", json=body), 201)
    upload(http, "ann", 1, trip_id="a-copy")
    upload(http, "ann", 12, started_at="2099-01-01T00:00:00Z")
    upload(http, "ann", 13)
    ok(http.delete("/v1/drivers/ann/trips/t13/signal"), 204)
    finish(http, http.post("/v1/ratings", json={"rating_id": "r", "from": started(0), "to": started(99)}))
    return finish(http, http.post("/v1/signals/digest"))["id"]


def test_a_client_of_the_first_release_uploads_and_reads_everything(generated, new_database):
    models = generated(".models")
    with Server(new_database("sqlite"), jobs=True) as server, opened(server.database) as context:
        key = keys.create_key(context, "old program", ["admin", "scores"]).secret
        client = generated("").AuthenticatedClient(
            server.url, token=key, raise_on_unexpected_status=True, httpx_args={"trust_env": False}
        )

        def call(operation, **arguments):
            """Through the generated function, and then against the released schema too."""
            name = "".join(f"_{c.lower()}" if c.isupper() else c for c in operation["operationId"])
            response = generated(f".api.{operation['tags'][0]}.{name}").sync_detailed(
                client=client, **arguments
            )
            assert httpx.codes.is_success(response.status_code), response.content
            described = operation["responses"][str(response.status_code.value)].get("content", {})
            if "application/json" in described:
                schema = described["application/json"]["schema"] | {"components": DOCUMENT["components"]}
                jsonschema.validate(json.loads(response.content), schema)
            return response.parsed

        with client:
            paths, own_trip = DOCUMENT["paths"], {"driver_id": "ann", "trip_id": "t1"}
            body = models.TripUpload.from_dict(trip(1))
            stored = call(paths["/v1/drivers/{driver_id}/trips"]["post"], driver_id="ann", body=body)
            assert stored.driver.trip_count == 1
            ids = own_trip | {
                "version": load_model().version,
                "id": add_what_the_release_did_not_have(server.http),
            }
            reads = [operations["get"] for operations in paths.values() if "get" in operations]
            for read in reads:
                named = [one["name"] for one in read.get("parameters", []) if one["in"] == "path"]
                call(read, **{name: ids[name] for name in named})
            assert len(reads) >= 20

            one_trip = paths["/v1/drivers/{driver_id}/trips/{trip_id}"]
            assert call(one_trip["patch"], **own_trip, body=models.Correction(excluded=True)).trip.excluded
            fit = {"version": "v", "settings": {"preset": "robust"}}
            call(paths["/v1/models/fit"]["post"], body=models.FitRequest.from_dict(fit))
            call(paths["/v1/models/{version}/activate"]["post"], version="starter-1")
            call(one_trip["delete"], **own_trip)
            call(paths["/v1/drivers/{driver_id}"]["delete"], driver_id="ann")
