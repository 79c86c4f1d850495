"""Where the job engine, DBOS, keeps its own records, and connections to them that outlast an outage."""

import hashlib
import re
import sqlite3
import threading
import time
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from ..errors import TailscoreError
from ..settings import Settings
from .database import Database
from .failures import is_disk_full, is_read_only, state_of
from .sessions import connect_arguments, prepare_postgres, session_of
from .stall_watch import StallWatch
from .urls import PostgresUrl, SqliteUrl

_POOL: dict[str, Any] = {"pool_size": 6, "max_overflow": 0, "pool_timeout": None, "hide_parameters": True}
_RECONNECT_S = 0.5
_IDLE_TRANSACTION_S = 60


class JobRecords:
    def __init__(self, database: Database, settings: Settings) -> None:
        # Set when a connection has failed, so that what was last written may be lost.
        self.interrupted = threading.Event()
        self.schema = "dbos"
        if isinstance(database.url, SqliteUrl):
            # A file of its own keeps the engine's polling away from the ledger's one writer.
            self._path: Path | None = Path(f"{database.url.path}-jobs")
            self.engine = _sqlite_engine(self._path)
        else:
            with database.read() as connection:
                self.schema = engine_schema(session_of(connection).schema or "")
            self._path = None
            self.engine = _postgres_engine(database.url, settings)
        sa.event.listen(self.engine, "handle_error", self._on_error)

    def explain(self, error: BaseException) -> TailscoreError:
        """Why DBOS could not set up its tables, and what to do."""
        cause = str(getattr(error, "orig", error)).strip().splitlines()[0]
        if self._path is None:
            return TailscoreError(
                f"Cannot set up the job engine's schema {self.schema}: {cause}\nGrant this role CREATE on the "
                f"database, or have its owner run: CREATE SCHEMA {self.schema} AUTHORIZATION the_role"
            )
        damaged = state_of(getattr(error, "orig", None)).startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT"))
        remedy = (
            "Stop the workers and delete that file. Unfinished jobs then start again."
            if damaged
            else "Make that file and its folder writable, and free some space."
        )
        return TailscoreError(f"Cannot open the job engine's records, {self._path}: {cause}\n{remedy}")

    def _on_error(self, context: sa.engine.ExceptionContext) -> None:
        # DBOS tries again after a lost connection. After these two its thread would die, so they count as one.
        if is_read_only(context.original_exception) or is_disk_full(context.original_exception):
            context.is_disconnect = True
        if context.is_disconnect:
            self.interrupted.set()


def engine_schema(ledger_schema: str) -> str:
    """DBOS ignores the search path. Deployments that shared a schema would run each other's chunks."""
    if ledger_schema == "public":
        return "dbos"
    if re.fullmatch("[a-z0-9_]{1,58}", ledger_schema):
        return f"dbos_{ledger_schema}"
    return f"dbos_{hashlib.sha256(ledger_schema.encode()).hexdigest()[:16]}"


def _sqlite_engine(path: Path) -> sa.Engine:
    def prepare(connection: sqlite3.Connection, record: object) -> None:
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute("PRAGMA secure_delete = ON")

    engine = sa.create_engine(
        sa.URL.create("sqlite", database=str(path)),
        connect_args={"isolation_level": "IMMEDIATE", "timeout": 30},
        **_POOL,
    )
    sa.event.listen(engine, "connect", prepare)
    return engine


def _postgres_engine(url: PostgresUrl, settings: Settings) -> sa.Engine:
    arguments = connect_arguments(url, settings)
    watch = StallWatch(arguments)

    def connect_once_writable(dialect: Any, record: object, positional: Any, keywords: Any) -> Any:
        """Waiting here keeps DBOS from backing off, by up to a minute, beyond the end of an outage."""
        while True:
            connection = None
            try:
                connection = dialect.connect(*positional, **keywords)
                if not prepare_postgres(connection, watch, 0, _IDLE_TRANSACTION_S).read_only:
                    return connection
            except dialect.loaded_dbapi.OperationalError:
                pass  # The worker's heartbeat meets the same outage, and logs it.
            if connection is not None:
                connection.close()
            time.sleep(_RECONNECT_S)

    engine = sa.create_engine("postgresql+psycopg://", connect_args=arguments, pool_pre_ping=True, **_POOL)
    sa.event.listen(engine, "do_connect", connect_once_writable)
    return engine
