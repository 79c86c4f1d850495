"""The parts of a fit on stored trips that touch the database. They know trips and drivers by key alone."""

from collections.abc import Iterator

from ...errors import SignalError, TailscoreError
from ...fitting.assembly import Fit
from ...fitting.classification import is_risky
from ...fitting.sample import CoefficientHistogram
from ...fitting.settings import FitSettings
from ...fitting.trips import (
    Countable,
    LayerCounts,
    SamplingPlan,
    UsableTrip,
    count_layers,
    countable,
    transform,
    trip_stats,
    weighted_histogram,
)
from ...risk.coefficients import Coefficients
from ...risk.digest import Digest
from ...risk.layers import Edges
from ...risk.recipe import Recipe
from ...signals.signal import Signal
from ...store import jobs, scores, trips
from ..context import Context
from ..jobs import FitRequest, JobResult
from ..trips import digests
from .driver_samples import newest_or_whole_drivers
from .registry import add_model


def choose_trips(context: Context, request: FitRequest) -> list[int]:
    """The newest trips of the period that count under the active model, or whole drivers."""
    with context.database.read() as connection:
        active = context.find_model(connection)
        if (request.settings or FitSettings()).preset == "fleet":
            return sorted(newest_or_whole_drivers(connection, active.pk, request.span, request.max_trips))
        return sorted(scores.newest_counted_pks(connection, active.pk, request.span, request.max_trips))


def read_chunk(
    context: Context, settings: FitSettings, trip_pks: list[int]
) -> tuple[list[UsableTrip], dict[str, str]]:
    """The usable trips, and the reason for each of the others."""
    with context.database.read() as connection:
        facts = {trip.pk: trip for trip in trips.by_keys(connection, trip_pks)}
    usable, skipped = [], {}
    for pk, trip in _read(context, settings.recipe(), list(facts)):
        try:
            if isinstance(trip, TailscoreError):
                raise trip
            stats = trip_stats(trip, settings, trusted=facts[pk].excluded is False)
        except TailscoreError as error:
            skipped[f"stored trip {pk}"] = error.detail
        else:
            driver, risky = str(facts[pk].driver_pk), is_risky(facts[pk].label)
            usable.append(UsableTrip(key=pk, driver=driver, risky=risky, stats=stats))
    return sorted(usable, key=lambda trip: trip.key), dict(sorted(skipped.items()))


def pool_chunk(context: Context, settings: FitSettings, plans: list[SamplingPlan]) -> CoefficientHistogram:
    return CoefficientHistogram.merge(
        weighted_histogram(trip, plan) for plan, trip in _still_there(context, settings, plans)
    )


def count_chunk(
    context: Context, settings: FitSettings, edges: Edges, plans: list[SamplingPlan]
) -> list[LayerCounts]:
    return [count_layers(trip, plan, edges) for plan, trip in _still_there(context, settings, plans)]


def finish(context: Context, job_id: str, fit: Fit) -> None:
    """Register the fitted model. It is never activated here."""
    model = fit.model
    reasons = sorted(set(fit.skipped.values()))[:5]
    result = JobResult(
        model_version=model.version,
        sha256=model.sha256,
        trip_count=model.portfolio.trip_count,
        unscorable_count=len(fit.skipped),
        unscorable=[],
        warnings=fit.warnings + [f"Skipped: {reason}" for reason in reasons],
    )
    with context.database.write() as connection:
        if job := jobs.succeed(connection, job_id, result.model_dump()):
            add_model(connection, model, job.key_id)


def _still_there(
    context: Context, settings: FitSettings, plans: list[SamplingPlan]
) -> Iterator[tuple[SamplingPlan, Countable]]:
    """Without the trips that were deleted, or lost their signals, since they were read."""
    by_key = {plan.key: plan for plan in plans}
    for pk, trip in _read(context, settings.recipe(), list(by_key)):
        if not isinstance(trip, TailscoreError):
            yield by_key[pk], countable(trip)


def _read(
    context: Context, recipe: Recipe, trip_pks: list[int]
) -> Iterator[tuple[int, Coefficients | Digest | TailscoreError]]:
    """In no order: each trip from its digest if it has one, else from its signal, else why it has neither."""
    for pk, source in digests.best_sources(context.database, trip_pks, recipe):
        if not isinstance(source, Signal):
            yield pk, source.digest if isinstance(source, digests.TripDigest) else source
            continue
        try:
            yield pk, transform(source, recipe)
        except SignalError as error:
            yield pk, error
