"""Simulated books of tail counts, whose drivers' true rates are known."""

from dataclasses import dataclass
from functools import cache, reduce
from operator import add

import numpy as np

from tailscore import load_model
from tailscore.evaluation.predictions import paper_priors
from tailscore.fitting.driver_prior import fit_driver_prior
from tailscore.risk.artifact import seal
from tailscore.risk.driver_posterior import DriverPosterior, mean_driver_index
from tailscore.risk.evidence import Evidence
from tailscore.risk.portfolio import describe_portfolio
from tailscore.risk.posterior import GammaUpdate

BASE = load_model("starter-1")
RATES = np.array(BASE.portfolio.layer_rates)
EXPOSURE_PER_HOUR = 4000


@dataclass
class Book:
    true_indices: np.ndarray
    counts: np.ndarray  # (drivers, trips, layers)
    exposures: np.ndarray  # (drivers, trips)

    def trips(self):
        return self.counts.reshape(-1, len(RATES)), self.exposures.ravel()

    def evidence(self):
        """Each driver's list of trips."""
        return [list(map(Evidence.of, *driver)) for driver in zip(self.counts, self.exposures, strict=True)]

    def posteriors(self, model):
        return [DriverPosterior(model, reduce(add, trips), len(trips)) for trips in self.evidence()]

    def fit(self):
        """The base model with a driver prior and a portfolio from this book, and the fit's warnings."""
        counts, exposures = self.trips()
        drivers = np.repeat(np.arange(len(self.counts)), self.counts.shape[1])
        hours = exposures.sum() / EXPOSURE_PER_HOUR
        prior, warnings = fit_driver_prior(BASE.weights, counts, exposures, drivers, hours)
        portfolio = describe_portfolio(BASE.layers, counts, exposures)
        fields = BASE.model_dump(exclude={"format_version", "sha256"})
        return seal(**fields | {"version": "own", "driver_prior": prior, "portfolio": portfolio}), warnings


def simulate_book(seed, drivers, trips, habit=0.4, mood=0.6):
    """Habits, moods and trip lengths are lognormal, with these spreads. A mood moves all layers at once."""
    rng = np.random.default_rng(seed)

    def about_one(spread, size):
        return rng.lognormal(-(spread**2) / 2, spread, size)

    habits = about_one(habit, drivers)
    exposures = np.ceil(1200 * about_one(0.6, (drivers, trips)))
    expected = habits[:, None] * about_one(mood, exposures.shape) * exposures
    counts = rng.poisson(expected[:, :, None] * RATES).astype(float)
    return Book(habits * (RATES @ BASE.weights), counts, exposures)


def credibility_of_ten_trips(model):
    return 12_000 / (12_000 + model.driver_prior.exposure)


@cache
def fitted_on_book(seed, habit, mood):
    book = simulate_book(seed, 200, 12, habit, mood)
    model = book.fit()[0]
    return model, paper_priors(model, *book.trips())


def measure(habit, mood, trips, seeds=range(15)):
    """Coverage of new drivers' true indices, and the errors of the index and the paper over the mean's."""
    rows = []
    for seed in seeds:
        model, priors = fitted_on_book(seed, habit, mood)
        book = simulate_book(100 + seed, 60, trips, habit, mood)
        for truth, driver in zip(book.true_indices, book.posteriors(model), strict=True):
            lower, upper = driver.interval
            paper = GammaUpdate(priors, driver.counts, driver.exposure)
            estimates = np.array([driver.risk_index, paper.risk_index, mean_driver_index(model)])
            rows.append([lower <= truth <= upper, *(estimates - truth) ** 2])
    coverage, index_error, paper_error, mean_error = np.mean(rows, axis=0)
    return coverage, index_error / mean_error, paper_error / mean_error
