"""One simulated trip, saved in many ways."""

import gzip
import io
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tailscore import FileError, read_file, score_trip, simulate_trip
from tailscore.readers.signal_json import signal_json
from tests.support.loggers import assert_mangled_are_scored_or_refused, read, zipped

TRIP = simulate_trip("aggressive", seconds=60, gps=False)
VALUES, TIMES = TRIP.samples.tolist(), [at / 10 for at in range(600)]
EXPECTED = score_trip(TRIP)
NEAR_MIDNIGHT = datetime.fromisoformat("2025-01-31T23:59:30")


def table(header="Time (s),Acceleration (g)", row="{t},{g}", clock=None):
    moments = [(NEAR_MIDNIGHT + timedelta(seconds=time)).strftime(clock) if clock else time for time in TIMES]
    rows = (
        row.format(t=t, g=g, ms=100 * at, ns=1738367970 * 10**9 + at * 10**8, si=g * 9.80665, back=-g)
        for at, (t, g) in enumerate(zip(moments, VALUES, strict=True))
    )
    return "\n".join(filter(None, [header, *rows])) + "\n"


def workbook():
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes only"])
    sheet = book.create_sheet("Data")
    for row in [["A trip"], [], ["Time (s)", "Acceleration (g)"], *zip(TIMES, VALUES, strict=True)]:
        sheet.append(row)
    book.save(content)
    return content.getvalue()


def parquet(columns):
    pq.write_table(pa.table(columns), content := io.BytesIO(), compression="zstd")
    return content.getvalue()


PLAIN = table()
SAME = {
    "plain": PLAIN,
    "bom": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-le"),
    "code page": table("Zeit (s);Längsbeschleunigung (m/s²)", "{t};{si}").replace(".", ",").encode("cp1252"),
    "windows": PLAIN.replace("\n", "\r\n"),
    "old mac": PLAIN.replace("\n", "\r"),
    "tabs": PLAIN.replace(",", "\t"),
    "semicolons and decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": table(row='"{t}","{g}"').replace(".", ","),
    "title and comments": "Logger 3.1, export\n\n# phone: simulated\n" + PLAIN + "# end\n",
    "empty rows": PLAIN.replace("\n", "\n,\n\n"),
    "capitals": PLAIN.upper(),
    "unit row": table("time,longitudinal acceleration\ns,g"),
    "minus sign": PLAIN.replace("-", "\u2212"),
    "e notation": table(row="{t:E},{g:E}"),
    "other columns": table("n,gyro x (rad/s),acc_long [g],note,time_ms", "1,0.5,{g},fine,{ms}"),
    "a note of two lines": table("time,accel (g),note", "{t},{g},-").replace(",-\n", ',"a ""b""\n1,2"\n', 3),
    "a quote never closed": table("time,accel (g),note", "{t},{g},-").replace(",-\n", ',"a\n', 3),
    "epoch nanoseconds": table("timestamp,accel (g)", "{ns},{g}"),
    "telemachus": table("ts,ax_mps2", "{t},{si}", "%Y-%m-%dT%H:%M:%S.%fZ"),
    "day first": table("Date,Acceleration (g)", clock="%d.%m.%Y %H:%M:%S.%f"),
    "american": table("Date,Acceleration (g)", clock="%m/%d/%Y %I:%M:%S.%f %p"),
    "time of day": table("Time,Acceleration (g)", clock="%H:%M:%S.%f"),
    "tabs and a street": table("time (s)\tEngine RPM\taccel (g)\troad", "{t}\t900\t{g}\tRoute 66"),
    "spaces under a comment": table("# time accel_g", "{t} {g}"),
    "json": signal_json(TRIP, trip_id="ignored"),
    "gzip": gzip.compress(PLAIN.encode()),
    "zip": zipped({"trip.csv": PLAIN}),
    "xlsx": workbook(),
    "parquet": parquet({"time_s": TIMES, "acceleration_g": np.float32(VALUES)}),
}


@pytest.mark.parametrize("way", SAME)
def test_the_same_table_gives_the_same_score(way):
    assert score_trip(read(SAME[way]).signal).layers == EXPECTED.layers


@pytest.mark.parametrize(
    ("content", "asked_for", "options"),
    [
        (table("time (s),acceleration"), "set unit", {"unit": "g"}),
        (table("acceleration (g)", "{g}"), "set sample_rate_hz", {"sample_rate_hz": 10}),
        (table("t,ax (g),ay (g),az (g)", "{t},0.01,{back},1"), "Set column", {"column": "y", "invert": True}),
        (table("", "{t},{g}"), "Set column", {"column": "2", "time_column": "1", "unit": "g"}),
    ],
    ids=range(4),
)
def test_an_ambiguous_file_names_the_option_that_settles_it(content, asked_for, options):
    with pytest.raises(FileError, match=asked_for):
        read(content)
    assert score_trip(read(content, **options).signal).layers == EXPECTED.layers


def test_speed_and_position_are_found_with_their_units():
    recording = read(table("time,accel (g),Speed (km/h),lat,lon", "{t},{g},72,1.5,2.5"))
    assert (recording.report.speed_unit, recording.report.position_columns) == ("km/h", ["lat", "lon"])
    assert score_trip(recording.signal).distance_km == pytest.approx(1.2, abs=0.02)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        (PLAIN.replace("\n30.0,", "\n30.0,oops"), "Line 302"),
        (b"\x89PNG\0\1\2" * 99, "not text"),
        (workbook()[:900], "damaged"),
    ],
    ids=range(4),
)
def test_a_broken_file_is_refused_with_the_cause(content, words):
    with pytest.raises(FileError, match=words):
        read(content)


def test_no_compressed_format_expands_past_the_limit():
    flood = b"0,0\n" * (2**24 + 1)
    for bomb in (
        gzip.compress(flood, 1),
        zipped({"trip.csv": flood}),
        zipped({"xl/sharedStrings.xml": flood}),
        parquet({"a": np.zeros(9_000_000, np.int8)}),
    ):
        assert len(bomb) < 10**6
        with pytest.raises(FileError) as refusal:
            read(bomb)
        assert refusal.value.code == "body-too-large"


def test_arguments_of_the_wrong_type_are_named():
    with pytest.raises(TypeError, match="path must be"):
        read_file(b"time,accel")
    with pytest.raises(TypeError, match="FileOptions"):
        read_file("trip.csv", {"unit": "g"})


@pytest.mark.parametrize("way", SAME)
def test_mangled_files_are_scored_or_refused_and_nothing_else(way):
    assert_mangled_are_scored_or_refused(SAME[way], way, rounds=10)
