"""Simulated books of tail counts, whose drivers' true rates are known."""

from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from tailscore import load_model
from tailscore.fitting.driver_prior import fit_driver_prior
from tailscore.risk.artifact import seal
from tailscore.risk.driver_posterior import DriverPosterior
from tailscore.risk.evidence import Evidence
from tailscore.risk.portfolio import describe_portfolio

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
