"""The compiled parser gives the bits and the errors of the careful one."""

import math
import random
from decimal import Decimal

import numpy as np
import pytest

from tailscore import FileError, TailscoreError
from tailscore.readers import delimited
from tailscore.readers.plain_lines import CLOCK, NUMBER, PlainText, Wanted
from tailscore.signals.signal import MAX_SAMPLES
from tests.support.loggers import SAMPLES, csv, read

ROWS = SAMPLES[:700]
TABLES = {
    "plain": csv("time,accel (g),speed (m/s),lat,lon", "{t},{y},{mps},{lat},{lon}", ROWS),
    "long numbers": csv("time,accel (m/s2)", "{ns},{Y:.18e}", ROWS).replace("\n", "\r\n"),
    "decimal commas": csv("time;accel (g);note", "{at:%T:%f};{y};Rue Cézanne;", ROWS).replace(".", ","),
    "quoted": csv('"trip_id","time","accel (g)"', '"a", "{at:%d/%m/%Y %I:%M:%S.%f %p}","{y}"', ROWS),
    "dates and tabs": csv("time\taccel\tspeed\n\tg\tkm/h", "{at:%FT%T.%f+01:00}\t{y}\t-", ROWS),
    "spaces": csv("# time accel_g n", "  {t}   {y:+.3f}\t7 ", ROWS),
    "one column": csv("accel (g)", "{y}", ROWS),
}
FUZZ_ROUNDS = 15
SCRAPS = [
    *',;\t "\n\r#-+.:e09é\u00a0(',
    "",
    "NaN",
    "n/a",
    "\n\n",
    "\nTotal,1\n",
    "1e400",
    "60",
    '""',
    "\ntime,accel (g)\n",
]


def outcome(content, options):
    try:
        recording = read(content, **options)
    except TailscoreError as error:
        return error.code, error.detail
    signal = recording.signal
    arrays = signal.samples, signal.timestamps_s, *(vars(signal.gps).values() if signal.gps else ())
    return recording.report, [None if a is None else np.nan_to_num(a, nan=1e300).tobytes() for a in arrays]


@pytest.mark.parametrize("kind", TABLES)
def test_both_parsers_agree_on_mangled_tables(kind, monkeypatch):
    rng, options = random.Random(kind), {"sample_rate_hz": 10} if kind == "one column" else {}
    for changes in (0, *(rng.randint(1, 5) for _ in range(FUZZ_ROUNDS))):
        text = TABLES[kind]
        for _ in range(changes):
            # Mostly past the head, which both ways read alike.
            at = len(text) - 1 - rng.randrange(rng.choice([30, len(text) // 8, len(text) // 8, len(text)]))
            text = text[:at] + rng.choice(SCRAPS) + text[at + rng.choice([0, 0, 1, 6]) :]
        outcomes = []
        for length in (0, math.inf):
            monkeypatch.setattr(delimited, "_COMPILED_FROM_LENGTH", length)
            outcomes.append(outcome(text, options))
        assert outcomes[0] == outcomes[1]
        assert changes or not isinstance(outcomes[0][0], str)


def scan(cells, kind):
    return PlainText("\n".join(cells), ";", str.split).scan(1, 1, [Wanted(0, kind)])


def test_numbers_have_the_bits_that_float_gives():
    rng = np.random.default_rng(0)
    values = (rng.normal(size=3000) * 10.0 ** rng.integers(-4, 9, 3000)).tolist()
    usual = [spelling % value for value in values for spelling in ("%r", "%.3f", "%.9E", "%.18e", "%.20f")]
    usual += map(str, rng.integers(2**53, 2**62, 1000))
    # Halfway between two floats, and a last digit either side of that.
    halves = [(Decimal(value) + Decimal(math.nextafter(value, math.inf))) / 2 for value in values]
    hard = [f"{half:.{digits}e}" for half in halves for digits in (16, 18, 20, 27)] + [
        "9007199254740993.0",
        "-0.0",
        "1",
    ]
    found = scan(usual + hard, NUMBER)
    expected = np.array([float(cell) for cell in usual + hard])
    assert found.values[found.plain, 0].tobytes() == expected[found.plain].tobytes()
    assert found.plain[: len(usual)].mean() > 0.95


def test_only_a_new_hour_or_date_is_left_to_the_careful_parser():
    found = scan([f"{values['at']:%FT%T.%fZ}" for values in SAMPLES], CLOCK)
    assert np.flatnonzero(~found.plain).tolist() == [0, 450, 1199]


def test_a_file_past_the_sample_limit_is_refused_before_any_cell_is_parsed():
    with pytest.raises(FileError) as refusal:
        read("time,accel (g)\n0,0\n0,oops\n" + "0,0\n" * (MAX_SAMPLES + 1000))
    assert refusal.value.code == "too-many-samples"
