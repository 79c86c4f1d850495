"""Keep users' data out of Postgres's planner statistics, where sampled values would outlive an erasure."""

import sqlalchemy as sa

from .database import Connection
from .tables import metadata

# Text up to this length is ours: statuses, actions, and the ids of keys and jobs.
_OWN_TEXT_LENGTH = 36
_SAMPLED_COLUMNS = sa.text(
    "SELECT attname FROM pg_attribute WHERE attrelid = to_regclass(:table) AND attstattarget IS DISTINCT FROM 0"
)


def stop_sampling_users_data(connection: Connection) -> None:
    """Run after every migration, so that a new column is covered without anyone thinking of it.

    Those columns are looked up through indexes on equality, for which the planner needs no samples.
    """
    if connection.dialect.name != "postgresql":
        return
    quote = connection.dialect.identifier_preparer.quote
    for table in metadata.sorted_tables:
        sampled = set(connection.scalars(_SAMPLED_COLUMNS, {"table": table.name}))
        private = [
            column.name for column in table.c if column.name in sampled and _may_be_private(column.type)
        ]
        if not private:
            continue
        for column in sa.inspect(connection).get_columns(table.name):
            if column["name"] in private:
                alter = f"ALTER TABLE {quote(table.name)} ALTER COLUMN {quote(column['name'])}"
                # Declaring the same type again rewrites nothing, and drops the samples taken so far.
                connection.exec_driver_sql(f"{alter} TYPE {column['type'].compile(connection.dialect)}")
                connection.exec_driver_sql(f"{alter} SET STATISTICS 0")


def _may_be_private(column_type: object) -> bool:
    if isinstance(column_type, sa.String):
        return column_type.length is None or column_type.length > _OWN_TEXT_LENGTH
    return isinstance(column_type, sa.LargeBinary | sa.JSON)
