"""Trips and drivers as clients see them, and how they are made from the ledger's rows."""

from datetime import datetime
from typing import Any

from ..errors import SignalError
from ..risk.artifact import Model
from ..risk.evidence import Evidence
from ..risk.posterior import Posterior
from ..risk.results import DriverScore, TripScore
from ..risk.scoring import evidence_of, score_trip
from ..schema import Document
from ..signals.packing import compress, decompress
from ..signals.quality import Flag, assess
from ..signals.signal import Signal
from ..store.database import Row
from ..store.ledger import UNSCORABLE, ScoreRecord, State, is_counted
from ..store.tables import drivers, trips

TRIP_COLUMNS = (
    trips.c.pk,
    trips.c.driver_pk,
    drivers.c.driver_id,
    trips.c.trip_id,
    trips.c.started_at,
    trips.c.received_at,
    trips.c.label,
    trips.c.excluded,
    trips.c.exclusion_reason,
)


class Trip(TripScore):
    """A stored trip and its score."""

    driver_id: str
    trip_id: str
    started_at: datetime
    received_at: datetime
    label: str | None
    excluded: bool
    """Whether the trip is left out of its driver: by the insurer, or because it is suspect."""
    exclusion_reason: str | None


class Driver(DriverScore):
    """A driver's posterior."""

    driver_id: str


class TripAndDriver(Document):
    """A trip, and its driver with that trip taken into account."""

    trip: Trip
    driver: Driver


class TripPage(Document):
    """One page of trips."""

    items: list[Trip]
    next_cursor: str | None


def status_of(score: TripScore) -> str:
    unscorable = any(flag.code == UNSCORABLE for flag in score.quality.flags)
    return UNSCORABLE if unscorable else score.quality.status


def record_of(score: TripScore) -> ScoreRecord:
    return ScoreRecord(
        status=status_of(score),
        risk_index=score.risk_index,
        evidence=evidence_of(score),
        document=compress(score.model_dump_json().encode()),
    )


def score_stored(signal: Signal, model: Model) -> TripScore:
    """Score a trip that is already accepted. If this model refuses it, say so in a score with no evidence."""
    try:
        return score_trip(signal, model)
    except SignalError as error:
        prior = Posterior(model, Evidence.none(len(model.layers)))
        unknown = dict.fromkeys(("distance_km", "risky_probability", "risky"))
        quality = assess([Flag(code=UNSCORABLE, status="suspect", detail=error.detail)])
        empty = {"thinning_lag": 0, "scored_seconds": 0, "events": []}
        return TripScore.model_validate(
            prior.risk() | unknown | empty | {"layers": prior.trip_layers(), "quality": quality}
        )


def score_in(document: bytes) -> TripScore:
    return TripScore.model_validate_json(decompress(document))


def trip_of(facts: Row | dict[str, Any], score: TripScore) -> Trip:
    """`facts` holds TRIP_COLUMNS."""
    known = facts if isinstance(facts, dict) else facts._asdict()
    doubts = score.quality.doubts()
    excluded = not is_counted(status_of(score), known["excluded"])
    reason = known["exclusion_reason"]
    if excluded and not known["excluded"]:
        reason = f"Suspect signal ({doubts[0].code}): {doubts[0].detail}"
    named = {name: known[name] for name in ("driver_id", "trip_id", "started_at", "received_at", "label")}
    return Trip(**vars(score), **named, excluded=excluded, exclusion_reason=reason)


def driver_of(driver_id: str, model: Model, state: State | None) -> Driver:
    state = state or State.none(model)
    return Driver.model_validate(
        Posterior(model, state.evidence).driver_fields(state.trip_count) | {"driver_id": driver_id}
    )
