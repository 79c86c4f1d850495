import json

import numpy as np
import pytest
from click.testing import CliRunner

from tailscore import (
    FitError,
    FitSettings,
    Gps,
    ModelError,
    Signal,
    Trip,
    backtest,
    evaluate,
    load_model,
    simulate_trip,
)
from tailscore.cli.main import main
from tailscore.evaluation.predictions import disjoint_halves, paper_priors, summarise_splits, try_driver
from tailscore.readers.signal_json import signal_json
from tests.support.needs import data_folder
from tests.support.simulated_books import simulate_book

SMALL = FitSettings(gaussians=[1], max_left_layers=2, max_right_layers=2)


def trip(driver, number, style):
    return Trip(simulate_trip(style, seed=100 * driver + number, seconds=120, gps=False), f"d{driver}")


def speed_trip(path):
    times, mph = np.loadtxt(path, delimiter=",", skiprows=1, dtype=str).T
    seconds = times.astype("datetime64[s]").astype(float)
    return Trip(Signal(gps=Gps(seconds - seconds[0], 0.44704 * mph.astype(float))), path.parent.name)


def test_on_simulated_books_the_index_holds_and_the_papers_update_does_not():
    trials = []
    for seed in range(4):
        fitted, book = simulate_book(seed, 200, 12), simulate_book(100 + seed, 200, 14)
        model = fitted.fit()[0]
        priors = paper_priors(model, *fitted.trips())
        trials += [trial for trips in book.evidence() for trial in try_driver(model, priors, "d", trips)]
    splits = summarise_splits(trials)
    assert [(split.earlier_trips, split.drivers) for split in splits] == [(None, 800), (3, 800), (10, 800)]
    for split in splits:
        assert split.index.relative_error < min(1, split.paper.relative_error)
        assert split.paper.coverage < 0.85 <= split.index.coverage <= 0.95
    halves = disjoint_halves(trials)
    assert halves.index < 0.03 < 0.1 < halves.paper


def test_a_drivers_later_trips_cannot_reach_its_prediction():
    def predictions(later_style):
        trips = [
            trip(driver, number, later_style if (driver, number >= 2) == (0, True) else "aggressive")
            for driver in range(4)
            for number in range(4)
        ]
        return backtest(trips, settings=SMALL, workers=1).drivers

    before, after = predictions("aggressive"), predictions("normal")
    assert (before[0].predicted, before[0].paper_predicted) == (after[0].predicted, after[0].paper_predicted)
    assert before[0].later > after[0].later
    assert before[1].paper_predicted != after[1].paper_predicted


def test_the_command_orders_trips_and_writes_json_tables_and_a_report(tmp_path):
    def run(source, *options):
        arguments = ["backtest", str(source), "--model", "starter-2", *map(str, options)]
        result = CliRunner().invoke(main, arguments, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result

    rows = ["file,driver_id,started_at"]
    for driver in range(3):
        (tmp_path / f"fleet/d{driver}").mkdir(parents=True)
        for number, style in ((9, "normal"), (10, "aggressive")):
            name = f"fleet/d{driver}/trip-{number}.json"
            (tmp_path / name).write_text(signal_json(trip(driver, number, style).signal))
            rows.append(f"{name},<b>d{driver},2025-01-{30 - number}T08:00:00Z")
    (tmp_path / "fleet/d0/broken.csv").write_text("nothing here")
    (tmp_path / "manifest.csv").write_text("\n".join(rows))

    by_name = json.loads(run(tmp_path / "fleet", "--json").stdout)
    by_date = json.loads(run(tmp_path / "manifest.csv", "--json").stdout)
    for calm_first, calm_last in zip(by_name["drivers"], by_date["drivers"], strict=True):
        assert calm_first["later"] > calm_last["later"]
        assert calm_first["predicted"] < calm_last["predicted"]
    assert ("file names" in by_name["notes"][0], len(by_name["skipped"])) == (True, 1)
    half, most = (need["hours"] for need in by_date["hours_needed"])
    assert (half, most) == pytest.approx(
        np.array([1, 4]) * load_model("starter-2").driver_prior.hours_for(0.5)
    )
    assert "First half" in run(tmp_path / "manifest.csv", "--report", tmp_path / "report.html").stdout
    assert (tmp_path / "report.html").read_text().count("data:image/svg+xml") == 2


@pytest.mark.parametrize("study", [backtest, evaluate])
def test_wrong_arguments_are_named(study):
    with pytest.raises(ModelError, match="load_model"):
        study([], model="paper-1")
    for wrong in ({"settings": {"preset": "fleet"}}, {"max_folds": 1}, {"max_folds": 2.5}, {"workers": "2"}):
        with pytest.raises(FitError, match=next(iter(wrong))):
            study([], **wrong)


def test_a_backtest_needs_drivers_with_two_trips():
    with pytest.raises(FitError, match="two usable trips"):
        backtest([trip(driver, 0, "normal") for driver in range(3)], model=load_model())


def test_on_everyday_trips_the_index_is_no_worse_than_the_mean_and_its_intervals_hold():
    # Three folds, for time. The docs' figures are of the default ten.
    result = backtest(
        list(map(speed_trip, sorted(data_folder("cmap").glob("*/*.csv")))), max_folds=3, workers=1
    )
    assert result.driver_count == 21
    assert max(split.index.relative_error for split in result.splits if split.drivers > 2) <= 1.1
    assert result.disjoint_halves.index <= 0.05
