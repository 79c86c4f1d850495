"""Open connections that behave the same whatever the server, database or role sets by default."""

import sqlite3
import time
from typing import Any, NamedTuple

import sqlalchemy as sa

from ..settings import Settings
from .failures import is_read_only
from .stall_watch import StallWatch
from .urls import PostgresUrl, SqliteUrl

_POSTGRES_SETTINGS = {
    # How values are written as text. With fewer digits, a float would not come back as it was stored.
    "extra_float_digits": "3",
    "DateStyle": "ISO, MDY",
    "IntervalStyle": "postgres",
    "TimeZone": "UTC",
    "bytea_output": "hex",
    # What statements mean.
    "standard_conforming_strings": "on",
    "array_nulls": "on",
    "transform_null_equals": "off",
    "default_transaction_isolation": "read committed",
    # The statement timeout bounds every wait, and a pool's connections are meant to stand idle.
    "lock_timeout": "0",
    "transaction_timeout": "0",
    "idle_session_timeout": "0",
}
# The join leaves out settings that this version of Postgres lacks.
_APPLY_SETTINGS = """
    SELECT set_config(name, wanted, false)
    FROM unnest(%s::text[], %s::text[]) AS own (name, wanted) JOIN pg_settings USING (name)"""
# An acknowledged trip must be on disk. A stricter choice, such as remote_apply, stands.
_COMMIT_DURABLY = """
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'"""
_READ_ONLY_LIFETIME_S = 1


class PostgresSession(NamedTuple):
    """What a connection found when it was opened."""

    schema: str | None
    read_only: bool
    opened_at: float


def create_engine(url: SqliteUrl | PostgresUrl, settings: Settings) -> sa.Engine:
    """For the ledger. Transactions are begun by hand, as each engine needs its own kind of BEGIN."""
    options: dict[str, Any] = {
        "isolation_level": "AUTOCOMMIT",
        "skip_autocommit_rollback": True,
        "pool_size": settings.threads + 4,
        "max_overflow": 2,
        "pool_timeout": settings.database_timeout_s,
        "hide_parameters": True,
    }
    if isinstance(url, SqliteUrl):
        engine = sa.create_engine(
            sa.URL.create("sqlite", database=str(url.path)),
            connect_args={"timeout": settings.statement_timeout_s},
            **options,
        )
        sa.event.listen(engine, "connect", _prepare_sqlite)
        return engine

    arguments = connect_arguments(url, settings)
    watch = StallWatch(arguments)

    def prepare(connection: Any, record: Any) -> None:
        timeout_s = settings.statement_timeout_s
        record.info["session"] = prepare_postgres(connection, watch, timeout_s, idle_timeout_s=2 * timeout_s)

    engine = sa.create_engine("postgresql+psycopg://", connect_args=arguments, **options)
    sa.event.listen(engine, "connect", prepare, insert=True)
    sa.event.listen(engine, "checkout", _replace_if_read_only)
    sa.event.listen(engine, "handle_error", _renew_pool_if_read_only)
    return engine


def connect_arguments(url: PostgresUrl, settings: Settings) -> dict[str, Any]:
    timeout_s = max(2, round(settings.database_timeout_s))
    defaults = {
        "fallback_application_name": "tailscore",
        "connect_timeout": timeout_s,
        # A server that vanishes closes nothing. These notice it, both while sending and while waiting.
        "tcp_user_timeout": 2000 * timeout_s,
        "keepalives_idle": timeout_s,
        "keepalives_interval": 1,
        "keepalives_count": timeout_s,
    }
    return defaults | url.parameters | {"client_encoding": "UTF8"}


def prepare_postgres(
    connection: Any, watch: StallWatch, statement_timeout_s: float, idle_timeout_s: float
) -> PostgresSession:
    """Set up a new psycopg connection. A timeout of 0 is none."""
    wanted = _POSTGRES_SETTINGS | {
        "statement_timeout": str(round(1000 * statement_timeout_s)),
        "idle_in_transaction_session_timeout": str(round(1000 * idle_timeout_s)),
    }
    # Outside a transaction, as a standby refuses to begin one if the default isolation is serializable.
    connection.autocommit = True
    connection.execute("SET default_transaction_isolation = 'read committed'")
    watch.add(connection)
    connection.execute(_APPLY_SETTINGS, [list(wanted), list(wanted.values())])
    connection.execute(_COMMIT_DURABLY)
    schema, read_only = connection.execute(
        "SELECT current_schema(), current_setting('transaction_read_only')::boolean"
    ).fetchone()
    connection.autocommit = False
    return PostgresSession(schema, read_only, time.monotonic())


def session_of(connection: sa.Connection) -> PostgresSession:
    session: PostgresSession = connection.info["session"]
    return session


def _replace_if_read_only(connection: object, record: Any, proxy: object) -> None:
    """A connection to a standby would stay there, and read-only, long after the address had moved on."""
    session: PostgresSession = record.info["session"]
    if session.read_only and time.monotonic() - session.opened_at > _READ_ONLY_LIFETIME_S:
        raise sa.exc.DisconnectionError("The connection is read-only.")


def _renew_pool_if_read_only(context: sa.engine.ExceptionContext) -> None:
    if is_read_only(context.original_exception):
        context.is_disconnect = True


def _prepare_sqlite(connection: sqlite3.Connection, record: object) -> None:
    # Changing the journal does not wait for a lock, so processes that start together must take turns.
    for remaining in reversed(range(100)):
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            break
        except sqlite3.OperationalError as error:
            if not remaining or not error.sqlite_errorname.startswith("SQLITE_BUSY"):
                raise
            time.sleep(0.05)
    for pragma in ("synchronous = FULL", "foreign_keys = ON", "secure_delete = ON"):
        connection.execute(f"PRAGMA {pragma}")
