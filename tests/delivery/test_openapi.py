import json
import runpy
import subprocess
import sys
from pathlib import Path

import jsonschema

from tests.support.book import ok, upload
from tests.support.needs import ROOT
from tests.support.servers import KEY, Server

DOCUMENT = json.loads((ROOT / "docs/openapi.json").read_text())
SCHEMAS = DOCUMENT["components"]["schemas"]


def test_the_generated_files_are_not_stale(any_server):
    for name, text in runpy.run_path(str(ROOT / "scripts/write_generated.py"))["generated"]().items():
        is_current = (ROOT / name).read_text() == text
        assert is_current, f"{name} is stale: run `make generated`"
    assert ok(any_server.http.get("/openapi.json")) == DOCUMENT


def test_every_schema_has_an_example_that_fits_it():
    for name, schema in SCHEMAS.items():
        jsonschema.validate(
            schema["examples"][0],
            {"$ref": f"#/components/schemas/{name}", "components": DOCUMENT["components"]},
        )


def test_every_route_shows_its_scope_its_errors_and_one_content_type():
    for path, operations in DOCUMENT["paths"].items():
        for operation in operations.values():
            assert len(operation.get("requestBody", {"content": "x"})["content"]) == 1
            if path not in ("/healthz", "/readyz"):
                assert "Needs the scope" in operation["description"]
                for status in ("401", "403", "422", "503"):
                    assert list(operation["responses"][status]["content"]) == ["application/problem+json"]


def test_the_request_examples_can_be_sent_as_they_stand(any_server, driver):
    for path, name, status in (
        ("score", "SignalBody", 200),
        (f"drivers/{driver}/trips", "TripUpload", 201),
        ("models", "Model", 200),
    ):
        ok(any_server.http.post(f"/v1/{path}", json=SCHEMAS[name]["examples"][0]), status)


def test_schemathesis_finds_no_failure_and_no_answer_outside_the_schema(new_database, tmp_path):
    # Half of the ids are real, so that it gets past the 404s.
    (tmp_path / "schemathesis.toml").write_text(
        '[dictionaries]\ndrivers = { values = ["a", "b"] }\ntrips = { values = ["t1", "t2"] }\n'
        'models = { values = ["starter-1", "paper-1"] }\n[parameters]\n'
        '"path.driver_id" = { dictionary = "drivers", probability = 0.7 }\n'
        '"path.trip_id" = { dictionary = "trips", probability = 0.7 }\n'
        '"path.version" = { dictionary = "models", probability = 0.7 }\n'
    )
    with Server(new_database("postgres")) as server:
        for driver in "ab":
            for number in range(12):
                upload(server.http, driver, number)
        checks = (
            "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
        )
        options = [
            "--checks",
            checks,
            "--max-examples",
            "15",
            "--seed",
            "1",
            "--phases",
            "examples,coverage,fuzzing",
            "--no-color",
        ]
        command = [
            Path(sys.executable).with_name("schemathesis"),
            "run",
            f"{server.url}/openapi.json",
            *options,
        ]
        found = subprocess.run(
            [*command, "--header", f"Authorization: Bearer {KEY}"],
            cwd=tmp_path,
            capture_output=True,
            text=True,
        )
        assert found.returncode == 0, found.stdout[-8000:] + found.stderr
        assert [line for line in server.logs if line.get("status", 0) >= 500] == []
