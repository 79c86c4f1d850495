"""One simulated drive gives the same signal from every logger's format."""

import gzip
import json
from datetime import timedelta

import numpy as np
import pytest

from tailscore import FileError, read_file, score_trip
from tests.support import loggers
from tests.support.loggers import FIXES, SAMPLES, G, csv, gpx, json_lines, nmea, read, records, vbo, zipped

AXES = {"timestamp": "ms", "ax": "X", "ay": "Y", "az": "ZG"}
GPS = {"timestamp": "ms", "speed": "mps", "lat": "lat", "lng": "lon"}
TORQUE = (
    "GPS Time, Device Time, Longitude, Latitude,GPS Speed (Meters/second), G(x), G(y), G(z), G(calibrated)"
)
TORQUE_TIMES = "{at:%a %b %d %H:%M:%S} GMT+00:00 {at:%Y},{at:%d-%b-%Y %H:%M:%S.%f}"

WITH_ACCELERATION = {
    "Sensor Logger on iOS": zipped(loggers.sensor_logger("ios")),
    "Sensor Logger, standardised": zipped(loggers.sensor_logger("ios", standardised=True)),
    "Sensor Logger, uncalibrated in g": zipped(
        loggers.sensor_logger("ios", AccelerometerUncalibrated="{ns},{t},{zg},{y},{x}")
    ),
    "Sensor Logger on Android": zipped(
        loggers.sensor_logger("android", TotalAcceleration="{ns},{t},{ZG},{Y},{X}")
    ),
    "Sensor Logger's JSON": json.dumps(loggers.sensor_logger_records()),
    "phyphox": zipped(loggers.phyphox()),
    "phyphox, zipped again on a Mac": zipped(
        {
            f"trip/{name}": content.replace(",", ";").replace(".", ",")
            for name, content in loggers.phyphox().items()
        }
        | {"__MACOSX/trip/._Location.csv": b"\0\5"}
    ),
    "a table beside a GPX": zipped(
        {
            "imu.csv": csv("time,ax,ay,az", "{at:%FT%T.%fZ},{x},{y},{zg}"),
            "track.gpx": gpx("<speed>{mps}</speed>"),
        }
    ),
    "VBOX": vbo(),
    "VBOX in knots": vbo(speed="knots"),
    "Torque": csv(TORQUE, TORQUE_TIMES + ",{lon},{lat},{mps},{X},{Y},{ZG},0.01"),
    "RaceChrono": csv(
        "This file is created using RaceChrono\nFormat,3\n\ntimestamp,elapsed_time,speed,lateral_acc,"
        "longitudinal_acc,speed\nunix time,s,m/s,G,G,m/s\n,,100: gps,calc,calc,200: obd",
        "{ms}e-3,{t},{mps},{x},{y},0",
    ),
    "Physics Toolbox": csv(
        "date,time,ax,ay,az,gFx,gFy,gFz,wx,Bx,Latitude,Longitude,Speed (m/s)",
        "{at:%F},{at:%T:%f},0,0,0,{x},{y},{zg},0,40,{lat},{lon},{mps}",
    ),
    "raw and filtered axes": csv(
        "t,Epoch,accel_x_filtered,accel_y_filtered,accel_z_filtered,accel_x,accel_y,accel_z,speed_mph",
        "{t},{ms},0,0,1,{x},{y},{zg},{mph}",
    ),
    "units that only speed and positions show": csv(
        "time,forward accel,speed,lat,lon", "{ms},{Y},{mph},{lat},{lon}"
    ),
    "a list of records": json.dumps(records(**AXES | GPS), indent=1),
    "JSON Lines": json_lines(records(**AXES | GPS)),
    "JSON with a comment": "// Exported\n" + json.dumps(records(**AXES | GPS)),
    "JSON Lines, sensors in turn": json_lines(
        sorted(records(**AXES) + records(FIXES, **GPS), key=lambda record: record["timestamp"])
    ),
    "nested records": json_lines(
        {
            "time": f"{v['at']:%FT%T.%fZ}",
            "acceleration": [v["x"], v["y"], v["zg"]],
            "gps": {"speed_kmh": v["kmh"]},
        }
        for v in SAMPLES
    ),
    "lists by sensor": json.dumps({"accelerometer": records(**AXES), "gps": records(FIXES, **GPS)}),
    "records in an envelope": json.dumps(
        {
            "started_at": "2026-01-01T00:59:15+01:00",
            "unit": "g",
            "samples": records(t="t", accel="y", speed_mps="mps"),
        }
    ),
    "posted batches": json_lines(
        {
            "messageId": second,
            "payload": [{"name": "location", "time": fix["timestamp"], "values": fix}, *batch],
        }
        for second, fix in enumerate(records(FIXES, **GPS))
        for batch in [
            [
                {"name": "accelerometer", "time": v["ms"], "values": {"x": v["X"], "y": v["Y"], "z": v["ZG"]}}
                for v in SAMPLES[10 * second : 10 * second + 10]
            ]
        ]
    ),
    "columns as lists": json.dumps({key: [v[name] for v in SAMPLES] for key, name in (AXES | GPS).items()}),
    "pandas' default": json.dumps(
        {key: dict(enumerate(v[name] for v in SAMPLES)) for key, name in (AXES | GPS).items()}
    ),
    "pandas' split": json.dumps(
        {"columns": list(AXES | GPS), "data": [list(record.values()) for record in records(**AXES | GPS)]}
    ),
}
SPEED_ONLY = {
    "a survey's table": csv("timestamp,speed_mph", "{at:%F %T},{mph}", FIXES),
    "a dongle with its GPS off": csv(
        "Device Time,GPS Speed (Meters/second),Speed (OBD)(km/h),Engine RPM(rpm)",
        "{at:%F %T},0,{kmh},900",
        FIXES,
    ),
    "slow axes of no known direction": csv("time,acc_x,acc_y,KPH", "{ms},{x},{y},{kmh}", FIXES),
    "GPX 1.0": gpx("<speed>{mps}</speed>", head='<gpx version="1.0">'),
    "GPX with Garmin's extension": gpx(
        "<extensions><ns3:TrackPointExtension><ns3:speed>{mps}</ns3:speed></ns3:TrackPointExtension></extensions>"
    ),
    "GPX in UTF-16": gpx("<speed>\n {mps}\n</speed>")
    .replace('"1.0"?>', '"1.0" encoding="UTF-16"?>')
    .encode("utf-16"),
    "NMEA": nmea("GGA", "GSV", "RMC", "VTG"),
    "NMEA of several systems": "".join(nmea("RMC", talker=t, fixes=[f]) for f in FIXES for t in ("GN", "BD")),
    "NMEA among other bytes": b"\xb5b\0\1".join(
        b"[17]" + line for line in nmea("RMC").encode().splitlines(True)
    ),
    "NMEA with no checksums": "\n".join(line[:-3] for line in nmea("RMC").split()),
    "VBOX with no accelerometer": vbo(with_acceleration=False),
    "a signal's JSON": json.dumps(
        {
            "started_at": "2025-12-31T23:59:15Z",
            "gps": {"timestamps_s": loggers.SECONDS.tolist(), "speed_mps": loggers.SPEED.tolist()},
        }
    ),
}
POSITIONS_ONLY = {
    "GPX": gpx(),
    "a table of positions": csv("time,latitude,longitude", "{t},{lat},{lon}", FIXES),
    "NMEA's GGA": nmea("GGA"),
    "NMEA's GLL": nmea("GLL"),
}
EVERY_FILE = WITH_ACCELERATION | SPEED_ONLY | POSITIONS_ONLY


