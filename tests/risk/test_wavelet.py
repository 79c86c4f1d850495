import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tailscore import modwt
from tailscore.risk.layers import Edges
from tailscore.risk.recipe import Recipe
from tailscore.risk.thinning import thinning_lag
from tailscore.risk.wavelet import aggregate

ROOT3 = 3**0.5
SCALING = {"haar": np.array([1, 1]) / 2, "d4": np.array([1 + ROOT3, 3 + ROOT3, 3 - ROOT3, 1 - ROOT3]) / 8}
wavelets, seeds = st.sampled_from(["d4", "haar"]), st.integers(0, 1000)
lengths = st.sampled_from([2, 7, 63, 64, 97, 301, 1009])


def noise(seed, length):
    return np.random.default_rng(seed).normal(0, 0.03, length)


def convolved(values, wavelet, level):
    """Level j's own filter, built from upsampled taps and applied around the circle."""
    low = SCALING[wavelet]
    high = low[::-1] * (-1) ** np.arange(len(low))
    taps = np.ones(1)
    for step in range(level):
        taps = np.convolve(taps, np.kron(high if step == level - 1 else low, np.eye(2**step)[0]))
    return values[(np.arange(len(values))[:, None] - np.arange(len(taps))) % len(values)] @ taps


@given(wavelets, seeds, lengths)
def test_energy_is_conserved(wavelet, seed, length):
    details, smooth = modwt(values := noise(seed, length), wavelet)
    assert (details**2).sum() + (smooth**2).sum() == pytest.approx((values**2).sum(), rel=1e-12)


@given(wavelets, seeds, lengths)
def test_the_transform_equals_a_direct_convolution(wavelet, seed, length):
    values = noise(seed, length)
    assert np.allclose(
        modwt(values, wavelet)[0],
        [convolved(values, wavelet, level) for level in range(1, 7)],
        rtol=0,
        atol=1e-14,
    )


@given(wavelets, seeds, lengths, st.sampled_from(["signed_max", "max", "mean", "weighted", "single"]))
def test_each_aggregation_rule_is_its_definition(wavelet, seed, length, rule):
    values, weights = noise(seed, length), (0.5, 0.3, 0.2, 0.0)
    details = np.array([convolved(values, wavelet, level) for level in range(1, 5)])
    expected = {
        "signed_max": details[np.abs(details.round(10)).argmax(axis=0), np.arange(length)],
        "max": np.abs(details).max(axis=0),
        "mean": np.abs(details).mean(axis=0),
        "weighted": weights @ np.abs(details),
        "single": details[-1],
    }
    recipe = Recipe(
        wavelet=wavelet,
        levels=4,
        boundary="circular",
        aggregation=rule,
        level_weights=weights if rule == "weighted" else None,
    )
    assert np.allclose(
        aggregate(values, np.array([0, length]), recipe)[0], expected[rule], rtol=0, atol=2e-10
    )


def test_reflection_keeps_the_interior_and_joins_no_stretches():
    values = noise(0, 2000)
    bounds, stepped = np.array([0, 1000, 2000]), values + np.repeat([0, 0.5], 1000)
    reflected = aggregate(values, bounds, Recipe())[0]
    assert np.array_equal(
        reflected[200:1000], aggregate(values, bounds, Recipe(boundary="circular"))[0][200:1000]
    )
    assert np.allclose(aggregate(stepped, bounds, Recipe())[0], reflected, rtol=0, atol=2e-10)


@given(seeds, st.integers(1, 30))
def test_the_lag_is_the_first_of_three_quiet_ones(seed, memory):
    values = np.convolve(noise(seed, 3000), np.ones(memory))
    centred = values - values.mean()
    quiet = [abs(centred[lag:] @ centred[:-lag]) < 0.1 * centred @ centred for lag in range(1, 100)]
    assert thinning_lag(values, Recipe()) == next(
        lag for lag in range(1, 98) if all(quiet[lag - 1 : lag + 2])
    )


def test_a_layer_holds_its_inner_edge_and_the_outermost_have_no_end():
    edges = Edges(np.array([-0.2, -0.1]), np.array([0.1, 0.2]))
    positions, layers = edges.locate(np.array([-50, -0.2, -0.15, -0.1, -0.09, 0.09, 0.1, 0.15, 0.2, 50]))
    assert (positions.tolist(), layers.tolist()) == ([0, 1, 2, 3, 6, 7, 8, 9], [0, 0, 1, 1, 2, 2, 3, 3])
