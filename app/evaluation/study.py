"""The classification study: what the index is worth on labelled trips."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import joblib
import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import FitError
from ..fitting.classification import MAX_DRIVER_FOLDS, Labelled, is_risky
from ..fitting.fit import fit
from ..fitting.metrics import driver_folds
from ..fitting.passes import LocalPasses, Progress, Source, cores, trips_of
from ..fitting.procedure import describe_skipped
from ..fitting.settings import FitSettings
from ..fitting.trip_set import TripSet
from ..fitting.trips import Trip
from ..readers.choices import FileOptions
from ..risk.artifact import Model
from ..risk.coefficients import coefficients
from ..risk.evidence import as_arrays
from ..risk.portfolio import trip_indices
from ..scratch import scratch_folder
from ..wording import count
from .baselines import baseline_measures, judge_baselines
from .findings import Fold, Judge, StrictProtocol, StudiedTrip, Study
from .protocols import paper_protocol, strict_fold
from .trips import check_arguments, evidence_in, parsed_once


@dataclass(frozen=True, eq=False)
class Cohort:
    """The usable trips, in the trip set's order. Those without a label help to fit layers only."""

    trips: list[Trip]
    drivers: Ints
    folds: Ints
    labelled: Bools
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
    """Measure how well the index tells risky trips from normal ones, beside simple baselines.

    The strict protocol hides each fold's drivers from everything that is fitted. The paper's protocol takes
    its layers from all the trips, and so flatters.

    Args:
        source: As for `fit`. A label that begins with "normal" is normal, and any other is risky.
        settings: How to fit in each fold of the strict protocol.
        model: The layers for the paper's protocol. By default the paper preset, fitted on all the trips.
        draws: How many times the paper's protocol draws thinning phases.
        repeats: How many times it repeats stratified 4-fold cross-validation.
        max_folds: With more drivers than this, a fold holds several.
        file_options: What the files do not say, such as their unit.
        workers: Processes to use. By default one a core.
        progress: Called with a stage's name, the work done and the work in all.

    Raises:
        FitError: An argument is wrong, or there are not two trips of each class from two drivers or more.
        ModelError: `model` is not a `Model`.
        FileError: `source` holds no trips.

    Example:
        >>> from tailscore import FitSettings, Trip, evaluate, load_model, simulate_trip
        >>> labels = ["normal", "aggressive"] * 6
        >>> trips = [Trip(simulate_trip(s, seed=n), f"driver-{n % 3}", s) for n, s in enumerate(labels)]
        >>> quick = FitSettings(gaussians=[2], max_left_layers=2, max_right_layers=2)
        >>> study = evaluate(trips, settings=quick, model=load_model("paper-1"), draws=1, repeats=1, workers=1)
        >>> study.strict.auc > 0.9
        True
    """
    check_arguments(settings, model, draws=(draws, 1), repeats=(repeats, 1), max_folds=(max_folds, 2))
    settings = (settings or FitSettings()).model_copy(update={"tune_gamma": False, "classifier": False})
    workers, progress = cores(workers), progress or (lambda stage, done, total: None)
    with scratch_folder() as folder:
        cohort = load_cohort(
            trips_of(source, file_options), settings, max_folds, Path(folder), workers, progress
        )
        judge = cohort.judge()
        strict = strict_protocol(cohort, fold_models(cohort, settings, workers, progress), settings.seed)
        if model is None:
            as_printed = FitSettings(
                preset="paper", sample_rate_hz=settings.sample_rate_hz, seed=settings.seed
            )
            model = fit(cohort.trips, version="paper-preset", settings=as_printed, workers=workers).model
        measured = np.array([_measure(trip, settings) for trip in cohort.judged])
        phases = [_counts_by_phase(trip, model) for trip in cohort.judged]
    drivers = cohort.drivers[cohort.labelled]
    return Study(
        strict=strict,
        paper=paper_protocol(
            model, phases, drivers, judge, draws=draws, repeats=repeats, seed=settings.seed, progress=progress
        ),
        baselines=judge_baselines(judge, measured),
        trips=[
            StudiedTrip(name=trip.name, driver_id=trip.driver_id, label=label, risky=bool(risky))
            for trip, label, risky in zip(cohort.judged, judge.labels, judge.risky, strict=True)
        ],
        notes=_notes(cohort, strict.folds),
        skipped=cohort.skipped,
    )


def load_cohort(
    trips: Sequence[Trip],
    settings: FitSettings,
    max_folds: int,
    scratch: Path,
    workers: int,
    progress: Progress,
) -> Cohort:
    trips = parsed_once(trips, scratch)
    entries, skipped = LocalPasses(trips, scratch, workers, progress).read(settings)
    known = [entry for entry in entries if entry.risky is not None]
    risky = sum(bool(entry.risky) for entry in known)
    if min(risky, len(known) - risky) < 2 or len({entry.driver for entry in known}) < 2:
        raise FitError(
            f"The study has {len(known) - risky} normal and {risky} risky trips, and needs two of each from two "
            "drivers or more. Give a manifest with a label column: normal..., or anything else for risky."
            + describe_skipped(skipped)
        )
    trip_set = TripSet(entries, settings)
    labelled = np.array([entry.risky is not None for entry in trip_set.trips])
    # A driver without labels is in no fold, so is always trained on.
    of_driver = np.full(len(trip_set.drivers), -1)
    of_driver[trip_set.driver_numbers[labelled]] = driver_folds(trip_set.driver_numbers[labelled], max_folds)
    return Cohort(
        trips=[trips[entry.key] for entry in trip_set.trips],
        drivers=trip_set.driver_numbers,
        folds=of_driver[trip_set.driver_numbers],
        labelled=labelled,
        skipped=skipped,
    )


def fold_models(
    cohort: Cohort, settings: FitSettings, workers: int, progress: Progress
) -> list[tuple[Model, Labelled]]:
    """For each fold, a model fitted without its drivers, and every labelled trip counted in that model's layers."""
    fold_count = int(cohort.folds.max()) + 1
    parallel = joblib.Parallel(workers, return_as="generator")
    fitted: list[tuple[Model, Labelled]] = []
    progress("Strict protocol", 0, fold_count)
    for found in parallel(joblib.delayed(_fold_model)(cohort, fold, settings) for fold in range(fold_count)):
        fitted.append(found)
        progress("Strict protocol", len(fitted), fold_count)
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
    evidence = [evidence_in(coefficients(trip.load(), model.recipe), model) for trip in cohort.judged]
    counts, exposures = as_arrays(evidence)
    # As in the fit, the fleet preset classifies a trip by its index.
    indices = trip_indices(model.layers, counts, exposures) if str(settings.preset) == "fleet" else None
    return model, Labelled(counts, exposures, cohort.judge().risky, cohort.drivers[cohort.labelled], indices)


def _measure(trip: Trip, settings: FitSettings) -> list[float]:
    return baseline_measures(coefficients(trip.load(), settings.recipe()).signal.track.values)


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
        notes.append(f"With no label: {count(unlabelled, 'trip')}, used to fit the layers and not judged.")
    return notes
