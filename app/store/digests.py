"""The trips' digests, by recipe and cleaning rules, each with the positions of its events."""

from collections.abc import Collection, Sequence
from functools import cache
from typing import NamedTuple

import sqlalchemy as sa

from .bulk import among, insert_rows
from .database import Connection, Database
from .statements import upsert
from .tables.ledger import digests
from .trips import fetch, in_batches


class DigestRecord(NamedTuple):
    recipe_key: str
    rules_version: int
    content: bytes
    places: bytes | None


def save(connection: Connection, new: Sequence[tuple[int, DigestRecord]]) -> None:
    """Each comes with its trip's key. The same signal gives the same digest, so this replaces only damage."""
    if new:
        rows = [record._asdict() | {"trip_pk": trip_pk} for trip_pk, record in new]
        insert_rows(connection, _save(connection.dialect.name), rows)


def newest(
    source: Connection | Database, trip_pks: Sequence[int], recipe_key: str
) -> dict[int, DigestRecord]:
    """For each of these trips that has any digest of this recipe, that of the latest cleaning rules."""
    select = sa.select(digests.c.trip_pk, *(digests.c[name] for name in DigestRecord._fields))
    select = select.where(digests.c.recipe_key == recipe_key).order_by(digests.c.rules_version)
    return {
        row[0]: DigestRecord._make(row[1:])
        for some in in_batches(trip_pks)
        for row in fetch(source, select.where(among(digests.c.trip_pk, some)))
    }


def delete_places(connection: Connection, trip_pks: Collection[int]) -> None:
    placed = digests.c.trip_pk.in_(trip_pks), digests.c.places.is_not(None)
    connection.execute(digests.update().where(*placed).values(places=None))


@cache
def _save(dialect_name: str) -> sa.Insert:
    insert = upsert(dialect_name, digests)
    changed = {name: insert.excluded[name] for name in ("content", "places")}
    return insert.on_conflict_do_update(index_elements=list(digests.primary_key), set_=changed)
