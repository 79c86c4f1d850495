"""The plan's artifact."""

import json

import pytest

from tailscore.pricing.errors import PlanError
from tailscore.pricing.plan import load_plan, parse_plan

BANDS = [{"lower": 0, "upper": 0.8, "factor": 0.85}, {"lower": 0.8, "upper": None, "factor": 1.1}]
BY_HAND = {"version": "pilot", "model_version": "m", "bands": BANDS, "max_discount": 0.15}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_plan_written_by_hand_gets_a_hash_that_never_changes(tmp_path, encoding):
    path = tmp_path / "plan.json"
    path.write_text(json.dumps(BY_HAND), encoding)
    plan = load_plan(path)
    assert plan.sha256 == "db399754a632822f8a5ec16b0a26871dee5a53b6b447f6db426b97e01d05d641"
    plan.save(path)
    assert load_plan(path) == plan
    assert parse_plan(plan.model_dump_json(exclude_none=True).replace("10.0", "10")) == plan


def test_a_band_includes_its_lower_edge():
    plan = parse_plan(json.dumps(BY_HAND))
    assert [plan.band_of(relativity).factor for relativity in (0, 0.7999, 0.8, 1e9)] == [0.85, 0.85, 1.1, 1.1]
    with pytest.raises(PlanError):
        plan.band_of(float("nan"))


def test_an_edit_is_noticed():
    with pytest.raises(PlanError, match="does not match its sha256"):
        parse_plan(parse_plan(json.dumps(BY_HAND)).to_json().replace("1.1", "1.2"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bands": [BANDS[0], BANDS[1] | {"factor": 0.849}]}, "never fall"),
        ({"bands": [BANDS[0], BANDS[1] | {"lower": 0.9}]}, "where band 2 begins"),
        ({"bands": BANDS[:1]}, "every relativity needs a band"),
        ({"bands": BANDS[1:]}, "every relativity needs a band"),
        ({"bands": [{"lower": 0, "factor": float("nan")}]}, "NaN"),
        ({"max_discount": 0.1}, "beyond max_discount"),
        ({"max_surcharge": 0.05}, "beyond max_surcharge"),
        ({"flat_reason": "No effect"}, "factors that are all 1"),
        ({"format_version": 2}, "Upgrade tailscore"),
        ({"eligibility": {"hours": 1}}, "eligibility.hours is not a known field"),
    ],
)
def test_an_inconsistent_plan_is_refused(change, message):
    with pytest.raises(PlanError, match=message):
        parse_plan(json.dumps(BY_HAND | change))
