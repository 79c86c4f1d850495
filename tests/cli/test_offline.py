import json
import subprocess
import sys
from pathlib import Path

import pytest

from tailscore import load_model, read_file, score_trip
from tests.support.needs import ROOT

EXAMPLE = ROOT / "examples/simulated-trip.csv"
SMALL = "--gaussians", 2, "--max-left-layers", 3, "--max-right-layers", 3, "--workers", 1


def test_help_loads_nothing_heavy():
    script = (
        "import sys, tailscore.cli.main as m; m.main(['--help'], standalone_mode=False); print(*sys.modules)"
    )
    printed = subprocess.run(
        [sys.executable, "-c", script], check=True, capture_output=True, text=True
    ).stdout.split()
    assert "evaluate" in printed
    assert not {"numpy", "pydantic", "sqlalchemy"} & set(printed)


def test_score_goes_on_past_a_bad_file(tailscore):
    result = tailscore("score", "missing.csv", EXAMPLE, "--json", "--model", "paper-1", status=1)
    assert (
        json.loads(result.stdout)["risk_index"]
        == score_trip(read_file(EXAMPLE).signal, load_model("paper-1")).risk_index
    )
    assert "missing.csv" in result.stderr
    assert "implausible_unit" in tailscore("score", EXAMPLE, "--unit", "m/s2").stdout


def test_fit_writes_an_artifact_and_a_self_contained_report(tailscore, fleet):
    (fleet / "d0" / "<b>broken\x1b.csv").write_text("nothing here")
    result = tailscore("fit", fleet, "--version", "own", "--out", "own.json", "--report", "own.html", *SMALL)
    assert load_model("own.json").sha256 in result.stdout
    assert "<b>broken\\x1b.csv" in result.stderr
    assert "Warning: The portfolio is small" in result.stderr
    report = Path("own.html").read_text()
    assert report.count('src="data:image/svg') == report.count("src=") == 3
    assert "&lt;b&gt;broken" in report
    tailscore("fit", "manifest.csv", "--version", "labelled", "--out", "labelled.json", *SMALL)
    assert load_model("labelled.json").layers == load_model("own.json").layers
    aggressive = json.loads(tailscore("score", EXAMPLE, "--model", "labelled.json", "--json").stdout)
    assert aggressive["risky_probability"] >= load_model("labelled.json").classifier.threshold
    assert aggressive["risky"] is None, "two minutes are too short to judge"


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (("--version", "a b"), 1, "version must be"),
        (("--trim", 0.9), 1, "trim"),
        (("--gaussians", "1,x"), 2, "--gaussians"),
        (("--report", "nowhere/report.html"), 1, "Cannot write"),
        (("--model-rate-hz", 50), 1, "needs 50 Hz"),
    ],
)
def test_a_refused_fit_names_the_cause_and_leaves_the_old_file(tailscore, fleet, arguments, status, words):
    Path("own.json").write_text("old")
    assert (
        words
        in tailscore("fit", fleet, "--version", "own", "--out", "own.json", *arguments, status=status).stderr
    )
    assert Path("own.json").read_text() == "old"


def test_evaluate_gives_json_a_table_and_a_report(tailscore, fleet):
    quick = "manifest.csv", "--model", "paper-1", "--phase-draws", 2, "--repeats", 2, *SMALL
    strict = json.loads(tailscore("evaluate", *quick, "--json").stdout)["strict"]
    assert 0.5 < strict["auc"] <= 1
    table = tailscore("evaluate", *quick, "--report", "study.html").stdout
    for text in (table, report := Path("study.html").read_text()):
        assert f"{strict['balanced_accuracy']:.1%}" in text
        assert "Peak |g|" in text
    assert "<script>" in table
    assert "<script>" not in report
    assert "label" in tailscore("evaluate", fleet, status=1).stderr
