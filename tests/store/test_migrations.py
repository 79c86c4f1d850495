"""A migration that rebuilds a table keeps its rows and keys, and one that would break them changes nothing."""

import shutil

import pytest
import sqlalchemy as sa
from alembic.script import ScriptDirectory

from tailscore import TailscoreError
from tailscore.services.startup import prepare_database
from tailscore.store import migration
from tailscore.store.tables import metadata
from tests.support.book import differences, opened, sql
from tests.support.needs import FIXTURES, ROOT
from tests.support.postgres import run_client

# What autogenerate drafts for a changed column type. SQLite can only do it by copying the table.
REBUILD_PARENTS = """
    with op.batch_alter_table("trips") as batch:
        batch.alter_column("label", existing_type=sa.Text(), type_=sa.String(300))
    with op.batch_alter_table("drivers") as batch:
        batch.alter_column("driver_id", existing_type=sa.String(128), type_=sa.Text())
"""
BREAK_A_FOREIGN_KEY = """
    op.execute("UPDATE trips SET label = 'changed'")
    op.execute("UPDATE scores SET model_pk = model_pk + 1000")
"""


@pytest.fixture
def filled_database(engine, database):
    release = FIXTURES / "releases" / "0.1.0"
    if engine == "sqlite":
        shutil.copy(release / "sqlite.db", database.removeprefix("sqlite:///"))
    else:
        run_client("psql", "--set", "ON_ERROR_STOP=1", "--file", release / "postgres.sql", database)
    with opened(database) as context:
        prepare_database(context)
    return database


@pytest.fixture
def add_migration(tmp_path, monkeypatch):
    def add(body):
        config = migration._config()
        head = ScriptDirectory.from_config(config).get_current_head()
        shutil.copytree(ROOT / "alembic", tmp_path / "alembic")
        (tmp_path / "alembic/versions/next.py").write_text(
            f"import sqlalchemy as sa\nfrom alembic import op\n"
            f"revision, down_revision = 'next', '{head}'\ndef upgrade():{body}"
        )
        config.set_main_option("script_location", str(tmp_path / "alembic"))
        monkeypatch.setattr(migration, "_config", lambda: config)

    return add


def contents(database):
    """Every table's rows, foreign keys, unique constraints and indexes."""
    with opened(database) as context, context.database.read() as connection:
        schema = sa.inspect(connection)
        return {
            table.name: (
                connection.execute(sa.select(table).order_by(*table.primary_key)).all(),
                sorted(map(str, schema.get_foreign_keys(table.name))),
                sorted(map(str, schema.get_unique_constraints(table.name))),
                sorted(index["name"] for index in schema.get_indexes(table.name)),
            )
            for table in metadata.sorted_tables
        }


def test_rebuilding_parent_tables_keeps_every_row_and_key(filled_database, add_migration):
    database = filled_database
    [(deleted_pk,)] = sql(database, "INSERT INTO drivers (driver_id) VALUES ('deleted') RETURNING pk")
    sql(database, "DELETE FROM drivers WHERE driver_id = 'deleted'")
    before = contents(database)
    assert all(before[name][0] for name in ("drivers", "trips", "signals", "scores", "states"))

    add_migration(REBUILD_PARENTS)
    with opened(database) as context:
        prepare_database(context)
        assert sql(database, "SELECT version_num FROM alembic_version") == [("next",)]
        assert contents(database) == before
        assert differences(database) == []
        with context.database.write() as connection:
            new_driver = "INSERT INTO drivers (driver_id) VALUES ('new') RETURNING pk"
            assert connection.exec_driver_sql(new_driver).scalar() > deleted_pk
            connection.exec_driver_sql("DELETE FROM drivers")
    assert sql(database, "SELECT count(*) FROM signals") == [(0,)], "deletes must still cascade"


def test_a_migration_that_breaks_a_foreign_key_is_rolled_back(engine, filled_database, add_migration):
    before, version = contents(filled_database), sql(filled_database, "SELECT * FROM alembic_version")
    add_migration(BREAK_A_FOREIGN_KEY)
    refusal = TailscoreError if engine == "sqlite" else sa.exc.IntegrityError
    with opened(filled_database) as context, pytest.raises(refusal, match="scores"):
        prepare_database(context)
    assert contents(filled_database) == before
    assert sql(filled_database, "SELECT * FROM alembic_version") == version
