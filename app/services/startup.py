"""Make a database ready to serve from."""

from ..errors import TailscoreError
from ..risk.artifact import DEFAULT_MODEL
from ..store import migration, models
from .access import keys
from .context import Context
from .models.registry import add_shipped_models


def prepare_database(context: Context, *, with_key: bool = False) -> str | None:
    """Migrate, and register the shipped models. Replicas that start together take turns.

    With `with_key`, also make sure of a first admin key, and return its secret if it was made just now.
    """
    given = context.settings.bootstrap_key
    migration.upgrade(context.database)
    with context.database.write("exclusive") as connection:
        add_shipped_models(connection)
        # Only a new database gets the default. A newer shipped model never takes over by itself.
        if models.active(connection) is None:
            models.activate(connection, DEFAULT_MODEL)
        secret = (
            keys.bootstrap(connection, given.get_secret_value().strip() if given else None)
            if with_key
            else None
        )
    # A process may have been killed between an erasure and the clearing of the log.
    context.wal.clear(0)
    return secret


def require_prepared(context: Context) -> None:
    """For commands that only look: they must not make an empty database and report on that."""
    database = context.database
    if database.exists:
        with database.read() as connection:
            if migration.is_current(connection):
                return
    raise TailscoreError(
        f"The database {database.address} is missing or not migrated. "
        "Check TAILSCORE_DATABASE_URL, or run `tailscore migrate`."
    )


def active_version(context: Context) -> str:
    """Proves that the database answers and is not read-only, and that the active model loads."""
    context.database.require_writable()
    return context.model(models.active_pk(context.database)).version