def assert_same_speed(gps, origin):
    np.testing.assert_allclose(
        np.interp(loggers.SECONDS, gps.timestamps_s - origin, gps.speed_mps), loggers.SPEED, atol=2e-3
    )


def assert_same_places(gps):
    np.testing.assert_allclose(np.unique(gps.latitude), np.unique(loggers.LATITUDE), atol=1e-6, rtol=0)
    np.testing.assert_allclose(gps.longitude, loggers.LONGITUDE)


@pytest.mark.parametrize("way", WITH_ACCELERATION)
def test_acceleration_speed_and_start_are_read_with_no_option(way):
    recording = read(WITH_ACCELERATION[way])
    signal = recording.signal
    forward = signal.samples if signal.samples.ndim == 1 else signal.samples[1]
    np.testing.assert_allclose(forward / (1 if signal.unit == "g" else G), loggers.FORWARD, atol=1e-6)
    np.testing.assert_allclose(signal.timestamps_s - signal.timestamps_s[0], loggers.TIMES, atol=1e-5)
    assert_same_speed(signal.gps, signal.timestamps_s[0])
    if signal.gps.latitude is not None:
        assert_same_places(signal.gps)
    assert recording.started_at == loggers.START


@pytest.mark.parametrize("way", SPEED_ONLY)
def test_a_file_with_no_usable_acceleration_is_scored_from_its_speed(way):
    recording = read(SPEED_ONLY[way])
    assert_same_speed(recording.signal.gps, recording.signal.gps.timestamps_s[0])
    assert recording.started_at == loggers.START
    assert score_trip(recording.signal).source == "speed"


