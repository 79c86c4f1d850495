"""The backtest: do a driver's earlier trips predict the later ones?"""

import math
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path

import joblib
import numpy as np
from scipy.optimize import brentq

from ..errors import FitError, TailscoreError
from ..fitting.classification import MAX_DRIVER_FOLDS
from ..fitting.driver_prior import fit_driver_prior
from ..fitting.fit import fit
from ..fitting.passes import Progress, Source, cores, in_chunks
from ..fitting.procedure import describe_skipped
from ..fitting.settings import FitSettings
from ..fitting.trips import Trip
from ..readers.choices import FileOptions
from ..risk.artifact import Model
from ..risk.coefficients import coefficients
from ..risk.driver_prior import DriverPrior
from ..risk.evidence import Evidence, as_arrays
from ..risk.posterior import GammaUpdate, Priors
from ..scratch import scratch_folder
from ..wording import count
from .backtest_results import Backtest, BacktestedDriver, HoursNeeded
from .chronology import Chronology
from .predictions import Trial, disjoint_halves, paper_priors, summarise_splits, try_driver
from .trips import check_arguments, evidence_in

_CREDIBILITIES = (0.5, 0.8)
_FEW_DRIVERS = 30


@dataclass(frozen=True)
class _CountedTrip:
    evidence: Evidence
    seconds: float


