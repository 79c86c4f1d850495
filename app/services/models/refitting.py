"""The plans of a fit on stored trips that touch the database. They know trips and drivers by key alone."""

from collections.abc import Iterator

from ...errors import SignalError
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
    survey,
    transform,
    weighted_histogram,
)
from ...risk.layers import Edges
from ...store import jobs, scores, signals, trips
from ..context import Context
from ..jobs import FitRequest, JobResult
from .registry import add_model


def choose_trips(context: Context, request: FitRequest) -> list[int]:
    """The newest trips of the period that count under the active model."""
    with context.database.read() as connection:
        active = context.find_model(connection)
        return sorted(scores.newest_counted_pks(connection, active.pk, request.span, request.max_trips))


def survey_chunk(
    context: Context, settings: FitSettings, trip_pks: list[int]
) -> tuple[list[UsableTrip], dict[str, str]]:
    """The usable trips, and the reason for each of the others."""
    with context.database.read() as connection:
        facts = {trip.pk: trip for trip in trips.by_keys(connection, trip_pks)}
    entries, skipped = [], {}
    for pk, signal in signals.read_each(context.database, list(facts)):
        try:
            found = survey(
                transform(signal, settings.recipe()), settings, trusted=facts[pk].excluded is False
            )
        except SignalError as error:
            skipped[f"stored trip {pk}"] = error.detail
        else:
            entries.append(
                UsableTrip(
                    key=pk, driver=str(facts[pk].driver_pk), risky=is_risky(facts[pk].label), survey=found
                )
            )
    return entries, skipped


def pool_chunk(context: Context, settings: FitSettings, plans: list[SamplingPlan]) -> CoefficientHistogram:
    return CoefficientHistogram.merge(
        weighted_histogram(values, plan) for plan, values in _coefficients(context, settings, plans)
    )


def count_chunk(
    context: Context, settings: FitSettings, edges: Edges, plans: list[SamplingPlan]
) -> list[LayerCounts]:
    return [count_layers(values, plan, edges) for plan, values in _coefficients(context, settings, plans)]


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


def _coefficients(
    context: Context, settings: FitSettings, plans: list[SamplingPlan]
) -> Iterator[tuple[SamplingPlan, Countable]]:
    by_key = {plan.key: plan for plan in plans}
    for pk, signal in signals.read_each(context.database, list(by_key)):
        yield by_key[pk], countable(transform(signal, settings.recipe()))
