from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import mannwhitneyu, poisson

from tailscore import FitError, FitSettings, Trip, evaluate, load_model
from tailscore.evaluation.study import fold_models, load_cohort, strict_protocol
from tailscore.fitting.classification import Labelled, class_rates, predict
from tailscore.fitting.metrics import auc
from tests.support.book import STYLES, signal
from tests.support.needs import ROOT

SMALL = FitSettings(gaussians=[2], max_left_layers=3, max_right_layers=3)
FLEET = [Trip(signal(number, 300), f"d{number % 4}", STYLES[number % 3]) for number in range(24)]


def quick_study(trips):
    return evaluate(trips, settings=SMALL, model=load_model("paper-1"), draws=2, repeats=2, workers=1)


def test_the_classifier_is_bayes_rule_for_poisson_counts():
    rng = np.random.default_rng(0)
    risky = np.arange(30) < 10
    data = Labelled(
        rng.poisson(np.where(risky[:, None], [5, 3], [3, 1])).astype(float),
        rng.uniform(90, 110, 30),
        risky,
        np.zeros(30),
    )
    normal_odds, risky_odds = (
        share * poisson.pmf(data.counts, rates * data.exposures[:, None]).prod(axis=1)
        for share, rates in zip((2, 1), class_rates(data), strict=True)
    )
    assert predict(data, data, np.ones((2, 1)))[:, 0] == pytest.approx(
        risky_odds / (normal_odds + risky_odds)
    )
    scores = data.counts[:, 0]
    assert auc(scores, risky) == pytest.approx(mannwhitneyu(scores[risky], scores[~risky]).statistic / 200)


def test_a_held_out_drivers_trips_cannot_reach_its_folds_model():
    changed = [
        Trip(signal(500 + 3 * at, 400), "d0", "normal" if at % 8 else "other")
        if trip.driver_id == "d0"
        else trip
        for at, trip in enumerate(FLEET)
    ]
    before, after = (
        {f.held_out[0]: (f.model_sha256, f.gamma, f.threshold) for f in quick_study(trips).strict.folds}
        for trips in (FLEET, changed)
    )
    assert [driver for driver in sorted(before) if before[driver] == after[driver]] == ["d0"]


def test_a_fold_with_one_class_is_handled_and_reported():
    study = quick_study(
        [replace(trip, label="normal") if trip.driver_id == "d1" else trip for trip in FLEET]
        + [Trip(signal(77, 300), "d9")]
    )
    assert "d1 has one class only" in study.notes[0]
    assert "no label: 1 trip," in study.notes[1]
    assert len(study.strict.scores) == 24
    assert set(study.strict.by_label) == {"aggressive", "drowsy"}
    with pytest.raises(FitError, match="label"):
        quick_study([replace(trip, label="normal") for trip in FLEET])


def test_shuffled_labels_score_one_half(real_trips, tmp_path):
    def silent(*progress):
        pass

    cohort = load_cohort(
        [Trip(trip.signal(), trip.driver, trip.label) for trip in real_trips], SMALL, 10, tmp_path, 1, silent
    )
    # Layers are fitted without labels, so each fold's serve every shuffle.
    fitted, rng, accuracies = fold_models(cohort, SMALL, 1, silent), np.random.default_rng(0), []
    for seed in range(40):
        labels = rng.permutation([trip.label for trip in cohort.trips])
        shuffled = replace(
            cohort,
            trips=[replace(trip, label=label) for trip, label in zip(cohort.trips, labels, strict=True)],
        )
        relabelled = [(model, replace(data, risky=labels != "normal")) for model, data in fitted]
        accuracies.append(strict_protocol(shuffled, relabelled, seed).balanced_accuracy)
    assert np.mean(accuracies) == pytest.approx(0.5, abs=0.05)


def test_the_real_study_matches_the_expected_figures_and_the_docs(uah):
    study = evaluate(uah, model=load_model("paper-1"))
    for name, expected in {"A": 0.735, "B": 0.759, "C": 0.818}.items():
        assert study.paper.ablations[name].leave_one_driver_out.mean == pytest.approx(expected, abs=0.03)
    page = (ROOT / "docs/results.md").read_text()
    for result in (study.strict, *study.baselines.values()):
        low, high = result.balanced_accuracy_interval
        assert f"{result.balanced_accuracy:.1%} ({low:.0%} to {high:.0%})" in page
