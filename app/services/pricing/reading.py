"""Read a sealed rating's drivers."""

from pydantic import Field, TypeAdapter

from ...schema import Document, Name
from ...store import rated_drivers
from ..context import Context
from ..errors import NotFound
from ..fields import Paging
from .comparing import TripChange, changes_of_driver
from .records import RatedDriver, RatedDriverWithTrips, decode_driver, not_rated, require_sealed, with_trips

_POSITION = TypeAdapter(Name)


class RatedDriversQuery(Paging):
    prefix: str | None = Field(default=None, max_length=128, pattern=r"^[A-Za-z0-9._:@-]*$")
    """Only drivers whose id begins with this."""


class RevisionChoice(Document):
    revision: int | None = Field(default=None, ge=1)
    """By default the latest."""


class RatedDriverPage(Document):
    """One page of a rating's drivers by id, each at its latest revision."""

    items: list[RatedDriver]
    next_cursor: str | None


class RatedDriverToday(RatedDriverWithTrips):
    """A rated driver, its trips, and whether the ledger still agrees with them."""

    trips_changed: bool
    changes: list[TripChange]
    """How the period's trips now differ from `trips`. A revision takes these in."""


class RevisionList(Document):
    """Every revision of one rated driver, oldest first."""

    items: list[RatedDriver]


def list_rated_drivers(context: Context, rating_id: str, query: RatedDriversQuery) -> RatedDriverPage:
    after_id = query.position(_POSITION) or ""
    with context.database.read() as connection:
        rating = require_sealed(connection, rating_id)
        documents = rated_drivers.page(connection, rating.pk, after_id, query.prefix or "", query.limit + 1)
    items, cursor = query.cut(list(map(decode_driver, documents)), lambda driver: driver.driver_id)
    return RatedDriverPage(items=list(items), next_cursor=cursor)


def read_rated_driver(
    context: Context, rating_id: str, driver_id: str, choice: RevisionChoice
) -> RatedDriverToday:
    with context.database.read() as connection:
        rating = require_sealed(connection, rating_id)
        rows = rated_drivers.revisions(connection, rating.pk, driver_id)
        if not rows:
            raise not_rated(rating_id, driver_id)
        revision = choice.revision or len(rows)
        if revision > len(rows):
            raise NotFound(f"The latest revision of '{driver_id}' is {len(rows)}.", pointer="/revision")
        row = rows[revision - 1]
        changes = changes_of_driver(context, connection, rating, driver_id, row.trips)
    return RatedDriverToday(**vars(with_trips(row)), trips_changed=bool(changes), changes=changes)


def list_revisions(context: Context, rating_id: str, driver_id: str) -> RevisionList:
    with context.database.read() as connection:
        rows = rated_drivers.revisions(connection, require_sealed(connection, rating_id).pk, driver_id)
    if not rows:
        raise not_rated(rating_id, driver_id)
    return RevisionList(items=[decode_driver(row.document) for row in rows])
