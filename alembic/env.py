"""Migrations run on the caller's connection, or from `alembic` on TAILSCORE_DATABASE_URL."""

from alembic import context

from tailscore.settings import Settings
from tailscore.store.database import Connection, Database
from tailscore.store.sqlite_rebuilds import safe_rebuilds
from tailscore.store.statistics import stop_sampling_users_data
from tailscore.store.tables import metadata


def migrate(connection: Connection) -> None:
    context.configure(connection=connection, target_metadata=metadata, render_as_batch=True)
    with safe_rebuilds(connection):
        context.run_migrations()
    stop_sampling_users_data(connection)


if (given := context.config.attributes.get("connection")) is not None:
    migrate(given)
else:
    with Database(Settings.from_environment()).change_schema() as own:
        migrate(own)