@pytest.mark.parametrize("way", POSITIONS_ONLY)
def test_positions_alone_give_the_distance(way):
    recording = read(POSITIONS_ONLY[way])
    assert_same_places(recording.signal.gps)
    assert recording.signal.gps.timestamps_s.tolist() == loggers.SECONDS.tolist()
    assert score_trip(recording.signal).distance_km == pytest.approx(loggers.SPEED.sum() / 1000, rel=0.03)
    assert recording.report.unit == "degrees"


def test_the_report_names_the_tables_and_the_raw_axes_are_taken():
    report = read(WITH_ACCELERATION["Sensor Logger on Android"]).report
    assert (report.layout, report.tables) == ("sensor-logger", ["TotalAcceleration.csv", "Location.csv"])
    assert read(WITH_ACCELERATION["raw and filtered axes"], column="y").report.columns == ["accel_y"]
    assert read(WITH_ACCELERATION["Torque"], column="none").signal.speed_only


def test_a_named_part_of_an_ios_archive_is_taken_as_written():
    content = WITH_ACCELERATION["Sensor Logger on iOS"]
    named = read(content, sheet="accelerometer.csv", column="y", invert=True)
    assert named.signal.samples.tolist() == read(content, column="y").signal.samples.tolist()


def test_an_unpacked_export_reads_as_its_archive(tmp_path):
    (tmp_path / "meta").mkdir()
    for name, content in loggers.phyphox().items():
        (tmp_path / name).write_text(content, encoding="utf-8")
    assert read_file(tmp_path).report == read(WITH_ACCELERATION["phyphox"]).report


def test_a_pause_in_phyphox_is_a_gap():
    signal = read(zipped(loggers.phyphox([(0.0, loggers.EPOCH), (60.0, loggers.EPOCH + 360)]))).signal
    assert signal.timestamps_s[599:601].tolist() == [59.9, 360.0]
    assert signal.gps.timestamps_s[59:61].tolist() == [59.0, 360.0]


def test_locations_on_another_clock_are_not_joined():
    late = csv(
        "time,speed (m/s)", "{at:%FT%TZ},{mps}", [v | {"at": v["at"] + timedelta(days=1)} for v in FIXES]
    )
    recording = read(zipped({"acc.csv": csv("time,accel (g)", "{at:%FT%T.%fZ},{y}"), "gps.csv": late}))
    assert recording.signal.gps is None
    assert "gps.csv does not share" in recording.report.notes[0]


def test_zeros_before_the_first_fix_are_no_standstill():
    rows = [v | {"mps": 0, "lat": 0, "lon": 0} if v["t"] < 20 else v for v in SAMPLES]
    gps = read(csv("time,accel (g),speed (m/s),lat,lon", "{t},{y},{mps},{lat},{lon}", rows)).signal.gps
    assert np.isnan(gps.speed_mps).tolist() == [True] * 200 + [False] * 1000


def test_damaged_and_void_sentences_are_left_out():
    lines = nmea("RMC").split()
    lines[5] = lines[5].replace(",S,", ",N,")
    lines[6] = loggers.sentence(lines[6][1:-3].replace(",A,", ",V,"))
    lines[-1] = lines[-1][:50]
    recording = read("\n".join(lines))
    assert recording.signal.gps.timestamps_s.tolist() == [s for s in range(119) if s not in (5, 6)]
    assert recording.report.notes == ["Left out, for being damaged: 2 sentences."]


def test_nmea_with_no_rmc_has_speed_but_no_date():
    recording = read(nmea("GGA", "VTG"))
    assert_same_speed(recording.signal.gps, 0)
    assert recording.started_at is None


def test_a_vbo_that_was_made_later_gives_no_start():
    assert read(vbo(created="05/02/2026 at 14:12:00")).started_at is None


def test_a_last_json_line_that_was_cut_off_is_left_out():
    assert read(WITH_ACCELERATION["JSON Lines"][:-30]).signal.sample_count == 1199


TABLE = csv("time,accel (g)", "{t},{y}")
XXE = '<!DOCTYPE gpx [<!ENTITY e SYSTEM "secret.txt">]><gpx>'
LAUGHS = '<?xml version="1.0"?><!DOCTYPE gpx [<!ENTITY a "ha"><!ENTITY e "&a;&a;&a;">]><gpx>'


def test_a_ragged_note_beside_the_trip_is_passed_over():
    recording = read(zipped({"notes.csv": "laps,3\nwind,4\nfuel,5\ntyres,1,2,3", "trip.csv": TABLE}))
    assert recording.signal.sample_count == 1200
    assert recording.report.notes == ["notes.csv cannot be read, and was not used."]


