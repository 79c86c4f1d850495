"""Clocks and dates as files write them."""

import json
from datetime import datetime

import numpy as np
import pytest

from tailscore import FileError
from tailscore.readers.dates import DoubtfulDate, moment
from tailscore.readers.reader import read_bytes
from tests.support.loggers import FORWARD, SAMPLES, START, TIMES, csv, read, sentence

ROWS = [
    values | {"serial": 46022 + (86355 + values["t"]) / 86400, "day": (86355 + values["t"]) / 86400}
    for values in SAMPLES
]


def timed(clock, header="time"):
    return csv(f"{header},accel (g)", f"{clock},{{y}}", ROWS)


@pytest.mark.parametrize(
    ("clock", "dated"),
    [
        ("{at:%H%M%S.%f}", False),
        ("{day:.10f}", False),
        ("{at:%M:%S.%f}", False),
        ("{serial:.10f}", True),
        ("{at:%Y%m%d%H%M%S.%f}", True),
        ("{at:%Y%m%dT%H%M%S.%fZ}", True),
        ("{at:%d.%m.%Y %H:%M:%S.%f}", True),
        ("{at:%b %d %Y %I:%M:%S.%f %p}", True),
    ],
)
def test_a_clock_runs_on_through_midnight(clock, dated):
    recording = read(timed(clock))
    np.testing.assert_array_equal(recording.signal.timestamps_s, TIMES)
    assert recording.started_at == (START if dated else None)


@pytest.mark.parametrize(
    ("clock", "doubt"),
    [
        ("{at:%y-%m-%d %T.%f}", "no year of four digits"),
        ("{at:%d/%m/%y %T.%f}", "no year of four digits"),
        ("{at:%d-%b-%y %T.%f}", "no year of four digits"),
        ("{at:%m-%d %T.%f}", "no year of four digits"),
        ("{at:%b %d %T.%f}", "no year of four digits"),
        ("{at:%a %b %d %T.%f EST %Y}", "zone as EST"),
    ],
)
def test_a_doubtful_date_times_the_rows_but_gives_no_start(clock, doubt):
    recording = read(timed(clock))
    np.testing.assert_array_equal(recording.signal.timestamps_s, TIMES)
    assert recording.started_at is None
    assert doubt in recording.start_doubt


def test_hhmmss_may_end_in_milliseconds():
    rows = [values | {"clock": f"{values['at']:%H%M%S%f}"[:9]} for values in SAMPLES]
    np.testing.assert_array_equal(read(csv("time,accel (g)", "{clock},{y}", rows)).signal.timestamps_s, TIMES)


def test_a_date_may_have_a_column_of_its_own():
    assert read(timed("{at:%d/%m/%Y},{at:%T.%f}", "Date,Time")).started_at == START
    assert "more than one day" in read(timed("01/02/2025,{at:%T.%f}", "Date,Time")).start_doubt


def test_seconds_that_could_be_hhmmss_but_never_skip_stay_seconds():
    recording = read(csv("time,accel (g)", "{t},{y}", [v | {"t": v["t"] + 95_900} for v in SAMPLES]))
    assert recording.report.time_unit == "s"


def test_a_clock_cut_to_minutes_is_not_taken_for_seconds():
    content = timed("{at:%d/%m/%Y %H:%M}")
    with pytest.raises(FileError, match="shows no seconds"):
        read(content)
    assert read(content, sample_rate_hz=10).signal.samples.tolist() == FORWARD.tolist()


@pytest.mark.parametrize(
    "row",
    ["{day}T{h}:{m}:{s}Z,36", "{h}:{m}:{s},36", "{h}{m}{s},36", None],
    ids=["date", "time of day", "hhmmss", "nmea"],
)
def test_a_leap_second_is_a_second(row):
    moments = [("2016-12-31", "23", "59", f"{s:02}") for s in range(40, 61)]
    moments += [("2017-01-01", "00", "00", f"{s:02}") for s in range(20)]
    if row:
        lines = ["time,speed_kmh", *(row.format(day=day, h=h, m=m, s=s) for day, h, m, s in moments)]
    else:
        place = "A,4807.038,N,01131.000,E,20,0"
        lines = [
            sentence(f"GPRMC,{h}{m}{s},{place},{day[8:]}{day[5:7]}{day[2:4]},,") for day, h, m, s in moments
        ]
    assert read("\n".join(lines)).signal.gps.timestamps_s.tolist() == list(range(41))


def test_a_second_that_was_rounded_up_to_60_is_no_leap():
    content = "time,accel_g\n08:00:59.9,0\n08:00:60.0,0\n08:01:00.1,0\n"
    assert read(content).signal.timestamps_s.tolist() == [0, 0.1, 0.2]


@pytest.mark.parametrize(
    "text",
    [
        "2017-01-01T00:00:00Z",
        "2016-12-31T23:59:60Z",
        "2017-01-01 05:30+0530",
        "Sun Jan 01 01:00:00 GMT+01:00 2017",
        "31.12.2016 23:00 -01:00",
        "1 Jan 2017",
        "20170101",
        "42736",
        "1483228800",
        "1483228800000",
    ],
)
def test_a_start_may_be_spelled_in_many_ways(text):
    assert moment(text) == datetime.fromisoformat("2017-01-01T00:00:00Z")


@pytest.mark.parametrize(
    "text", ["25-03-24", "01/02/2025", "3 March", "March 2025", "08:30", "2025-03-01 08:30 CET", "7"]
)
def test_a_doubtful_start_is_not_guessed(text):
    with pytest.raises(DoubtfulDate):
        moment(text)


def test_a_json_file_gives_its_own_start():
    trip = {"acceleration": [0.0] * 9, "unit": "g", "sample_rate_hz": 10, "device": "dongle"}
    assert read(json.dumps(trip | {"started_at": "2026-01-01T00:59:15+01:00"})).started_at == START
    assert "'soon', is not a date" in read(json.dumps(trip | {"started_at": "soon"})).start_doubt


def test_an_upload_hears_of_its_start_with_all_else_that_is_missing():
    with pytest.raises(FileError, match=r"set unit.*four digits\. Add started_at"):
        read_bytes(timed("{at:%y-%m-%d %T.%f}").replace(" (g)", "").encode(), start_needed=True)


def test_midnight_may_be_written_as_the_date_alone():
    recording = read(timed("{at:%F %T.%f}").replace(" 00:00:00.000000", ""))
    np.testing.assert_array_equal(recording.signal.timestamps_s, TIMES)
