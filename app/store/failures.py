"""Tell a database that is having a bad moment from a fault of our own."""

from collections.abc import Iterator
from contextlib import contextmanager

import sqlalchemy as sa

from ..errors import TailscoreError

# What the job engine lets through when it cannot reach its own tables.
DRIVER_ERRORS = (sa.exc.SQLAlchemyError,)


class StorageError(TailscoreError):
    """The database did not do as asked. Every request and step is safe to repeat, so try again."""

    default_code = "database-unavailable"


def state_of(error: BaseException | None) -> str:
    """Postgres's SQLSTATE or SQLite's name for a driver's error. Empty if it has neither."""
    return str(getattr(error, "sqlstate", None) or getattr(error, "sqlite_errorname", ""))


def is_disk_full(error: BaseException | None) -> bool:
    return state_of(error).startswith(("53100", "SQLITE_FULL", "SQLITE_IOERR"))


def is_read_only(error: BaseException | None) -> bool:
    return state_of(error).startswith(("25006", "SQLITE_READONLY"))


def read_only_error() -> StorageError:
    return StorageError("The database is read-only, as during a failover. Try again shortly.")


@contextmanager
def as_storage_errors() -> Iterator[None]:
    try:
        yield
    except sa.exc.TimeoutError as error:
        raise StorageError("All database connections are busy. Try again shortly.") from error
    except sa.exc.DBAPIError as error:
        if is_disk_full(error.orig):
            raise StorageError(
                "The database's disk is full or cannot be written. Nothing was changed. "
                "Free some space, then try again.",
                code="storage-full",
            ) from error
        if is_read_only(error.orig):
            raise read_only_error() from error
        unreachable = isinstance(error, sa.exc.OperationalError | sa.exc.InterfaceError)
        # Class 25: Postgres ended a transaction that stood idle or ran too long.
        if unreachable or state_of(error.orig).startswith(("25", "SQLITE_NOTADB", "SQLITE_CORRUPT")):
            raise StorageError(
                "The database cannot be reached or did not answer in time. Try again shortly."
            ) from error
        raise
