"""Connections and transactions, and the few places where Postgres and SQLite differ."""

import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any, Literal

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from ..errors import TailscoreError
from ..settings import Settings

Insert = postgresql.Insert | sqlite.Insert
Row = sa.Row[*tuple[Any, ...]]
Select = sa.Select[*tuple[Any, ...]]
Gate = Literal["shared", "exclusive"]

_GATE = 0x7461696C  # "tail": any number that no other application in the database locks.
_GATE_LOCKS = {
    "shared": sa.text(f"SELECT pg_advisory_xact_lock_shared({_GATE})"),
    "exclusive": sa.text(f"SELECT pg_advisory_xact_lock({_GATE})"),
}


class StorageError(TailscoreError):
    """The database did not do as asked. The transaction was rolled back, so trying again is safe."""

    default_code = "database-unavailable"


class Database:
    def __init__(self, settings: Settings) -> None:
        self.url = _parse(settings.database_url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self._settings = settings
        patience = settings.database_timeout_s
        self.engine = sa.create_engine(
            self.url,
            # Transactions are begun by hand, as each engine needs its own kind of BEGIN.
            isolation_level="AUTOCOMMIT",
            skip_autocommit_rollback=True,
            pool_size=settings.threads + 2,
            max_overflow=2,
            pool_timeout=patience,
            hide_parameters=True,
            connect_args={"timeout": settings.statement_timeout_s}
            if self.is_sqlite
            else {"connect_timeout": max(2, round(patience)), "tcp_user_timeout": round(2000 * patience)},
        )
        sa.event.listen(
            self.engine, "connect", self._prepare_sqlite if self.is_sqlite else self._prepare_postgres
        )
        # SQLite makes a blocked writer poll. Queueing here is fairer and quicker.
        self._writer: AbstractContextManager[Any] = threading.Lock() if self.is_sqlite else nullcontext()

    @property
    def address(self) -> str:
        """Where the database is, without the password, which a query string can hold too."""
        return self.url.set(drivername=self.url.get_backend_name(), query={}).render_as_string()

    @property
    def exists(self) -> bool:
        """False for an SQLite file that connecting would create."""
        return not self.is_sqlite or Path(self.url.database or "").exists()

    @property
    def insert(self) -> Callable[[sa.Table], Insert]:
        """INSERT with ON CONFLICT, which both engines spell alike."""
        return sqlite.insert if self.is_sqlite else postgresql.insert

    def query(self, statement: sa.Executable, parameters: dict[str, Any] | None = None) -> list[Row]:
        """Run one read. It is tried again if its connection had died, which renews the whole pool."""
        with self._explained():
            try:
                with self.engine.connect() as connection:
                    return list(connection.execute(statement, parameters))
            except sa.exc.DBAPIError as error:
                if not error.connection_invalidated:
                    raise
            with self.engine.connect() as connection:
                return list(connection.execute(statement, parameters))

    def read(self) -> AbstractContextManager[sa.Connection]:
        """A snapshot: all its queries see the same moment, and so the same active model."""
        return self._transaction(
            "BEGIN" if self.is_sqlite else "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"
        )

    @contextmanager
    def write(self, gate: Gate | None = None) -> Iterator[sa.Connection]:
        """A transaction that commits when the block ends.

        Whatever depends on which models are live passes the gate as `shared`; whatever changes that takes it
        as `exclusive`. SQLite has one writer at a time, which is the same thing.
        """
        begin = "BEGIN IMMEDIATE" if self.is_sqlite else "BEGIN ISOLATION LEVEL READ COMMITTED"
        with self._writer, self._transaction(begin) as connection:
            if gate and not self.is_sqlite:
                connection.execute(_GATE_LOCKS[gate])
            yield connection

    def scrub(self) -> None:
        """Empty SQLite's log, which still holds the old pages of what was just erased."""
        if self.is_sqlite:
            with self._writer, self._explained(), self.engine.connect() as connection:
                connection.exec_driver_sql("PRAGMA busy_timeout = 500")
                try:
                    connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").all()
                finally:
                    connection.exec_driver_sql(f"PRAGMA busy_timeout = {self._statement_ms}")

    def close(self) -> None:
        self.engine.dispose()

    @property
    def _statement_ms(self) -> int:
        return round(1000 * self._settings.statement_timeout_s)

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[sa.Connection]:
        with self._explained(), self.engine.connect() as connection:
            connection.exec_driver_sql(begin)
            try:
                yield connection
                connection.exec_driver_sql("COMMIT")
            except BaseException:
                try:
                    connection.exec_driver_sql("ROLLBACK")
                except sa.exc.SQLAlchemyError:
                    connection.invalidate()
                raise

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sa.exc.TimeoutError as error:
            raise StorageError("All database connections are busy. Try again shortly.") from error
        except sa.exc.DBAPIError as error:
            state = str(getattr(error.orig, "sqlstate", None) or getattr(error.orig, "sqlite_errorname", ""))
            if state in ("53100", "SQLITE_FULL") or state.startswith("SQLITE_IOERR"):
                raise StorageError(
                    "The database's disk is full or cannot be written. Nothing was changed. "
                    "Free some space, then try again.",
                    code="storage-full",
                ) from error
            unreachable = isinstance(error, sa.exc.OperationalError | sa.exc.InterfaceError)
            # 25: Postgres is read-only, or ended a transaction that stood idle.
            if unreachable or state.startswith(("25", "SQLITE_NOTADB", "SQLITE_CORRUPT")):
                raise StorageError(
                    "The database cannot be reached or did not answer in time. Try again shortly."
                ) from error
            raise

    def _prepare_sqlite(self, connection: sqlite3.Connection, record: object) -> None:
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

    def _prepare_postgres(self, connection: Any, record: object) -> None:
        connection.execute(
            f"SET TIME ZONE 'UTC'; SET statement_timeout = {self._statement_ms}; "
            f"SET idle_in_transaction_session_timeout = {2 * self._statement_ms}"
        )
        connection.commit()


def _parse(text: str) -> sa.URL:
    remedy = "Set it to postgresql://user:password@host/database or sqlite:///path/to/file.db."
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        raise TailscoreError(f"TAILSCORE_DATABASE_URL is not a URL. {remedy}") from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() == "sqlite" and url.database and url.database != ":memory:":
        return url.set(drivername="sqlite", database=str(Path(url.database).expanduser().absolute()))
    raise TailscoreError(f"TAILSCORE_DATABASE_URL names neither Postgres nor an SQLite file. {remedy}")
