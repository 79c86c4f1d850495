"""What some tests need from outside the checkout. Without it they are skipped, by name."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
FIXTURES = ROOT / "tests" / "fixtures"
DATA = Path(os.environ.get("TAILSCORE_TEST_DATA", ROOT.parent / "shared" / "data"))


def lacking(what):
    """Skip, or fail where everything is meant to be present."""
    if os.environ.get("TAILSCORE_TEST_STRICT"):
        pytest.fail(f"needs {what}")
    pytest.skip(f"needs {what}")


def data_folder(name):
    if not (DATA / name).is_dir():
        lacking(f"the {name} folder under TAILSCORE_TEST_DATA")
    return DATA / name


def program(name):
    return shutil.which(name) or lacking(f"{name} on the PATH")
