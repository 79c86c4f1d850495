"""Settle a dispute: rate one driver again, on today's trips, and keep what was there."""

from typing import Annotated

from pydantic import AfterValidator

from ...schema import Document, Text
from ...store import audit, drivers, period_trips, rated_drivers, ratings
from ...store.database import Connection
from ...store.ratings import RatingRow
from ...store.scores import FullScore
from ..changes.payloads import RatingRevised
from ..changes.recording import record_changes
from ..context import Context, StoredModel
from ..fields import now
from ..trips.on_the_spot import completed_scores
from .plans import find_plan
from .records import (
    RatedDriverWithTrips,
    assess_trips,
    decode_driver,
    decode_trips,
    not_rated,
    require_sealed,
    to_rated_driver,
    to_row,
    totals_of,
    with_trips,
)


def _not_blank(text: str) -> str:
    if not text.strip():
        raise ValueError("say why the driver is rated again")
    return text


class RevisionRequest(Document):
    """Rate one driver again, under the rating's own period, model and plan."""

    reason: Annotated[Text, AfterValidator(_not_blank)]
    """Kept with the revision and in the audit log."""


def revise(
    context: Context, key_id: str, rating_id: str, driver_id: str, request: RevisionRequest
) -> tuple[bool, RatedDriverWithTrips]:
    """Also says whether the revision is new: a repeat, with the same reason and trips, gives the one before."""
    with context.database.write("shared") as connection:
        rating = require_sealed(connection, rating_id)
        driver_pk = drivers.lock(connection, driver_id)
        if driver_pk is None:
            ratings.lock(connection, rating.pk)  # With no driver to lock, revisions take turns on the rating.
        earlier = rated_drivers.revisions(connection, rating.pk, driver_id)
        if driver_pk is None and not earlier:
            raise not_rated(rating_id, driver_id)
        chosen = context.find_model(connection, rating.model_version)
        counted = [] if driver_pk is None else _counted_scores(connection, rating, chosen, driver_pk)
        assessment, trips = assess_trips(chosen.model, find_plan(connection, rating.plan_version), counted)
        for latest in earlier[-1:]:
            same_reason = decode_driver(latest.document).revision_reason == request.reason
            if same_reason and decode_trips(latest.trips) == decode_trips(trips):
                return False, with_trips(latest)
        book, revision = totals_of(rating).book, len(earlier) + 1
        driver = to_rated_driver(rating, driver_id, assessment, book, now(), revision, request.reason)
        row = to_row(rating, driver, trips)
        rated_drivers.add(connection, [row])
        detail = f"{rating_id}, revision {revision}: {request.reason}"
        audit.record(connection, audit.Action(key_id, "rating.revised", detail, driver_id))
        record_changes(
            connection, RatingRevised(**driver.model_dump(include=set(RatingRevised.model_fields)))
        )
    return True, with_trips(row)


def _counted_scores(
    connection: Connection, rating: RatingRow, chosen: StoredModel, driver_pk: int
) -> list[FullScore]:
    """A trip that came after a change of model has no score under the rating's, and is scored here."""
    trips = period_trips.by_driver(connection, chosen.pk, [driver_pk], rating.span)[driver_pk]
    trip_pks = [trip.pk for trip in trips if not trip.excluded]
    found = completed_scores(connection, chosen, trip_pks, need_every_signal=True)
    return [found[pk] for pk in trip_pks if found[pk].row.standing.counted]
