"""Digests hold all that a model of their recipe needs, in few bytes and with no position."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tailscore import FitSettings, Gps, ModelError, Signal, Trip, fit, load_model, score_trip, simulate_trip
from tailscore.risk.artifact import seal
from tailscore.risk.coefficients import coefficients
from tailscore.risk.digest import digest_trip, event_places
from tailscore.risk.digest_bytes import DigestError, decode_digest, encode_digest, recipe_key
from tailscore.risk.digest_grid import DigestGrid, bin_edges, bins_of, grid_points
from tailscore.risk.scoring import score_digest

RECIPE = load_model().recipe


@pytest.fixture(scope="module")
def models():
    trips = [Trip(simulate_trip("aggressive", seed=seed, seconds=300), "ann") for seed in range(6)]
    settings = FitSettings(max_left_layers=2, max_right_layers=2, severity_power=3, layer_widening=1.25)
    other = fit(trips, version="other", settings=settings, workers=1).model
    assert other.layers != load_model().layers
    return load_model(), other


def knocked_on_an_epoch_clock(signal):
    values = signal.samples.copy()
    values[500:503] += 3
    return Signal(values, unit="g", timestamps_s=1.7e9 + np.arange(len(values)) / 10)


def from_speed(signal):
    return Signal(gps=signal.gps)


@pytest.mark.parametrize("change", [lambda signal: signal, knocked_on_an_epoch_clock, from_speed])
@pytest.mark.parametrize("style", ["normal", "aggressive"])
def test_stored_bytes_give_every_model_of_the_recipe_the_signals_score(models, style, change):
    signal = change(simulate_trip(style, seed=3, seconds=600))
    stored = encode_digest(digest_trip(signal, RECIPE))
    for model in models:
        digest, expected = decode_digest(stored, model.recipe), score_trip(signal, model)
        assert recipe_key(model.recipe) == recipe_key(RECIPE)
        assert score_digest(digest, model, event_places(digest, signal.gps)) == expected
        placeless = [
            event.model_copy(update={"latitude": None, "longitude": None}) for event in expected.events
        ]
        assert score_digest(digest, model) == expected.model_copy(update={"events": placeless})


def test_a_digests_counts_are_those_of_the_coefficients(models):
    signal = simulate_trip("aggressive", seed=1)
    trip = coefficients(signal, RECIPE)
    for model in models:
        counts = [layer.count * trip.lag for layer in score_trip(signal, model).layers]
        assert counts == pytest.approx(model.edges.count(trip.values), abs=1e-6)
        assert sum(counts) > 20


@given(st.integers(5, 50), st.floats(0.001, 0.1), st.lists(st.floats(-20, 20)))
def test_a_bin_holds_its_inner_edge(steps, min_g, values):
    grid = DigestGrid(steps_per_decade=steps, min_g=min_g)
    points, edges = grid_points(grid), bin_edges(grid)
    values = np.concatenate((values, edges, np.nextafter(edges, 0)))
    depths = points.searchsorted(np.abs(values), side="right")
    assert bins_of(values, grid).tolist() == (len(points) + np.sign(values) * depths).tolist()


def test_a_digest_is_small_and_owes_nothing_to_positions():
    signal = simulate_trip("aggressive", seconds=1200)
    gps = signal.gps
    elsewhere = Gps(gps.timestamps_s, gps.speed_mps, gps.latitude, gps.longitude - 30)
    stored = encode_digest(digest_trip(signal, RECIPE))
    assert len(stored) < 900
    moved = Signal(signal.samples, unit="g", sample_rate_hz=10, gps=elsewhere)
    assert encode_digest(digest_trip(moved, RECIPE)) == stored


def test_damaged_bytes_and_another_recipes_are_refused():
    stored = encode_digest(digest_trip(simulate_trip(), RECIPE))
    for content in (
        b"",
        stored[:-9],
        b"\x02" + stored[1:],
        stored[:60] + bytes([stored[60] ^ 1]) + stored[61:],
    ):
        with pytest.raises(DigestError, match="damaged"):
            decode_digest(content, RECIPE)
    finer = RECIPE.model_copy(update={"digest_grid": DigestGrid(steps_per_decade=30)})
    assert recipe_key(finer) not in (None, recipe_key(RECIPE))
    with pytest.raises(DigestError, match="another recipe"):
        decode_digest(stored, finer)


def test_older_models_have_no_digests():
    old = load_model("starter-1")
    assert recipe_key(old.recipe) is None
    with pytest.raises(ModelError, match="cannot score digests"):
        score_digest(digest_trip(simulate_trip(), RECIPE), old)


def test_layers_off_the_grid_are_refused():
    fields = load_model("starter-1").model_dump(exclude={"format_version", "sha256"})
    with pytest.raises(ValueError, match="digest_grid"):
        seal(**fields | {"recipe": RECIPE})
