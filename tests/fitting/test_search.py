import itertools

import numpy as np
import pytest

from tailscore import FitSettings
from tailscore.fitting.em import run_em
from tailscore.fitting.sample import Sample
from tailscore.fitting.search import Search
from tailscore.fitting.severity import fit_severity
from tests.support.exhaustive import exhaustive
from tests.support.literal import Literal, densities


def mixture(kind, seed, n=3000):
    rng = np.random.default_rng(seed)
    humps = rng.choice([-0.016, 0.016], n) + rng.normal(0, 0.009, n)
    rare = rng.random(n) < 0.05
    return {
        "one hump": np.where(rare, rng.laplace(0, 0.05, n), rng.normal(0, 0.015, n)),
        "skewed": np.where(rare, rng.choice([-1.8, -1.8, 1], n) * (0.025 + rng.exponential(0.025, n)), humps),
        "heavy-tailed": rng.choice([-0.016, 0.016], n) + 0.008 * rng.standard_t(2.5, n),
    }[kind]


KINDS = pytest.mark.parametrize(
    ("kind", "gaussians"), [("one hump", 1), ("skewed", 2), ("heavy-tailed", 2), ("heavy-tailed", 1)]
)


def all_best_fits(search):
    """One fit for every specification, so that a loop over them cannot pass by being empty."""
    fits = list(search.best_fits())
    expected = list(itertools.product(*search.layer_counts()))
    assert [(fit.left_layers, fit.right_layers) for fit in fits] == expected
    assert len(fits) >= 4
    return fits


def search_of(values, gaussians, left, right, **settings):
    chosen = FitSettings(preset="paper", left_grid=left, right_grid=right, **settings)
    return Search(Sample.of(values), gaussians, chosen)


@KINDS
@pytest.mark.parametrize("seed", range(2))
def test_the_fast_search_finds_what_exhaustive_search_does(kind, gaussians, seed):
    search = search_of(mixture(kind, seed, 1500), gaussians, 5, 4)
    fits = list(search.best_fits())
    assert len(fits) == np.prod([len(tail.points) for tail in search.tails])
    for fit in fits:
        assert fit.log_likelihood == pytest.approx(
            exhaustive(search, fit.left_layers, fit.right_layers), abs=0.05
        )


@KINDS
def test_pruned_search_matches_exhaustive(kind, gaussians):
    search = search_of(mixture(kind, 5, 6000), gaussians, 8, 7, max_left_layers=4, max_right_layers=3)
    for fit in all_best_fits(search):
        assert fit.log_likelihood == pytest.approx(
            exhaustive(search, fit.left_layers, fit.right_layers, on_full_sample=False), abs=0.05
        )


@pytest.mark.parametrize(("kind", "gaussians"), [("one hump", 1), ("skewed", 2)])
def test_the_search_agrees_with_the_literal_algorithm(kind, gaussians):
    values = mixture(kind, 0, 1500)
    literal, search = Literal(values, gaussians, 3, 3), search_of(values, gaussians, 3, 3)
    assert [list(tail.points) for tail in search.tails] == list(literal.grids)
    for fit in all_best_fits(search):
        assert fit.log_likelihood == pytest.approx(literal.best(fit.left_layers, fit.right_layers), abs=0.05)


@KINDS
@pytest.mark.parametrize("floor", [0, 0.004])
def test_every_fit_meets_the_four_constraints_and_states_its_likelihood(kind, gaussians, floor):
    values = mixture(kind, 3)
    search = search_of(values, gaussians, 6, 5, min_layer_probability=floor)
    for fit in all_best_fits(search):
        core, means, sds = fit.gaussians
        assert (
            min(*sds, *np.abs(np.diff(fit.left)) / 12**0.5, *np.diff(fit.right) / 12**0.5)
            >= search.rules.min_sd
        )
        assert (
            fit.left[0] - 1e-12
            <= (means - 1.96 * sds).min()
            < (means + 1.96 * sds).max()
            <= fit.right[0] + 1e-12
        )
        assert (fit.left[-1], fit.right[-1]) == (values.min(), values.max())
        for tail in np.split(fit.probabilities, [fit.left_layers]):
            assert list(tail) == sorted(tail, reverse=True)
        assert fit.probabilities.min() >= floor
        probabilities = np.append(core, fit.probabilities)
        assert probabilities.sum() == pytest.approx(1)
        assert np.log(
            densities(values, fit.left, fit.right, means, sds) @ probabilities + 1e-300
        ).sum() == pytest.approx(fit.log_likelihood)


@KINDS
def test_em_never_lowers_the_likelihood(kind, gaussians):
    search = search_of(mixture(kind, 4, 1000), gaussians, 5, 4, min_layer_probability=0.003)
    starts = list(itertools.product(search.candidates(0, 3)[::3], search.candidates(1, 2)[::3]))
    assert starts
    for left, right in starts:
        path = [
            run_em(
                search.sample, search.start(left, right), search.rules._replace(max_iterations=steps)
            ).log_likelihood
            for steps in range(1, 20)
        ]
        assert np.diff(path).min() >= -1e-8


def test_a_known_mixture_is_recovered():
    rng, n = np.random.default_rng(0), 60_000
    parts = (
        [(-0.016, 0.007, 0.5), (0.016, 0.007, 0.45)],
        [(-0.16, -0.1, 0.005), (-0.1, -0.04, 0.025), (0.04, 0.12, 0.02)],
    )
    values = np.concatenate(
        [
            draw(a, b, round(n * p))
            for draw, own in zip((rng.normal, rng.uniform), parts, strict=True)
            for a, b, p in own
        ]
    )
    # With the trim at the true tail mass, the grid can reach the true edges.
    found = fit_severity(
        Sample.of(values.round(6)),
        FitSettings(preset="paper", trim=0.0501, max_left_layers=4, max_right_layers=3),
    )
    assert np.allclose(found.mixture.gaussians.T, [(p, mean, sd) for mean, sd, p in parts[0]], rtol=0.02)
    assert np.allclose(np.column_stack((found.spans, found.probabilities)), parts[1], rtol=0.05)
