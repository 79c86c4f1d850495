"""Bring a database to this release's schema."""

from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from ..errors import TailscoreError
from .database import Database, StorageError
from .suitability import explain_failed_migration


def upgrade(database: Database) -> None:
    """Replicas that start together take turns, so the schema is migrated once, wholly or not at all."""
    config = _config()
    try:
        with database.change_schema() as connection:
            if _pending(connection, config):
                config.attributes["connection"] = connection
                command.upgrade(config, "head")
    except (StorageError, sa.exc.DBAPIError) as error:
        if explained := explain_failed_migration(database, error):
            raise explained from None
        raise


def is_current(connection: sa.Connection) -> bool:
    return not _pending(connection, _config())


def _pending(connection: sa.Connection, config: Config) -> bool:
    scripts = ScriptDirectory.from_config(config)
    found = MigrationContext.configure(connection).get_current_revision()
    if found is not None and found not in {script.revision for script in scripts.walk_revisions()}:
        raise TailscoreError(
            f"The database has schema revision {found}, which this release does not know. "
            "Upgrade tailscore, or point TAILSCORE_DATABASE_URL at another database."
        )
    return found != scripts.get_current_head()


def _config() -> Config:
    package = Path(__file__).resolve().parent.parent
    # A wheel carries the checkout's alembic/ folder inside the package.
    folder = package / "migrations" if (package / "migrations").is_dir() else package.parent / "alembic"
    config = Config()
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config
