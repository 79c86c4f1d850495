"""The classification study: what the index is worth on labelled trips."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path

import joblib
import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import FitError, TailscoreError
from ..files import write_atomically
from ..fitting.classification import MAX_DRIVER_FOLDS, Labelled, is_risky
from ..fitting.fit import fit
from ..fitting.metrics import driver_folds
from ..fitting.passes import Progress, Source, cores, in_chunks, trips_of
from ..fitting.procedure import describe_skipped
from ..fitting.roster import Roster
from ..fitting.settings import FitSettings
from ..fitting.trips import Trip, TripStats, UsableTrip, survey
from ..readers.choices import FileOptions
from ..risk.artifact import Model
from ..risk.coefficients import coefficients
from ..risk.evidence import Evidence
from ..signals.packing import pack, unpack
from ..signals.signal import Signal
from .baselines import judge_baselines, measures
from .findings import Fold, Judge, StrictProtocol, StudiedTrip, Study
from .protocols import paper_protocol, strict_fold


@dataclass(frozen=True, eq=False)
class Cohort:
    """The usable trips, in the roster's order. Those without a label help to fit layers only."""

    trips: list[Trip]
    drivers: Ints
    folds: Ints
    labelled: Bools
    measured: Floats
    skipped: dict[str, str]

    @property
    def judged(self) -> list[Trip]:
        return [trip for trip, labelled in zip(self.trips, self.labelled, strict=True) if labelled]

    def judge(self) -> Judge:
        labels = [trip.label or "" for trip in self.judged]
        return Judge(np.array(list(map(is_risky, labels)), dtype=bool), self.folds[self.labelled], labels)


