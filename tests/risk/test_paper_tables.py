import numpy as np
import pytest

from tailscore import load_model, variance_shares
from tailscore.risk.evidence import Evidence
from tailscore.risk.layers import severity_weights
from tailscore.risk.posterior import Posterior


def test_the_published_counts_give_all_44_published_indices(paper):
    model, drivers = load_model("paper-1"), {}
    assert len(paper["trips"]) == 22
    for trip in paper["trips"]:
        published = trip["published"]
        evidence = Evidence.of(published["counts"], published["exposure"])
        drivers[trip["driver"]] = drivers.get(trip["driver"], Evidence.none(9)) + evidence
        assert Posterior(model, evidence).risk_index * 1e4 == pytest.approx(
            published["trip_index_e4"], abs=0.01
        )
        assert Posterior(model, drivers[trip["driver"]]).risk_index * 1e4 == pytest.approx(
            published["updated_index_e4"], abs=0.01
        )


def test_the_published_weights_follow_from_the_probabilities(paper):
    probabilities, weights = np.array(
        [(layer["probability"], layer["weight"]) for layer in paper["layers"]]
    ).T
    assert severity_weights(probabilities, paper["gamma"]) == pytest.approx(weights, abs=0.002)


def test_the_published_variance_shares(real_trips):
    [trip] = [trip for trip in real_trips if "D4-AGGRESSIVE-MOTORWAY" in trip.folder.name]
    assert np.cumsum(variance_shares(trip.g, levels=7))[5:] == pytest.approx([0.878, 0.946], abs=5e-4)
