"""Fit a model on a portfolio in one call."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path

from ..errors import FitError
from ..signals.readers.choices import FileOptions
from .assembly import Fit, assemble, check_naming
from .passes import Progress, Source, cores, in_chunks, summary_chunk, survey_chunk, tally_chunk, trips_of
from .roster import Entry, Roster
from .sample import Summary
from .settings import FitSettings
from .severity import fit_severity
from .trips import Survey, Trip


def fit(
    source: Source,
    *,
    version: str,
    settings: FitSettings | None = None,
    notice: str | None = None,
    file_options: FileOptions | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Fit:
    """Fit a model: `fit("fleet/", version="fleet-1").model.save("fleet-1.json")`.

    `source` is a UAH-DriveSet folder, a folder with one subfolder of files a driver, a manifest table, or a
    list of `Trip`. Unreadable and suspect trips are skipped and listed in the result. The model does not
    depend on the order of the trips or on `workers`. Raises FitError when there is too little to fit.
    """
    check_naming(version, notice)
    trips, workers = trips_of(source, file_options), cores(workers)
    progress = progress or (lambda stage, done, total: None)
    with tempfile.TemporaryDirectory(prefix="tailscore-") as folder:
        scratch = Path(folder)
        roster, skipped = _survey(trips, settings or FitSettings(), scratch, workers, progress)
        if (share := roster.settings.variance_share) and (
            depth := roster.depth_for(share)
        ) != roster.settings.levels:
            scratch /= "deeper"
            scratch.mkdir()
            deeper = roster.settings.model_copy(update={"levels": depth})
            roster, skipped = _survey(trips, deeper, scratch, workers, progress)
        settings, shares = roster.settings, roster.shares()
        items = [(e.key, trips[e.key], e.survey.lag, s) for e, s in zip(roster.entries, shares, strict=True)]
        pooled = Summary.merge(
            in_chunks(partial(summary_chunk, settings, scratch), items, workers, "Pooling", progress)
        )
        progress("Searching", 0, 1)
        severity = fit_severity(pooled.sample(), settings, workers)
        progress("Searching", 1, 1)
        count = partial(tally_chunk, settings, scratch, severity.edges)
        tallies = list(chain.from_iterable(in_chunks(count, items, workers, "Counting", progress)))
    return replace(assemble(roster, shares, severity, tallies, version, notice), skipped=skipped)


def _survey(
    trips: Sequence[Trip], settings: FitSettings, scratch: Path, workers: int, progress: Progress
) -> tuple[Roster, dict[str, str]]:
    chunks = in_chunks(
        partial(survey_chunk, settings, scratch), list(enumerate(trips)), workers, "Reading", progress
    )
    entries, skipped = [], {}
    for key, (trip, found) in enumerate(zip(trips, chain.from_iterable(chunks), strict=True)):
        if isinstance(found, Survey):
            entries.append(Entry(key, trip.driver_id, trip.label, found))
        else:
            skipped[trip.name or f"trip {key}"] = found
    try:
        return Roster(entries, settings), skipped
    except FitError as error:
        raise FitError(error.detail + describe_skipped(skipped)) from None


def describe_skipped(skipped: dict[str, str]) -> str:
    """The first few reasons, to follow an error that they may explain."""
    lines = [f"\n  {name}: {reason}" for name, reason in list(skipped.items())[:5]]
    return f" {len(skipped)} trip(s) were skipped:{''.join(lines)}" if skipped else ""
