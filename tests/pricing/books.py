"""Simulated books of drivers and claims, whose truth is known."""

import csv

import numpy as np


def simulated_book(slope, *, seed=0, drivers=3000, frailty=0.0, tariff_slope=None):
    """Claims rise with relativity ** slope. `frailty` is the variance of each driver's unseen multiplier.

    With `tariff_slope`, claims also rise with relativity ** tariff_slope, which `expected_claims` knows.
    """
    rng = np.random.default_rng(seed)
    relativity, years = rng.lognormal(0, 0.5, drivers), rng.uniform(0.2, 1, drivers)
    expected = 0.2 * years * relativity ** (tariff_slope or 0)
    unseen = rng.gamma(1 / frailty, frailty, drivers) if frailty else 1
    book = {
        "driver_id": [f"d{number}" for number in range(drivers)],
        "relativity": relativity,
        "exposure_years": years,
        "claim_count": rng.poisson(expected * unseen * relativity**slope),
    }
    return book if tariff_slope is None else book | {"expected_claims": expected}


def write_book(path, book):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([list(book), *zip(*book.values(), strict=True)])
    return path