def evaluate(
    source: Source,
    *,
    settings: FitSettings | None = None,
    model: Model | None = None,
    draws: int = 50,
    repeats: int = 200,
    max_folds: int = MAX_DRIVER_FOLDS,
    file_options: FileOptions | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Study:
    """Measure how well the index tells risky trips from normal ones: `evaluate("fleet.csv").strict.auc`.

    `source` is as for `fit`. A label that begins with "normal" is normal and any other is risky. The strict
    protocol fits with `settings` in each fold. The paper's takes its layers from `model`, or else from the
    paper preset fitted on all the trips. With more drivers than `max_folds`, a fold holds several.
    """
    if min(draws, repeats) < 1 or max_folds < 2:
        raise FitError(
            "Set draws and repeats to 1 or more, and max_folds to 2 or more.", code="invalid-settings"
        )
    settings = (settings or FitSettings()).model_copy(update={"tune_gamma": False, "classifier": False})
    workers, progress = cores(workers), progress or (lambda stage, done, total: None)
    with tempfile.TemporaryDirectory(prefix="tailscore-") as folder:
        cohort = gather(trips_of(source, file_options), settings, max_folds, Path(folder), workers, progress)
        judge = cohort.judge()
        strict = strict_protocol(cohort, fold_models(cohort, settings, workers, progress), settings.seed)
        if model is None:
            as_printed = FitSettings(
                preset="paper", sample_rate_hz=settings.sample_rate_hz, seed=settings.seed
            )
            model = fit(cohort.trips, version="paper-preset", settings=as_printed, workers=workers).model
        phases = [_counts_by_phase(trip, model) for trip in cohort.judged]
    drivers = cohort.drivers[cohort.labelled]
    return Study(
        strict=strict,
        paper=paper_protocol(
            model, phases, drivers, judge, draws=draws, repeats=repeats, seed=settings.seed, progress=progress
        ),
        baselines=judge_baselines(judge, cohort.measured[cohort.labelled]),
        trips=[
            StudiedTrip(name=trip.name, driver_id=trip.driver_id, label=label, risky=bool(risky))
            for trip, label, risky in zip(cohort.judged, judge.labels, judge.risky, strict=True)
        ],
        notes=_notes(cohort, strict.folds),
        skipped=cohort.skipped,
    )


def gather(
    trips: Sequence[Trip],
    settings: FitSettings,
    max_folds: int,
    scratch: Path,
    workers: int,
    progress: Progress,
) -> Cohort:
    read = in_chunks(
        partial(_read_chunk, settings, scratch), list(enumerate(trips)), workers, "Reading", progress
    )
    entries, measured, skipped = [], {}, {}
    for key, (trip, found) in enumerate(zip(trips, chain.from_iterable(read), strict=True)):
        if isinstance(found, str):
            skipped[trip.name or f"trip {key}"] = found
        else:
            entries.append(
                UsableTrip(key=key, driver=trip.driver_id, risky=is_risky(trip.label), survey=found[0])
            )
            measured[key] = found[1]
    known = [entry for entry in entries if entry.risky is not None]
    risky = sum(bool(entry.risky) for entry in known)
    if min(risky, len(known) - risky) < 2 or len({entry.driver for entry in known}) < 2:
        raise FitError(
            f"The study has {len(known) - risky} normal and {risky} risky trip(s), and needs two of each from two "
            "drivers or more. Give a manifest with a label column: normal..., or anything else for risky."
            + describe_skipped(skipped)
        )
    roster = Roster(entries, settings)
    labelled = np.array([entry.risky is not None for entry in roster.entries])
    # A driver without labels is in no fold, so is always trained on.
    of_driver = np.full(len(roster.drivers), -1)
    of_driver[roster.driver_numbers[labelled]] = driver_folds(roster.driver_numbers[labelled], max_folds)
    return Cohort(
        trips=[replace(trips[e.key], signal=partial(_load, scratch / str(e.key))) for e in roster.entries],
        drivers=roster.driver_numbers,
        folds=of_driver[roster.driver_numbers],
        labelled=labelled,
        measured=np.array([measured[entry.key] for entry in roster.entries]),
        skipped=skipped,
    )


def fold_models(
    cohort: Cohort, settings: FitSettings, workers: int, progress: Progress
) -> list[tuple[Model, Labelled]]:
    """For each fold, a model fitted without its drivers, and every labelled trip counted in that model's layers."""
    count = int(cohort.folds.max()) + 1
    parallel = joblib.Parallel(workers, return_as="generator")
    fitted: list[tuple[Model, Labelled]] = []
    progress("Strict protocol", 0, count)
    for found in parallel(joblib.delayed(_fold_model)(cohort, fold, settings) for fold in range(count)):
        fitted.append(found)
        progress("Strict protocol", len(fitted), count)
    return fitted


def strict_protocol(cohort: Cohort, fitted: list[tuple[Model, Labelled]], seed: int) -> StrictProtocol:
    judge, folds = cohort.judge(), []
    scores, called = np.empty((2, len(judge.risky))), np.empty((2, len(judge.risky)), dtype=bool)
    for fold, (model, data) in enumerate(fitted):
        held = judge.folds == fold
        outcome = strict_fold(model, data, held, seed)
        scores[:, held] = outcome.probabilities, outcome.relativities
        called[:, held] = outcome.called, outcome.relativities >= outcome.relativity_cut
        folds.append(
            Fold(
                held_out=sorted(
                    {trip.driver_id for trip, out in zip(cohort.judged, held, strict=True) if out}
                ),
                normal=int(np.count_nonzero(~judge.risky[held])),
                risky=int(np.count_nonzero(judge.risky[held])),
                gamma=outcome.gamma,
                threshold=outcome.threshold,
                model_sha256=model.sha256,
            )
        )
    return StrictProtocol(
        **judge.result("Classifier, strict protocol", scores[0], called[0]).model_dump(),
        risk_index=judge.result("Risk index, strict protocol", scores[1], called[1]),
        folds=folds,
    )


def _fold_model(cohort: Cohort, fold: int, settings: FitSettings) -> tuple[Model, Labelled]:
    training = [trip for trip, own in zip(cohort.trips, cohort.folds, strict=True) if own != fold]
    model = fit(training, version="fold", settings=settings, workers=1).model
    transformed = (coefficients(trip.load(), model.recipe) for trip in cohort.judged)
    evidence = [Evidence.of(model.edges.count(c.values), len(c.values), c.lag) for c in transformed]
    counts, exposures = np.array([e.counts for e in evidence]), np.array([e.exposure for e in evidence])
    return model, Labelled(counts, exposures, cohort.judge().risky, cohort.drivers[cohort.labelled])


def _read_chunk(
    settings: FitSettings, scratch: Path, trips: list[tuple[int, Trip]]
) -> list[tuple[TripStats, list[float]] | str]:
    """Each trip is used once a fold, so it is parsed once and set aside."""
    found: list[tuple[TripStats, list[float]] | str] = []
    for key, trip in trips:
        try:
            signal = trip.load()
            transformed = coefficients(signal, settings.recipe())
            found.append((survey(transformed, settings), measures(transformed.signal.track.values)))
        except TailscoreError as error:
            found.append(error.detail)
        else:
            write_atomically(scratch / str(key), pack(signal))
    return found


def _load(path: Path) -> Signal:
    return unpack(path.read_bytes())


def _counts_by_phase(trip: Trip, model: Model) -> Floats:
    transformed = coefficients(trip.load(), model.recipe)
    kept = [transformed.values[phase :: transformed.lag] for phase in range(transformed.lag)]
    return np.array([[*model.edges.count(values), len(values)] for values in kept], dtype=np.float64)


def _notes(cohort: Cohort, folds: list[Fold]) -> list[str]:
    notes = []
    normal, risky = sum(fold.normal for fold in folds), sum(fold.risky for fold in folds)
    for fold in folds:
        who = ", ".join(fold.held_out)
        if not (fold.normal and fold.risky):
            side = "risky" if fold.risky else "normal"
            notes.append(
                f"The fold of {who} has one class only, so it counts towards the recall of {side} trips alone."
            )
        if fold.normal == normal or fold.risky == risky:
            notes.append(
                f"Without {who} only one class is left to learn from, so that fold calls all its trips the same."
            )
    if unlabelled := int(np.count_nonzero(~cohort.labelled)):
        notes.append(f"{unlabelled} trip(s) have no label. They help to fit the layers and are not judged.")
    return notes
