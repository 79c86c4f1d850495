"""Connections and transactions, and the few places where Postgres and SQLite differ."""

import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any, Literal

import sqlalchemy as sa

from ..errors import TailscoreError
from ..settings import Settings
from .statements import Row

Connection = sa.Connection
ModelLock = Literal["shared", "exclusive"]

_MODEL_LOCK_KEY = 0x7461696C  # "tail": any number that no other application in the database locks.
_TAKE_MODEL_LOCK = {
    "shared": sa.text(f"SELECT pg_advisory_xact_lock_shared({_MODEL_LOCK_KEY})"),
    "exclusive": sa.text(f"SELECT pg_advisory_xact_lock({_MODEL_LOCK_KEY})"),
}
# What the job engine lets through when it cannot reach its own tables.
DRIVER_ERRORS = (sa.exc.SQLAlchemyError,)


class StorageError(TailscoreError):
    """The database did not do as asked. The transaction was rolled back, so trying again is safe."""

    default_code = "database-unavailable"


class Database:
    def __init__(self, settings: Settings) -> None:
        self.url = _parse_url(settings.database_url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self._settings = settings
        timeout_s = settings.database_timeout_s
        self.engine = sa.create_engine(
            self.url,
            # Transactions are begun by hand, as each engine needs its own kind of BEGIN.
            isolation_level="AUTOCOMMIT",
            skip_autocommit_rollback=True,
            pool_size=settings.threads + 2,
            max_overflow=2,
            pool_timeout=timeout_s,
            hide_parameters=True,
            connect_args={"timeout": settings.statement_timeout_s}
            if self.is_sqlite
            else {"connect_timeout": max(2, round(timeout_s)), "tcp_user_timeout": round(2000 * timeout_s)},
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

    def query(self, statement: sa.Executable, parameters: dict[str, Any] | None = None) -> list[Row]:
        """Run one read. It is tried again if its connection had died, which renews the whole pool."""
        with self._as_storage_errors():
            try:
                with self.engine.connect() as connection:
                    return list(connection.execute(statement, parameters))
            except sa.exc.DBAPIError as error:
                if not error.connection_invalidated:
                    raise
            with self.engine.connect() as connection:
                return list(connection.execute(statement, parameters))

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """A snapshot: all its queries see the same moment, and so the same active model."""
        begin = "BEGIN" if self.is_sqlite else "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"
        with self._connect() as connection, _transaction(connection, begin):
            yield connection

    @contextmanager
    def write(self, model_lock: ModelLock | None = None) -> Iterator[Connection]:
        """A transaction that commits when the block ends.

        Whatever depends on which models are live takes the model lock as `shared`; whatever changes that takes
        it as `exclusive`. SQLite has one writer at a time, which is the same thing.
        """
        begin = "BEGIN IMMEDIATE" if self.is_sqlite else "BEGIN ISOLATION LEVEL READ COMMITTED"
        with self._writer, self._connect() as connection, _transaction(connection, begin):
            if model_lock and not self.is_sqlite:
                connection.execute(_TAKE_MODEL_LOCK[model_lock])
            yield connection

    @contextmanager
    def change_schema(self) -> Iterator[Connection]:
        """A transaction for migrations, which runs alone and has no time limit.

        SQLite alters a table by copying it and dropping the old one. With foreign keys on, that drop would
        delete every child row, so they are off here and the caller must check them before the commit.
        """
        if not self.is_sqlite:
            with self.write("exclusive") as connection:
                connection.exec_driver_sql("SET LOCAL statement_timeout = 0")
                yield connection
            return
        with self._writer, self._connect() as connection:
            # This pragma does nothing within a transaction.
            connection.exec_driver_sql("PRAGMA foreign_keys = OFF")
            try:
                with _transaction(connection, "BEGIN IMMEDIATE"):
                    yield connection
            finally:
                connection.invalidate()  # So that the pool never hands it out with foreign keys off.

    def truncate_wal(self) -> None:
        """Empty SQLite's log, which still holds the old pages of what was just erased."""
        if self.is_sqlite:
            with self._writer, self._connect() as connection:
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
    def _connect(self) -> Iterator[Connection]:
        with self._as_storage_errors(), self.engine.connect() as connection:
            yield connection

    @contextmanager
    def _as_storage_errors(self) -> Iterator[None]:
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


@contextmanager
def _transaction(connection: Connection, begin: str) -> Iterator[None]:
    connection.exec_driver_sql(begin)
    try:
        yield
        connection.exec_driver_sql("COMMIT")
    except BaseException:
        try:
            connection.exec_driver_sql("ROLLBACK")
        except sa.exc.SQLAlchemyError:
            connection.invalidate()
        raise


def _parse_url(text: str) -> sa.URL:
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