def backtest(
    source: Source,
    *,
    settings: FitSettings | None = None,
    model: Model | None = None,
    max_folds: int = MAX_DRIVER_FOLDS,
    file_options: FileOptions | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Backtest:
    """Measure whether each driver's earlier trips predict the later ones.

    The index is set against the book's mean, which ignores the driver, and against the paper's update.

    Args:
        source: As for `fit`. Files are put in order by their start times, and a list is taken as oldest first.
        settings: How to fit. Each fold fits a whole model without the drivers that it predicts.
        model: Judge this model as it stands, and fit none. Its own drivers should not be in `source`.
        max_folds: With more drivers than this, a fold holds several.
        file_options: What the files do not say, such as their unit.
        workers: Processes to use. By default one a core.
        progress: Called with a stage's name, the work done and the work in all.

    Raises:
        FitError: An argument is wrong, or fewer than two drivers have two usable trips.
        ModelError: `model` is not a `Model`.
        FileError: `source` holds no trips.

    Example:
        >>> from tailscore import Trip, backtest, load_model, simulate_trip
        >>> styles = ["normal", "aggressive"]
        >>> trips = [Trip(simulate_trip(styles[n % 2], seed=n), f"driver-{n % 4}") for n in range(16)]
        >>> halves = backtest(trips, model=load_model("starter-1")).splits[0]
        >>> halves.drivers, halves.index.relative_error < 1
        (4, True)
    """
    check_arguments(settings, model, max_folds=(max_folds, 2))
    if model and settings:
        raise FitError(
            "A given model is judged as it stands, so leave out either it or the fit's settings.",
            code="invalid-settings",
        )
    settings = (settings or FitSettings()).model_copy(update={"tune_gamma": False, "classifier": False})
    workers, progress = cores(workers), progress or (lambda stage, done, total: None)
    with scratch_folder() as folder:
        chronology = Chronology(source, file_options, Path(folder))
        trips, notes, judged = chronology.trips, [], model
        if judged is None:
            fitted = fit(trips, version="backtest", settings=settings, workers=workers, progress=progress)
            judged, notes = fitted.model, fitted.warnings
        counted, skipped = _count_usable(trips, judged, workers, progress)
        drivers, order_notes = chronology.by_driver(counted)
        _require_repeated_drivers(drivers, skipped)
        counts, exposures = as_arrays([trip.evidence for trip in counted.values()])
        priors = paper_priors(judged, counts, exposures)
        if model:
            evidence = {name: [counted[key].evidence for key in keys] for name, keys in drivers.items()}
            trials = [trial for name in drivers for trial in try_driver(model, priors, name, evidence[name])]
        else:
            own_trips = {name: [trips[key] for key in keys] for name, keys in drivers.items()}
            trials = _cross_validate(own_trips, settings, max_folds, workers, progress)

    hours = math.fsum(trip.seconds for trip in counted.values()) / 3600
    driver_numbers = np.unique([trips[key].driver_id for key in counted], return_inverse=True)[1]
    prior = (
        judged.driver_prior or fit_driver_prior(judged.weights, counts, exposures, driver_numbers, hours)[0]
    )
    halves = sorted((trial for trial in trials if trial.cut is None), key=lambda trial: trial.driver_id)
    return Backtest(
        model_version=model.version if model else None,
        trip_count=len(counted),
        driver_count=len(drivers),
        hours=hours,
        splits=summarise_splits(trials),
        disjoint_halves=disjoint_halves(trials),
        hours_needed=_hours_needed(prior, priors, exposures.sum() / hours),
        drivers=list(map(_backtested_driver, halves)),
        notes=list(dict.fromkeys(notes + order_notes + _notes(judged, prior, len(halves)))),
        skipped=skipped,
    )


def _count_usable(
    trips: list[Trip], model: Model, workers: int, progress: Progress
) -> tuple[dict[int, _CountedTrip], dict[str, str]]:
    """The trips that count, by their place, and the reason for each of the others by name."""
    chunks = in_chunks(partial(_count_chunk, model), trips, workers, "Scoring", progress)
    found = list(enumerate(chain.from_iterable(chunks)))
    return (
        {key: trip for key, trip in found if isinstance(trip, _CountedTrip)},
        {trips[key].name: reason for key, reason in found if isinstance(reason, str)},
    )


def _count_chunk(model: Model, trips: list[Trip]) -> list[_CountedTrip | str]:
    found: list[_CountedTrip | str] = []
    for trip in trips:
        try:
            transformed = coefficients(trip.load(), model.recipe)
        except TailscoreError as error:
            found.append(error.detail)
            continue
        if doubts := transformed.quality.doubts():
            found.append(f"Suspect ({doubts[0].code}): {doubts[0].detail}")
        else:
            found.append(_CountedTrip(evidence_in(transformed, model), transformed.signal.track.seconds))
    return found


def _require_repeated_drivers(drivers: dict[str, list[int]], skipped: dict[str, str]) -> None:
    repeated = sum(len(keys) > 1 for keys in drivers.values())
    if repeated < 2:
        raise FitError(
            f"A backtest needs two drivers with two usable trips each, and found {repeated}. Give a folder "
            "with one subfolder of trips for each driver, or a manifest with driver_id."
            + describe_skipped(skipped)
        )


def _cross_validate(
    drivers: dict[str, list[Trip]], settings: FitSettings, max_folds: int, workers: int, progress: Progress
) -> list[Trial]:
    predicted = [name for name, trips in drivers.items() if len(trips) > 1]
    folds = [predicted[start::max_folds] for start in range(min(max_folds, len(predicted)))]
    parallel = joblib.Parallel(workers, return_as="generator")
    trials: list[Trial] = []
    progress("Predicting", 0, len(folds))
    for done, found in enumerate(parallel(joblib.delayed(_fold)(drivers, f, settings) for f in folds), 1):
        trials += found
        progress("Predicting", done, len(folds))
    return trials


def _fold(drivers: dict[str, list[Trip]], held_out: list[str], settings: FitSettings) -> list[Trial]:
    """Predict the held-out drivers with layers, priors and a book's mean that owe nothing to them."""
    hidden = set(held_out)
    training = [trip for name, trips in drivers.items() if name not in hidden for trip in trips]
    model = fit(training, version="fold", settings=settings, workers=1).model

    def evidence(trips: list[Trip]) -> list[Evidence]:
        return [evidence_in(coefficients(trip.load(), model.recipe), model) for trip in trips]

    priors = paper_priors(model, *as_arrays(evidence(training)))
    return [trial for name in held_out for trial in try_driver(model, priors, name, evidence(drivers[name]))]


def _hours_needed(prior: DriverPrior, priors: Priors, exposure_per_hour: float) -> list[HoursNeeded]:
    def shortfall(log_hours: float, credibility: float) -> float:
        exposure = math.exp(log_hours) * exposure_per_hour
        return credibility - GammaUpdate(priors, [0.0] * len(priors), exposure).credibility

    return [
        HoursNeeded(
            credibility=credibility,
            hours=prior.hours_for(credibility) if prior.measured else None,
            paper_hours=math.exp(brentq(shortfall, -100, 100, args=(credibility,))),
        )
        for credibility in _CREDIBILITIES
    ]


def _backtested_driver(trial: Trial) -> BacktestedDriver:
    return BacktestedDriver(
        driver_id=trial.driver_id,
        trip_count=trial.trip_count,
        predicted=trial.by_index.relativity,
        paper_predicted=trial.by_paper.relativity,
        later=trial.later_relativity,
    )


def _notes(model: Model, prior: DriverPrior, predicted_drivers: int) -> list[str]:
    notes = []
    if model.driver_prior is None:
        notes.append(
            "The model has no driver prior, so its index is the paper's update, and the hours needed are "
            "measured on these trips. Fit with the fleet preset to get one."
        )
    elif prior.note:
        notes.append(prior.note)
    if predicted_drivers < _FEW_DRIVERS:
        notes.append(
            f"Only {count(predicted_drivers, 'driver')} could be predicted, so one or two of them can decide "
            "these figures."
        )
    return notes
