"""The 100-Car crashes and near-crashes, sent with their speed, faults and all."""

import pytest

from benchmarks.clips import count_findings, keeping_standstill, read_clips, real_risk
from tailscore import load_model
from tests.support.needs import data_folder


@pytest.fixture(scope="module")
def clips():
    return read_clips(data_folder("100-car"))


def test_under_two_in_a_hundred_are_suspect(clips):
    found = count_findings(clips, load_model())
    assert found["scored"] > 400
    assert found["suspect"] < 0.02 * found["scored"]


def test_the_speed_masks_no_panic_stop(clips):
    count, without_speed, with_speed = real_risk(clips, keeping_standstill(load_model()))
    assert count > 250
    assert with_speed >= without_speed - 0.01
