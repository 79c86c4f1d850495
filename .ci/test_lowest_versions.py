"""The lower bounds in pyproject.toml are true: with every one of them at once, the product works."""

import os
import subprocess
import sys
import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from tests.support.needs import DATA, ROOT

LOWEST = ROOT / "requirements/lowest.txt"
TEST_TOOLS = ("hypothesis", "psutil", "pytest", "pytest-timeout")
IMPORT_EVERYTHING = """
import importlib, pkgutil, tailscore
for module in pkgutil.walk_packages(tailscore.__path__, "tailscore."):
    if not module.name.startswith("tailscore.migrations"):
        importlib.import_module(module.name)
"""
# Real servers on both engines, jobs, reports, file formats, and where we reach into uvicorn and Numba.
TESTS = (
    "tests/cli/test_calibrate.py",
    "tests/cli/test_offline.py",
    "tests/faults/test_kernel_cache.py",
    "tests/faults/test_upgrade.py",
    "tests/readers/test_reader.py",
    "tests/risk/test_paper_tables.py",
    "tests/service/test_http.py",
    "tests/service/test_operations.py::test_several_processes_share_a_port_and_their_metrics",
    "tests/service/test_operations.py::test_work_beyond_the_bounds_gets_503_and_a_slow_body_408",
)


def test_the_pins_are_the_declared_lower_bounds():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = project["dependencies"] + [
        one for extra in project["optional-dependencies"].values() for one in extra
    ]
    lowest = {}
    for pin in map(Requirement, LOWEST.read_text().splitlines()):
        if pin.marker is None or pin.marker.evaluate():
            lowest[canonicalize_name(pin.name)] = Version(next(iter(pin.specifier)).version).base_version
    for requirement in map(Requirement, declared):
        [bound] = [one.version for one in requirement.specifier if one.operator == ">="]
        assert Version(lowest[canonicalize_name(requirement.name)]) == Version(bound), "run scripts/lock"


@pytest.mark.timeout(900)
def test_the_product_works_on_the_lowest_versions(tmp_path):
    def run(program, *arguments):
        subprocess.run([program, *arguments], cwd=tmp_path / "clone", env=environment, check=True)

    environment = os.environ | {"TAILSCORE_TEST_DATA": str(DATA)}
    subprocess.run(["git", "clone", "--quiet", ROOT, tmp_path / "clone"], check=True)
    run(sys.executable, "-m", "venv", tmp_path / "env")
    install = tmp_path / "env/bin/pip", "install", "--quiet", "--no-compile"
    run(*install, "--constraint", "requirements/dev.txt", *TEST_TOOLS)
    run(*install, "--no-deps", "--requirement", LOWEST, "--editable", ".")
    run(tmp_path / "env/bin/python", "-c", IMPORT_EVERYTHING)
    # Old libraries warn of what their newer dependencies deprecate, so here a warning is no error.
    run(
        tmp_path / "env/bin/pytest",
        "--quiet",
        "--disable-warnings",
        "--override-ini",
        "filterwarnings=",
        *TESTS,
    )
