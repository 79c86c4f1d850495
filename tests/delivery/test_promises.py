"""Programs written against a release keep working, and what it stored still opens."""

import copy
import json
import shutil

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from tailscore import TailscoreError, load_model, read_file, score_trip
from tailscore.services.startup import prepare_database
from tailscore.store.tables import metadata
from tests.support.book import differences, finish, ok, opened, sql, upload
from tests.support.needs import FIXTURES, ROOT
from tests.support.postgres import run_client
from tests.support.servers import Server
from tests.support.surface import command_surface, python_surface, route_breaks

RELEASES = pytest.mark.parametrize(
    "release", sorted((FIXTURES / "releases").iterdir()), ids=lambda path: path.name
)
CURRENT = json.loads((ROOT / "docs/openapi.json").read_text())


def kept(release, name):
    return json.loads((release / name).read_text())


def assert_holds(found, expected):
    """Fields may be added, and the last bits of a figure may differ between platforms."""
    if isinstance(expected, dict):
        for name, value in expected.items():
            assert_holds(found[name], value)
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_holds(*pair)
    else:
        assert found == (pytest.approx(expected, rel=1e-6) if isinstance(expected, float) else expected)


@RELEASES
def test_a_released_database_opens_whole(release, engine, database):
    if engine == "sqlite":
        shutil.copy(release / "sqlite.db", database.removeprefix("sqlite:///"))
    else:
        run_client("psql", "--set", "ON_ERROR_STOP=1", "--file", release / "postgres.sql", database)
    with Server(database, jobs=True) as server:
        for path, expected in kept(release, "expected.json")[engine].items():
            assert_holds(ok(server.http.get(f"/v1/{path}")), expected)
        stored = ok(server.http.get("/v1/drivers/ann/export"))["trips"][1]
        retry = stored["signal"] | {name: stored[name] for name in ("trip_id", "started_at", "label")}
        ok(server.http.post("/v1/drivers/ann/trips", json=retry), 200)
        assert upload(server.http, "ann", 20)["driver"]["trip_count"] == 4
        finish(server.http, server.http.post("/v1/models/starter-1/activate"))
    assert differences(database, with_signals=True) == []


@RELEASES
def test_a_released_artifact_gives_the_score_that_it_gave(release):
    score = score_trip(read_file(release / "trip.json").signal, load_model(release / "artifact.json"))
    assert_holds(score.model_dump(), kept(release, "expected.json")["score"])


@RELEASES
def test_no_released_route_flag_or_python_name_is_broken(release):
    assert list(route_breaks(kept(release, "openapi.json"), CURRENT)) == []
    surface, now = kept(release, "surface.json"), python_surface()
    assert set(surface["commands"]) <= set(command_surface())
    for name, old in surface["python"].items():
        arguments = now[name]["arguments"]
        assert set(old["attributes"]) <= set(now[name]["attributes"])
        assert {one[0] for one in old["arguments"]} <= {one[0] for one in arguments}
        assert {one[0] for one in arguments if one[2]} <= {one[0] for one in old["arguments"] if one[2]}
        positional = [one[:2] for one in old["arguments"] if one[1].startswith("POSITIONAL")]
        assert [one[:2] for one in arguments[: len(positional)]] == positional


@pytest.mark.parametrize(
    "change",
    [
        lambda paths, schemas: paths.pop("/v1/score"),
        lambda paths, schemas: paths["/v1/drivers"]["get"]["parameters"].pop(),
        lambda paths, schemas: schemas["Interval"]["properties"].pop("level"),
        lambda paths, schemas: schemas["Event"]["properties"]["peak_g"].update(type="string"),
        lambda paths, schemas: schemas["TripUpload"]["required"].append("label"),
        lambda paths, schemas: schemas["GpsFixes"]["required"].append("latitude"),
        lambda paths, schemas: schemas["SignalBody"]["properties"]["unit"]["enum"].pop(),
    ],
    ids=range(7),
)
def test_a_break_would_be_noticed(change):
    changed = copy.deepcopy(CURRENT)
    change(changed["paths"], changed["components"]["schemas"])
    assert list(route_breaks(CURRENT, changed))


def test_migrations_match_the_tables_and_a_newer_schema_is_left_alone(database):
    with opened(database) as context:
        prepare_database(context)
        with context.database.read() as connection:
            assert compare_metadata(MigrationContext.configure(connection), metadata) == []
        sql(database, "UPDATE alembic_version SET version_num = '9999'")
        with pytest.raises(TailscoreError, match="Upgrade tailscore"):
            prepare_database(context)
