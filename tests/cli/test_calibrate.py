import json

import numpy as np

from tailscore import load_model
from tailscore.pricing.plan import load_plan
from tailscore.risk.driver_posterior import DriverPosterior
from tailscore.risk.evidence import Evidence
from tests.pricing.books import simulated_book, write_book
from tests.support.book import ok, variant
from tests.support.servers import KEY

NAMES = ("--version", "p", "--out", "plan.json", "--model-version")


def test_the_exhibit_works_a_driver_of_the_table_from_counts_to_factor(tailscore, tmp_path):
    model, book = load_model(), simulated_book(1, drivers=1000)
    counts = np.outer(book["relativity"], model.portfolio.layer_rates) * 1e6
    book["relativity"] = [DriverPosterior(model, Evidence.of(row, 10**6), 1).relativity for row in counts]
    book |= {
        "exposure": [10**6] * 1000,
        "layer_counts": [" ".join(map(str, map(int, row))) for row in counts],
    }
    table = write_book(tmp_path / "claims.csv", book)
    options = ("--json", "--report", "exhibit.html", "--notice", "<b>Filing 7</b>")
    printed = json.loads(tailscore("calibrate", table, *NAMES, model.version, *options).stdout)
    plan, exhibit = load_plan("plan.json"), (tmp_path / "exhibit.html").read_text()
    assert printed == json.loads(plan.to_json())
    assert plan.model_sha256 == model.sha256
    relativity = sorted(book["relativity"])[750]
    assert "This driver is in the data" in exhibit
    assert f"= {relativity:.4f}. That lies" in exhibit
    assert f"factor is {plan.band_of(relativity).factor:.4f}" in exhibit
    assert all(f"<td>{layer.weight:.8f}</td>" in exhibit for layer in model.layers)
    assert "&lt;b&gt;Filing 7" in exhibit


def test_an_exhibit_says_when_it_lacks_the_model(tailscore, tmp_path):
    table = write_book(tmp_path / "claims.csv", simulated_book(0, drivers=500))
    result = tailscore("calibrate", table, *NAMES, "ours-1", "--report", "exhibit.html")
    assert "lacks the layers of ours-1" in result.stderr
    assert "The plan is flat" in result.stderr
    assert "was not at hand" in (tmp_path / "exhibit.html").read_text()


def test_a_refusal_writes_nothing(tailscore, tmp_path):
    table = write_book(tmp_path / "claims.csv", simulated_book(0, drivers=5))
    assert "too few drivers" in tailscore("calibrate", table, *NAMES, "m", status=1).stderr
    assert "would overwrite" in tailscore("calibrate", table, *NAMES, "m", "--report", table, status=1).stderr
    assert (
        "holds paper-1" in tailscore("calibrate", table, *NAMES, "m", "--model", "paper-1", status=2).stderr
    )
    assert [path.name for path in tmp_path.iterdir()] == ["claims.csv"]


def test_a_servers_own_model_reaches_the_exhibit_and_its_plan_goes_there_and_back(
    tailscore, tmp_path, any_server
):
    model, server = variant("priced-1"), {"url": any_server.url, "api_key": KEY}
    ok(any_server.http.post("/v1/models", content=model.to_json()), 201)
    table = write_book(tmp_path / "claims.csv", simulated_book(1, drivers=500))
    tailscore("calibrate", table, *NAMES, "priced-1", "--report", "exhibit.html", **server)
    exhibit = (tmp_path / "exhibit.html").read_text()
    assert model.sha256 in exhibit
    assert "This driver is made up" in exhibit
    tailscore("plans", "register", "plan.json", **server)
    assert load_plan("plan.json").sha256[:12] in tailscore("plans", "list", **server).stdout
    tailscore("plans", "download", "p", "--out", "again.json", **server)
    assert (tmp_path / "again.json").read_text() == (tmp_path / "plan.json").read_text()
    period = ("--from", "2025-01-01", "--to", "2026-01-01")
    refused = tailscore("ratings", "run", "r", *period, "--plan", "p", status=1, **server)
    assert "belongs to model priced-1" in refused.stderr
    assert "Status" in tailscore("ratings", "list", **server).stdout
