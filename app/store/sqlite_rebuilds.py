"""Keep rows, foreign keys and AUTOINCREMENT when a migration rebuilds an SQLite table."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

import sqlalchemy as sa

from ..errors import TailscoreError
from ..wording import count


@contextmanager
def safe_rebuilds(connection: sa.Connection) -> Iterator[None]:
    """Put around migrations that run in `Database.change_schema`. Postgres needs none of this."""
    if connection.dialect.name != "sqlite":
        yield
        return
    orphans_before = _orphans(connection)
    last_keys = _last_keys(connection)

    def keep_autoincrement(inspector: object, table: sa.Table, column: object) -> None:
        # Alembic copies a table as SQLAlchemy reflects it, and reflection does not see AUTOINCREMENT.
        if table.name in _autoincrement_tables(connection):
            table.dialect_kwargs["sqlite_autoincrement"] = True

    sa.event.listen(sa.Table, "column_reflect", keep_autoincrement)
    try:
        yield
    finally:
        sa.event.remove(sa.Table, "column_reflect", keep_autoincrement)
    _restore_last_keys(connection, last_keys)
    if new_orphans := _orphans(connection) - orphans_before:
        (child, parent), rows = new_orphans.most_common(1)[0]
        raise TailscoreError(
            f"The migration would leave {count(rows, 'row')} of {child} without a parent in {parent}, so it "
            "was rolled back and nothing changed. Keep running the earlier release, and report this."
        )


def _orphans(connection: sa.Connection) -> Counter[tuple[str, str]]:
    """How many rows break a foreign key, by child and parent table."""
    rows = connection.exec_driver_sql("PRAGMA foreign_key_check")
    return Counter((row.table, row.parent) for row in rows)


def _autoincrement_tables(connection: sa.Connection) -> set[str]:
    select = "SELECT name FROM sqlite_master WHERE type = 'table' AND sql LIKE '%AUTOINCREMENT%'"
    return set(connection.scalars(sa.text(select)))


def _last_keys(connection: sa.Connection) -> dict[str, int]:
    """The highest key that each table has ever given out."""
    if not _autoincrement_tables(connection):
        return {}
    return {row.name: row.seq for row in connection.exec_driver_sql("SELECT name, seq FROM sqlite_sequence")}


def _restore_last_keys(connection: sa.Connection, before: dict[str, int]) -> None:
    """A copy counts on from its highest remaining key, which would give out those of deleted rows again."""
    after = _last_keys(connection)
    for table in before.keys() & _autoincrement_tables(connection):
        if after.get(table, 0) < before[table]:
            connection.exec_driver_sql("DELETE FROM sqlite_sequence WHERE name = ?", (table,))
            connection.exec_driver_sql("INSERT INTO sqlite_sequence VALUES (?, ?)", (table, before[table]))
