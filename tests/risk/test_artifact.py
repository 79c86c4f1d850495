import json
import runpy

import pytest

from tailscore import FileError, ModelError, load_model
from tailscore.risk.artifact import SHIPPED_MODELS, parse_model
from tests.support.needs import ROOT, data_folder

TEXT = load_model().to_json()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_an_artifact_saved_another_way_is_the_same_model(encoding):
    for number in (int, float):
        text = json.dumps(json.loads(TEXT, parse_int=number), sort_keys=True, indent=4).replace("\n", "\r\n")
        assert parse_model(text.encode(encoding)).sha256 == load_model().sha256


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TEXT[:-50], "not JSON"),
        ("[]", "not valid"),
        (TEXT.replace('"severity_power": 4', '"severity_power": 2'), "does not match its sha256"),
        (TEXT.replace('"severity_power": 4', '"severity_power": NaN'), "severity_power"),
        (TEXT.replace('"format_version": 1', '"format_version": 2'), "Upgrade tailscore"),
        (TEXT.replace('"L2"', '"R9"'), "deepest left layer"),
    ],
    ids=range(6),
)
def test_a_damaged_artifact_is_refused_with_the_reason(text, words):
    with pytest.raises(ModelError, match=words):
        parse_model(text)


def test_saving_and_loading(tmp_path):
    load_model().save(tmp_path / "model.json")
    assert load_model(tmp_path / "model.json").to_json() == TEXT
    with pytest.raises(FileError, match="Cannot write"):
        load_model().save(tmp_path / "missing" / "model.json")
    with pytest.raises(ModelError, match="paper-1, starter-1"):
        load_model("starter-9")


def built(version):
    return runpy.run_path(str(ROOT / "scripts/build_models.py"))["build"](data_folder("cmap").parent, version)


def test_starter_2_is_what_its_script_builds(uah):
    assert built("starter-2").to_json() == load_model("starter-2").to_json()


@pytest.mark.parametrize("version", ["paper-1", "starter-1"])
def test_the_released_models_are_close_to_what_their_script_builds(uah, version):
    shipped, again = load_model(version), built(version)
    assert (again.recipe, again.notice) == (shipped.recipe, shipped.notice)
    assert again.weights == pytest.approx(shipped.weights, rel=0.02)
    assert again.portfolio.mean == pytest.approx(shipped.portfolio.mean, rel=0.02)


@pytest.mark.parametrize("version", SHIPPED_MODELS)
def test_a_shipped_model_names_its_terms(version):
    assert "non-commercial" in load_model(version).notice
