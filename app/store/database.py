"""Transactions, and the few places where Postgres and SQLite differ in them."""

import threading
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, Literal

import sqlalchemy as sa

from ..settings import Settings
from .failures import StorageError as StorageError
from .failures import as_storage_errors, read_only_error
from .sessions import create_engine, session_of
from .statements import Row
from .urls import SqliteUrl, parse_url

Connection = sa.Connection
ModelLock = Literal["shared", "exclusive"]

_MODEL_LOCK = 0x7461696C  # "tail": any number that no other application in the database locks.
_IS_READ_ONLY = sa.text("SELECT current_setting('transaction_read_only')::boolean")


class Database:
    def __init__(self, settings: Settings) -> None:
        self.url = parse_url(settings.database_url)
        self.is_sqlite = isinstance(self.url, SqliteUrl)
        self.engine = create_engine(self.url, settings)
        self._settings = settings
        # SQLite makes a blocked writer poll. Queueing here is fairer and quicker.
        self._writer: AbstractContextManager[Any] = threading.Lock() if self.is_sqlite else nullcontext()

    @property
    def address(self) -> str:
        """Where the database is, without the password."""
        return str(self.url)

    @property
    def exists(self) -> bool:
        """False for an SQLite file that connecting would create."""
        return not isinstance(self.url, SqliteUrl) or self.url.path.exists()

    def query(self, statement: sa.Executable, parameters: dict[str, Any] | None = None) -> list[Row]:
        """Run one read. It is tried again if its connection had died, which renews the whole pool."""
        with as_storage_errors():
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
        with self._writer, self._connect() as connection:
            begin = "BEGIN IMMEDIATE" if self.is_sqlite else "BEGIN ISOLATION LEVEL READ COMMITTED"
            if model_lock and not self.is_sqlite:
                # Sent together, which spares every upload a round trip.
                begin += f"; {_lock_statement(connection, _MODEL_LOCK, shared=model_lock == 'shared')}"
            with _transaction(connection, begin):
                yield connection

    @contextmanager
    def change_schema(self) -> Iterator[Connection]:
        """A transaction for migrations, which runs alone and has no time limit.

        SQLite alters a table by copying it and dropping the old one. With foreign keys on, that drop would
        delete every child row, so they are off here and the caller must check them before the commit.
        """
        if not self.is_sqlite:
            with self.write() as connection:
                # Lifted first, as the wait for the lock lasts as long as another replica's migration.
                connection.exec_driver_sql("SET LOCAL statement_timeout = 0")
                advisory_lock(connection, _MODEL_LOCK)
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

    def require_writable(self) -> None:
        """Raise StorageError if Postgres is a standby or has been made read-only."""
        if not self.is_sqlite and self.query(_IS_READ_ONLY)[0][0]:
            raise read_only_error()

    def truncate_wal(self) -> bool:
        """Empty SQLite's write-ahead log. False if a reader is in the way; `WalCleaner` then tries again."""
        if not self.is_sqlite:
            return True
        with self._writer, self._connect() as connection:
            # Writers wait for as long as this does.
            connection.exec_driver_sql("PRAGMA busy_timeout = 50")
            try:
                return not connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").one().busy
            finally:
                connection.exec_driver_sql(f"PRAGMA busy_timeout = {self._statement_ms}")

    def close(self) -> None:
        self.engine.dispose()

    @property
    def _statement_ms(self) -> int:
        return round(1000 * self._settings.statement_timeout_s)

    @contextmanager
    def _connect(self) -> Iterator[Connection]:
        with as_storage_errors(), self.engine.connect() as connection:
            yield connection


def advisory_lock(connection: Connection, number: int, *, shared: bool = False) -> None:
    """Hold this deployment's lock of that number until the transaction ends. SQLite's one writer needs none."""
    if connection.dialect.name != "sqlite":
        connection.exec_driver_sql(_lock_statement(connection, number, shared=shared))


def _lock_statement(connection: Connection, number: int, *, shared: bool) -> str:
    """Postgres's advisory locks span the database, so the key also holds the schema."""
    schema = session_of(connection).schema or ""
    deployment = 0 if schema == "public" else zlib.crc32(schema.encode()) >> 1
    return f"SELECT pg_advisory_xact_lock{'_shared' if shared else ''}({(deployment << 32) ^ number})"


@contextmanager
def _transaction(connection: Connection, begin: str) -> Iterator[None]:
    try:
        _begin(connection, begin)
        yield
        connection.exec_driver_sql("COMMIT")
    except BaseException:
        try:
            connection.exec_driver_sql("ROLLBACK")
        except sa.exc.SQLAlchemyError:
            connection.invalidate()
        raise


def _begin(connection: Connection, statement: str) -> None:
    try:
        connection.exec_driver_sql(statement)
    except sa.exc.DBAPIError as error:
        if not error.connection_invalidated:
            raise
        # It died while it lay in the pool. Nothing has been done yet, so begin on a new one.
        connection.rollback()
        connection.exec_driver_sql(statement)
