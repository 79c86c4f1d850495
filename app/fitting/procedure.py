"""The steps of a fit, the same whether its trips are files on this machine or rows that workers share."""

from dataclasses import replace
from typing import Protocol

from ..errors import FitError
from ..risk.layers import Edges
from .assembly import Fit, assemble
from .roster import Roster
from .sample import CoefficientHistogram, Sample
from .settings import FitSettings
from .severity import Severity
from .trips import LayerCounts, SamplingPlan, UsableTrip


class Passes(Protocol):
    def survey(self, settings: FitSettings) -> tuple[list[UsableTrip], dict[str, str]]:
        """The usable trips, and the reason for each of the others by name."""

    def pool(self, settings: FitSettings, parts: list[SamplingPlan]) -> CoefficientHistogram: ...

    def search(self, settings: FitSettings, sample: Sample) -> Severity: ...

    def count(self, settings: FitSettings, edges: Edges, parts: list[SamplingPlan]) -> list[LayerCounts]:
        """In any order, and without the trips that were deleted since the survey."""


def run_fit(passes: Passes, settings: FitSettings, version: str, notice: str | None) -> Fit:
    roster, skipped = _survey(passes, settings)
    if settings.variance_share and (depth := roster.depth_for(settings.variance_share)) != settings.levels:
        settings = settings.model_copy(update={"levels": depth})
        roster, skipped = _survey(passes, settings)
    parts = {part.key: part for part in roster.parts()}
    severity = passes.search(settings, passes.pool(settings, list(parts.values())).sample())
    tallies = {tally.key: tally for tally in passes.count(settings, severity.edges, list(parts.values()))}
    roster = Roster([entry for entry in roster.entries if entry.key in tallies], settings)
    keys = [entry.key for entry in roster.entries]
    fit = assemble(
        roster, [parts[key] for key in keys], severity, [tallies[key] for key in keys], version, notice
    )
    return replace(fit, skipped=skipped)


def describe_skipped(skipped: dict[str, str]) -> str:
    """The first few reasons, to follow an error that they may explain."""
    lines = [f"\n  {name}: {reason}" for name, reason in list(skipped.items())[:5]]
    return f" {len(skipped)} trip(s) were skipped:{''.join(lines)}" if skipped else ""


def _survey(passes: Passes, settings: FitSettings) -> tuple[Roster, dict[str, str]]:
    entries, skipped = passes.survey(settings)
    try:
        return Roster(entries, settings), skipped
    except FitError as error:
        raise FitError(error.detail + describe_skipped(skipped)) from None
