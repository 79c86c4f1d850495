"""Whether a trip counts under a model: from its signal, any manual exclusion, and its driver's other trips.

These rules read no table. What they give depends on which trips are stored, and never on their order.
"""

from collections import defaultdict
from collections.abc import Iterable
from datetime import timedelta
from typing import Any

from .scores import UNSCORABLE, ScoreRecord, ScoreRow, Standing
from .trips import TripRow

_MOST_AHEAD = timedelta(days=1)


def starts_in_future(trip: TripRow) -> bool:
    """Whether the trip's start is over a day after it was received."""
    return trip.started_at - trip.received_at > _MOST_AHEAD


def has_future_flag(trip: TripRow) -> bool:
    """A trip of 0.1.0 gets the flag once it is examined, which is also when its driver's state follows."""
    return trip.fingerprint is not None and starts_in_future(trip)


def standing_of(trip: TripRow, record: ScoreRecord, *, duplicate: bool = False) -> Standing:
    """A manual exclusion or inclusion overrules a suspect status. It never makes a second copy count."""
    if record.status == UNSCORABLE:
        return Standing(UNSCORABLE, counted=False, duplicate=duplicate)
    status = record.status
    if duplicate or has_future_flag(trip):
        status = "suspect"
    elif trip.overlapping and status == "ok":
        status = "warning"
    wanted = status != "suspect" if trip.excluded is None else not trip.excluded
    return Standing(status, counted=wanted and not duplicate, duplicate=duplicate)


def settled(rows: Iterable[ScoreRow]) -> list[ScoreRow]:
    """The same scores in the same order, each with the standing that it has among them."""
    rows = list(rows)
    copies = defaultdict(list)
    for row in rows:
        if row.trip.fingerprint is not None:
            copies[row.model_pk, row.trip.driver_pk, row.trip.fingerprint].append(row)
    duplicates = {
        row.key for group in copies.values() if len(group) > 1 for row in sorted(group, key=_precedence)[1:]
    }
    return [
        row._replace(standing=standing_of(row.trip, row.record, duplicate=row.key in duplicates))
        for row in rows
    ]


def _precedence(row: ScoreRow) -> tuple[Any, ...]:
    """Of the copies that could count: one that was included by hand, else the earliest, else the riskiest.

    The order of arrival decides only between copies that add the same to their driver, in every period.
    """
    trip, record = row.trip, row.record
    could_count = standing_of(trip, record).counted
    included_by_hand = trip.excluded is False
    evidence = record.evidence.scaled_exposure, record.evidence.scaled_counts
    return not could_count, not included_by_hand, trip.started_at, -record.risk_index, evidence, trip.pk
