import numpy as np
import pytest
from scipy.special import expit

from tailscore.fitting.classification import Labelled, doubts_about, fit_classifier, fit_index_curve


def test_the_index_curve_recovers_a_known_one_and_stays_finite_on_separable_classes():
    rng = np.random.default_rng(0)
    indices = rng.lognormal(-12, 1, 5000)
    curve = fit_index_curve(indices, rng.random(5000) < expit(23 + 2 * np.log(indices)))
    assert (curve.intercept, curve.slope) == pytest.approx((23, 2), rel=0.08)
    separable = fit_index_curve(indices[:20], indices[:20] > np.median(indices[:20]))
    assert 0.9 < separable.probability(indices[:20].max()) < 1


def test_a_classifier_that_calls_most_unlabelled_trips_risky_is_doubted():
    indices, risky = np.geomspace(1e-7, 1e-5, 20), np.arange(20) >= 10
    labelled = Labelled(1e6 * indices[:, None], np.full(20, 100.0), risky, np.arange(20), indices)
    classifier = fit_classifier(labelled, np.ones(1), np.random.default_rng(0))
    assert doubts_about(classifier, indices / 3) == []
    assert "20 of the 20" in doubts_about(classifier, indices * 100)[0]
