"""Check at start that a database can serve, and name the remedy if it cannot."""

import sqlalchemy as sa

from ..errors import TailscoreError
from .database import Connection, Database
from .failures import StorageError, is_read_only, state_of

_FACTS = sa.text("""
    SELECT current_setting('server_encoding') AS encoding, current_setting('search_path') AS search_path,
        current_schema() AS first_schema,
        (SELECT nspname FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace
            WHERE pg_class.oid = to_regclass('alembic_version')) AS migrated_schema""")
_NOT_PERMITTED = "42501"
_TABLE_EXISTS = "42P07"


def check(database: Database) -> str | None:
    """Raise if the database cannot serve. Return a warning if it can, but not well."""
    try:
        with database.read() as connection:
            return None if database.is_sqlite else _check_postgres(connection, database.address)
    # The driver refuses some values itself, and an impossible host name is a UnicodeError.
    except (StorageError, sa.exc.DBAPIError, UnicodeError) as error:
        remedy = (
            "Check that its folder exists and is writable, and that it is an SQLite file, "
            "or set TAILSCORE_DATABASE_URL to another."
            if database.is_sqlite
            else "Start it, or check TAILSCORE_DATABASE_URL."
        )
        raise StorageError(
            f"Cannot open the database {database.address}: {_cause(error)}\n{remedy}"
        ) from None


def explain_failed_migration(database: Database, error: Exception) -> TailscoreError | None:
    """None if the error is nothing that an operator can put right."""
    driver_error = _driver_error(error)
    if is_read_only(driver_error):
        remedy = "Make its file and folder writable." if database.is_sqlite else "Connect to the primary."
    elif state_of(driver_error) == _NOT_PERMITTED:
        remedy = (
            "Connect as the owner of the tables. For a new database, GRANT CREATE ON SCHEMA to this role."
        )
    elif state_of(driver_error) == _TABLE_EXISTS or str(driver_error).endswith("already exists"):
        remedy = "It holds another application's tables. Give tailscore a database or a schema of its own."
    else:
        return None
    return TailscoreError(f"Cannot migrate the database {database.address}: {_cause(error)}\n{remedy}")


def _check_postgres(connection: Connection, address: str) -> str | None:
    facts = connection.execute(_FACTS).one()
    if facts.first_schema is None:
        raise TailscoreError(
            f"The search_path ({facts.search_path}) names no schema that this role can use in {address}. "
            "Make one with CREATE SCHEMA, or correct the search_path."
        )
    if facts.migrated_schema not in (None, facts.first_schema):
        raise TailscoreError(
            f"The search_path begins with {facts.first_schema}, but finds migrated tables in "
            f"{facts.migrated_schema}. Name one schema alone: {facts.migrated_schema} to use those tables, or "
            f"{facts.first_schema} for a separate deployment. In the URL: ?options=-csearch_path=NAME"
        )
    if facts.encoding == "UTF8":
        return None
    advice = (
        f"The database {address} has the encoding {facts.encoding}, and tailscore needs UTF8. Make one with "
        "`createdb --encoding UTF8 --locale C --template template0 NAME`, and restore any data into it."
    )
    if facts.migrated_schema is None:
        raise TailscoreError(advice)
    # An earlier release took it, so it must still open.
    return f"{advice} Until then, a request with text that {facts.encoding} lacks will fail."


def _driver_error(error: Exception) -> BaseException:
    return getattr(error.__cause__ if isinstance(error, StorageError) else error, "orig", None) or error


def _cause(error: Exception) -> str:
    return str(_driver_error(error)).strip().splitlines()[0]