def test_sheet_picks_one_of_two_trips():
    content = zipped({"a.csv": TABLE, "b.json": SPEED_ONLY["a signal's JSON"]})
    assert [read(content, sheet=name).signal.speed_only for name in ("a", "b")] == [False, True]


@pytest.mark.parametrize("step", [1, 10**3, 10**9])
def test_a_slow_clock_needs_no_unit_beside_speed_alone(step):
    content = csv("time,speed_mph", "{t},{mph}", [v | {"t": round(v["t"] * step)} for v in FIXES])
    assert read(content).signal.gps.timestamps_s.tolist() == loggers.SECONDS.tolist()


REFUSALS = {
    "two trips in an archive": (
        zipped({"monday.csv": TABLE, "raw 2.txt": "", "friday.csv": TABLE}),
        "monday.*friday",
    ),
    "a broken accelerometer beside a sound location": (
        zipped(
            loggers.sensor_logger("ios") | {"Accelerometer.csv": "time,x,y,z\n1,2,3,4\n1,2,3,4\n1,2,3,4,5,6"}
        ),
        "Accelerometer.csv: Line 4",
    ),
    "an external entity": (gpx("<name>&e;</name>", head=XXE), "DOCTYPE"),
    "an expanding entity": (gpx("<name>&e;</name>", head=LAUGHS), "DOCTYPE"),
    "an entity in UTF-16": (gpx("<name>&e;</name>", head=LAUGHS).encode("utf-16"), "DOCTYPE"),
    "deep XML": ("<gpx>" + "<a>" * 10_000, "nested too deeply"),
    "other XML": ('<?xml version="1.0"?><kml/>', "<kml> and not GPX"),
    "a planned route": ('<gpx><rte><rtept lat="1" lon="1"/></rte></gpx>', "planned route"),
    "GPX cut short": (gpx()[:5000], "cut short"),
    "NMEA with no fix": (loggers.sentence("GPRMC,120000,V,,,,,,,,,") * 5, "no valid fix"),
    "deep JSON": ("[" * 100_000, "nested too deeply"),
    "a broken JSON line": (
        WITH_ACCELERATION["JSON Lines"].replace("}", "", 3)[:2000],
        "not valid JSON.*line 2",
    ),
    "a whole last line that is wrong": (
        WITH_ACCELERATION["JSON Lines"][:-2] + ",}",
        "not valid JSON.*line 1200",
    ),
    "lateral and longitudinal, which are no positions": (csv("time,lat,long", "{t},{x},{y}"), "Set column"),
    "units within the cells": (csv("time,accel (g)", "{t} s,{y}"), "Line 2 has '0.0 s'"),
    "a word for a sample": (
        json.dumps([{"t": 0, "accel_g": "high"}, *records(t="t", accel_g="y")]),
        "Record 1 has",
    ),
    "a speed of no known unit": (csv("time,speed", "{ms},{kmh}", FIXES), "set speed_unit"),
    "an offset of 1 in axes with no gravity": (
        csv("time,linear acc x,linear acc y,linear acc z", "{t},{X},{Y},1"),
        "set unit",
    ),
    "a speed whose unit is wrong": (csv("time,accel,speed (m/s)", "{t},{Y},{kmh}"), "set unit"),
    "everything at once": (
        csv("x,y,z,speed", "{x},{y},{z},{kmh}"),
        "sample_rate_hz.*set unit.*Set column.*speed_unit",
    ),
    "slow axes and no speed": (
        csv("time,x,y,z", "{ms},{x},{y},{z}", FIXES),
        "set unit.*Set column.*rate is 1 Hz",
    ),
    "a header with spaces in its names": (
        csv("time Engine RPM accel_g", "{t} 900 {y}"),
        "4 words but the rows have 3",
    ),
}


@pytest.mark.parametrize("fault", REFUSALS)
def test_a_refusal_names_the_cause(fault):
    content, words = REFUSALS[fault]
    with pytest.raises(FileError, match=words):
        read(content)


def test_gzip_may_have_a_member_for_each_row():
    members = b"".join(gzip.compress(line) for line in TABLE.encode().splitlines(keepends=True))
    assert read(members + b"\0" * 9).signal.samples.tolist() == loggers.FORWARD.tolist()
    for damaged in (members[:-3], members + b"more"):
        with pytest.raises(FileError, match="damaged"):
            read(damaged)


@pytest.mark.parametrize("way", EVERY_FILE)
def test_mangled_files_are_scored_or_refused_and_nothing_else(way):
    loggers.assert_mangled_are_scored_or_refused(EVERY_FILE[way], way, rounds=5)
