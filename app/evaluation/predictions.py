"""Predict each driver's later trips from the earlier ones, and measure how well that went."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from ..arrays import Floats
from ..fitting.priors import gamma_priors
from ..risk.artifact import Model
from ..risk.driver_posterior import DriverPosterior, mean_driver_index
from ..risk.evidence import Evidence
from ..risk.interval import credible_interval, gamma_interval
from ..risk.posterior import GammaUpdate, LayerPrior, Priors
from .backtest_results import DisjointHalves, Forecast, Split
from .ranks import rank_correlation

# After how many trips a driver's are cut. None is the middle.
CUTS = (None, 3, 10, 50)


@dataclass(frozen=True)
class Prediction:
    relativity: float
    credibility: float
    covered: bool  # Whether the later rate fell in the interval, widened by the later trips' chance.
    disjoint: bool  # Whether the earlier and the later trips' own intervals miss each other.


@dataclass(frozen=True)
class Trial:
    """One driver at one cut."""

    driver_id: str
    trip_count: int
    cut: int | None
    later_relativity: float
    later_exposure: float
    by_index: Prediction
    by_paper: Prediction


def paper_priors(model: Model, counts: Floats, exposures: Floats) -> Priors:
    """The paper's priors in this model's layers: its own, unless it has left them for a driver prior.

    The paper has no layers that hardly a trip reaches, and the usual fallback there, times a steep weight,
    would swamp its index. To be fair to it, such layers get their pooled rate and the others' firmness.
    """
    if model.driver_prior is None:
        return model.layers
    shapes, rates, fell_back = gamma_priors(counts, exposures)
    firmness = np.median(rates[~fell_back]) if not fell_back.all() else exposures.mean()
    pooled = np.maximum(counts.sum(axis=0) / exposures.sum(), 1e-20)
    shapes, rates = np.where(fell_back, pooled * firmness, shapes), np.where(fell_back, firmness, rates)
    return list(map(LayerPrior, model.weights, shapes.tolist(), rates.tolist()))


def try_driver(model: Model, priors: Priors, driver_id: str, trips: Sequence[Evidence]) -> list[Trial]:
    """A trial for each cut that leaves trips on both sides. `trips` are oldest first; `priors` the paper's."""
    mean, trials = mean_driver_index(model), []
    for cut in CUTS:
        earlier_count = len(trips) // 2 if cut is None else cut
        if not 0 < earlier_count < len(trips):
            continue
        earlier, later = reduce(add, trips[:earlier_count]), reduce(add, trips[earlier_count:])
        later_relativity = float(later.counts @ model.weights) / later.exposure / mean
        paper = _by_paper(priors, mean, earlier, later, later_relativity)
        index = _by_driver_prior(model, earlier, later, later_relativity) if model.driver_prior else paper
        trials.append(Trial(driver_id, len(trips), cut, later_relativity, later.exposure, index, paper))
    return trials


def summarise_splits(trials: Sequence[Trial]) -> list[Split]:
    splits = []
    for cut in CUTS:
        if at_cut := [trial for trial in trials if trial.cut == cut]:
            index = _forecast(at_cut, [trial.by_index for trial in at_cut])
            paper = _forecast(at_cut, [trial.by_paper for trial in at_cut])
            splits.append(Split(earlier_trips=cut, drivers=len(at_cut), index=index, paper=paper))
    return splits


def disjoint_halves(trials: Sequence[Trial]) -> DisjointHalves:
    halves = [trial for trial in trials if trial.cut is None]
    return DisjointHalves(
        drivers=len(halves),
        index=sum(trial.by_index.disjoint for trial in halves) / len(halves),
        paper=sum(trial.by_paper.disjoint for trial in halves) / len(halves),
    )


def _by_driver_prior(model: Model, earlier: Evidence, later: Evidence, later_relativity: float) -> Prediction:
    prior = model.driver_prior
    assert prior is not None
    # The number of trips changes none of these figures.
    before, after = DriverPosterior(model, earlier, 0), DriverPosterior(model, later, 0)
    variance = prior.variance(before.relativity, earlier.exposure, later.exposure)
    lower, upper = gamma_interval(before.relativity, variance)
    covered = lower <= later_relativity <= upper
    return Prediction(before.relativity, before.credibility, covered, _miss(before.interval, after.interval))


def _by_paper(
    priors: Priors, mean: float, earlier: Evidence, later: Evidence, later_relativity: float
) -> Prediction:
    before, after = (GammaUpdate(priors, part.counts.tolist(), part.exposure) for part in (earlier, later))
    weights, rates = np.array(before.weights), np.array(before.rates)
    # Each layer's Gamma variance, plus the Poisson variance of its later rate.
    variance = float(weights**2 @ (rates / before.rate_parameters + rates / later.exposure))
    lower, upper = gamma_interval(before.risk_index, variance)
    intervals = [credible_interval(np.array(u.shapes), np.array(u.count_values)) for u in (before, after)]
    covered = lower <= later_relativity * mean <= upper
    return Prediction(before.risk_index / mean, before.credibility, covered, _miss(*intervals))


def _miss(first: tuple[float, float], second: tuple[float, float]) -> bool:
    return first[1] < second[0] or second[1] < first[0]


def _forecast(trials: Sequence[Trial], predictions: Sequence[Prediction]) -> Forecast:
    later = np.array([trial.later_relativity for trial in trials])
    exposures = np.array([trial.later_exposure for trial in trials])
    predicted = np.array([prediction.relativity for prediction in predictions])
    error, error_of_mean = exposures @ (predicted - later) ** 2, exposures @ (1 - later) ** 2
    return Forecast(
        relative_error=error / error_of_mean if error_of_mean > 0 else None,
        rank_correlation=rank_correlation(predicted, later) if len(trials) > 2 else None,
        coverage=sum(prediction.covered for prediction in predictions) / len(predictions),
        mean_credibility=sum(prediction.credibility for prediction in predictions) / len(predictions),
    )
