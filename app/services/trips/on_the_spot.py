"""Read trips under a model that is not kept up to date, by scoring those that it lacks. Nothing is stored."""

from collections.abc import Iterator, Sequence

from ...errors import TailscoreError
from ...signals.signal import Signal
from ...store import scores, trips
from ...store.database import Connection
from ...store.scores import FullScore, ScoreRow
from ...store.standing import settled, standing_of
from ...store.trips import TripRow
from ..context import StoredModel
from ..errors import Conflict, not_rescored
from .digests import best_sources
from .scoring import SignalScorer, digest_record, unscorable_record

_MAX_SCORED_ON_THE_SPOT = 200


def completed_scores(
    connection: Connection, chosen: StoredModel, trip_pks: Sequence[int], *, need_every_signal: bool = False
) -> dict[int, FullScore]:
    """The scores of these trips and of their copies, by key, as a rescore would leave them.

    `need_every_signal` is for a driver's figures, which could not say that a trip is missing from them.
    """
    family = trips.with_copies(connection, trip_pks)
    found = scores.in_full(connection, [trip.pk for trip in family], chosen.pk)
    scored_pks = {score.row.trip.pk for score in found}
    unscored = {trip.pk: trip for trip in family if trip.pk not in scored_pks}
    if len(unscored) > _MAX_SCORED_ON_THE_SPOT:
        raise not_rescored(chosen.model.version)
    found += _score_now(connection, chosen, unscored, need_every_signal)
    rows = settled(score.row for score in found)
    first_copies = {_samples(row): row.trip.trip_id for row in rows if not row.standing.duplicate}
    return {
        row.trip.pk: score._replace(
            row=row, duplicate_of=first_copies[_samples(row)] if row.standing.duplicate else None
        )
        for score, row in zip(found, rows, strict=True)
    }


def _samples(row: ScoreRow) -> tuple[int, int | None]:
    return row.trip.driver_pk, row.trip.fingerprint


def _score_now(
    connection: Connection, chosen: StoredModel, unscored: dict[int, TripRow], need_every_signal: bool
) -> Iterator[FullScore]:
    model = chosen.model
    for pk, source in best_sources(connection, list(unscored), model.recipe):
        trip, digest = unscored[pk], None
        if isinstance(source, TailscoreError):
            if need_every_signal and not trip.excluded:
                raise _incomplete(trip, source, model.version)
            record = unscorable_record(model, source.detail)
        elif isinstance(source, Signal):
            scorer = SignalScorer(source)
            record, digest = scorer.record(model), next(iter(scorer.digests), None)
        else:
            record, digest = digest_record(source, model), source.record
        row = ScoreRow(trip, chosen.pk, record, standing_of(trip, record))
        yield (
            FullScore(row, digest.content, digest.places, None)
            if digest
            else FullScore(row, None, None, None)
        )


def _incomplete(trip: TripRow, cause: TailscoreError, version: str) -> Conflict:
    return Conflict(
        f"{version} cannot score trip '{trip.trip_id}'. {cause.detail} For figures that leave out such trips, "
        f"POST /v1/models/{version}/rescore and wait for its job.",
        code="not-rescored",
    )
