"""A rated driver as clients see it, and as it is stored.

Stored documents are read for years, so a field that is added here needs a default.
"""

from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

from pydantic import TypeAdapter

from ...pricing.assessment import Assessment, BookTotals, assess
from ...pricing.driving import CountedTrip, Driving
from ...pricing.plan import Plan
from ...pricing.reasons import ExplainedFigures, explain
from ...pricing.splitting import Split, split_digest, split_score
from ...risk.artifact import Model
from ...risk.digest import Digest
from ...risk.digest_bytes import decode_digest
from ...schema import Document
from ...signals.packing import compress, decompress
from ...store import rated_drivers, ratings
from ...store.database import Connection
from ...store.rated_drivers import RatedRow
from ...store.ratings import RatingRow
from ...store.scores import FullScore
from ..errors import Conflict, NotFound
from ..trips.scoring import SCORE_DAMAGE, decode_score


class RatedTrip(Document):
    """A trip that a driver was rated on, as it was then."""

    trip_id: str
    started_at: datetime
    risk_index: float
    scored_seconds: float
    distance_km: float | None


class RatedDriver(ExplainedFigures):
    """One driver in a sealed rating. Nothing here ever changes: a revision is a new record."""

    driver_id: str
    rating_id: str
    plan_version: str | None
    revision: int
    """1 at first, and one more for each revision."""
    revision_reason: str | None
    """Why the driver was rated again. Null for what the rating's job made."""
    as_of: datetime
    """When the trips were read."""


class RatedDriverWithTrips(RatedDriver):
    """A rated driver, and exactly the trips that it was rated on, oldest first."""

    trips: list[RatedTrip]


class NamedTrip(NamedTuple):
    pk: int  # Tells a trip from a later one with its id.
    trip: RatedTrip


class RatingTotals(Document):
    """What a rating keeps of its drivers together."""

    book: BookTotals
    """The drivers that it read. Reasons compare with these, in revisions too."""
    rated: BookTotals
    """The same, less any that were erased while it ran."""
    drivers_by_band: list[int]


_NAMED_TRIPS = TypeAdapter(list[NamedTrip])


def assess_trips(model: Model, plan: Plan | None, counted: Iterable[FullScore]) -> tuple[Assessment, bytes]:
    """A driver's assessment, and its trips as they are stored."""
    driving, named = Driving(model), []
    for stored in counted:
        trip, score = stored.row.trip, stored.row.record
        lengths = score.scored_seconds, score.distance_km
        driving.add(
            CountedTrip(trip.trip_id, trip.started_at, score.evidence, *lengths, _split(stored, model))
        )
        rated = RatedTrip(
            trip_id=trip.trip_id,
            started_at=trip.started_at,
            risk_index=score.risk_index,
            scored_seconds=score.scored_seconds,
            distance_km=score.distance_km,
        )
        named.append(NamedTrip(trip.pk, rated))
    return assess(driving, plan), compress(_NAMED_TRIPS.dump_json(named))


def _split(stored: FullScore, model: Model) -> Split | None:
    record = stored.row.record
    try:
        source = (
            decode_digest(stored.digest or b"", model.recipe)
            if record.recipe_key
            else decode_score(record.document)
        )
    except SCORE_DAMAGE:
        return None
    return split_digest(source, model) if isinstance(source, Digest) else split_score(source, model)


def to_rated_driver(
    rating: RatingRow,
    driver_id: str,
    assessment: Assessment,
    book: BookTotals,
    as_of: datetime,
    revision: int = 1,
    reason: str | None = None,
) -> RatedDriver:
    return RatedDriver(
        **vars(explain(assessment, book)),
        driver_id=driver_id,
        rating_id=rating.rating_id,
        plan_version=rating.plan_version,
        revision=revision,
        revision_reason=reason,
        as_of=as_of,
    )


def to_row(rating: RatingRow, driver: RatedDriver, trips: bytes) -> RatedRow:
    document = compress(driver.model_dump_json().encode())
    return RatedRow(rating.pk, driver.driver_id, driver.revision, document, trips)


def decode_driver(document: bytes) -> RatedDriver:
    return RatedDriver.model_validate_json(decompress(document))


def decode_trips(trips: bytes) -> list[NamedTrip]:
    return _NAMED_TRIPS.validate_json(decompress(trips))


def with_trips(row: RatedRow) -> RatedDriverWithTrips:
    trips = [named.trip for named in decode_trips(row.trips)]
    return RatedDriverWithTrips(**vars(decode_driver(row.document)), trips=trips)


def exported_ratings(connection: Connection, driver_id: str) -> list[RatedDriverWithTrips]:
    """Every revision of this driver, in every sealed rating."""
    return [with_trips(row) for row in rated_drivers.of_driver(connection, driver_id)]


def require_rating(connection: Connection, rating_id: str) -> RatingRow:
    row = ratings.find(connection, rating_id)
    if row is None:
        raise NotFound(f"There is no rating '{rating_id}'. GET /v1/ratings lists them.")
    return row


def require_sealed(connection: Connection, rating_id: str) -> RatingRow:
    row = require_rating(connection, rating_id)
    if row.sealed_at is None:
        remedy = "Ask for it again" if row.status == "failed" else f"Wait for /v1/jobs/{row.job_id}"
        raise Conflict(
            f"Rating '{rating_id}' is not sealed: its job has the status {row.status}. {remedy}.",
            code="rating-not-sealed",
        )
    return row


def totals_of(rating: RatingRow) -> RatingTotals:
    assert rating.totals is not None
    return RatingTotals.model_validate_json(rating.totals)


def not_rated(rating_id: str, driver_id: str) -> NotFound:
    return NotFound(
        f"Rating '{rating_id}' has no driver '{driver_id}'. Check the id. A revision adds a driver whose first "
        "trip came after the rating."
    )
