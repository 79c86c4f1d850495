"""The steps of a fit, the same whether its trips are files on this machine or rows that workers share."""

from dataclasses import replace
from typing import Protocol

from ..errors import FitError
from ..risk.layers import Edges
from ..wording import count
from .assembly import Fit, assemble
from .sample import CoefficientHistogram, Sample
from .settings import FitSettings
from .severity import Severity
from .trip_set import TripSet
from .trips import LayerCounts, SamplingPlan, UsableTrip


class Passes(Protocol):
    def read(self, settings: FitSettings) -> tuple[list[UsableTrip], dict[str, str]]:
        """The usable trips, and the reason for each of the others by name."""

    def pool(self, settings: FitSettings, plans: list[SamplingPlan]) -> CoefficientHistogram: ...

    def search(self, settings: FitSettings, sample: Sample) -> Severity: ...

    def count(self, settings: FitSettings, edges: Edges, plans: list[SamplingPlan]) -> list[LayerCounts]:
        """In any order, and without the trips that were deleted since they were read."""


def run_fit(passes: Passes, settings: FitSettings, version: str, notice: str | None) -> Fit:
    trip_set, skipped = _read(passes, settings)
    if settings.variance_share and (depth := trip_set.depth_for(settings.variance_share)) != settings.levels:
        settings = settings.model_copy(update={"levels": depth})
        trip_set, skipped = _read(passes, settings)
    plans = {plan.key: plan for plan in trip_set.plans()}
    sample = passes.pool(settings, list(plans.values())).sample()
    if len(sample.values) == 0:
        raise _trips_went(len(plans), len(plans))
    severity = passes.search(settings, sample)
    counted = {trip.key: trip for trip in passes.count(settings, severity.edges, list(plans.values()))}
    gone = len(plans) - len(counted)
    try:
        trip_set = TripSet([trip for trip in trip_set.trips if trip.key in counted], settings)
    except FitError:
        raise _trips_went(gone, len(plans)) from None
    keys = [trip.key for trip in trip_set.trips]
    fit = assemble(
        trip_set, [plans[key] for key in keys], severity, [counted[key] for key in keys], version, notice
    )
    if gone:
        fit.warnings.append(
            f"{count(gone, 'trip')} could no longer be read before the fit ended, and may have shaped its "
            "layers but not its priors. Fit again for a model of the remaining trips alone."
        )
    return replace(fit, skipped=skipped)


def describe_skipped(skipped: dict[str, str]) -> str:
    """The first few reasons, to follow an error that they may explain."""
    lines = [f"\n  {name}: {reason}" for name, reason in list(skipped.items())[:5]]
    return f" Skipped {count(len(skipped), 'trip')}:{''.join(lines)}" if skipped else ""


def _trips_went(gone: int, total: int) -> FitError:
    return FitError(
        f"{gone:,} of the {total:,} trips were deleted, or lost their signals, while the fit ran, and too "
        "little is left. Start the fit again."
    )


def _read(passes: Passes, settings: FitSettings) -> tuple[TripSet, dict[str, str]]:
    usable, skipped = passes.read(settings)
    try:
        return TripSet(usable, settings), skipped
    except FitError as error:
        raise FitError(error.detail + describe_skipped(skipped)) from None
