"""One simulated drive, written as real loggers and apps write it."""

import contextlib
import io
import json
import random
import zipfile
from datetime import UTC, datetime, timedelta
from functools import reduce
from operator import xor

import numpy as np

from tailscore import FileOptions, TailscoreError, score_trip, simulate_trip
from tailscore.readers.reader import read_bytes

G = 9.80665
# It passes midnight, and the end of a year.
START = datetime(2025, 12, 31, 23, 59, 15, tzinfo=UTC)
EPOCH = int(START.timestamp())
_TRIP = simulate_trip("aggressive", seconds=120)
TIMES = np.arange(1200) / 10
FORWARD = _TRIP.samples.round(4)
SIDEWAYS, UPWARD = np.random.default_rng(0).normal(0, 0.015, (2, 1200)).round(4)
SECONDS = np.arange(120)
SPEED = np.interp(SECONDS, _TRIP.gps.timestamps_s, _TRIP.gps.speed_mps).round(2)
LATITUDE = (-33.9 - np.cumsum(np.convolve(SPEED, (0.5, 0.5))[:-1]) / 111_195).round(7)
LONGITUDE = -70.6


def read(content, **options):
    return read_bytes(content.encode() if isinstance(content, str) else content, FileOptions(**options))


def at(seconds):
    return START + timedelta(seconds=float(seconds))


def zipped(files):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def samples():
    """Each sample's values, for a row's template. Forward is y. The last fix is repeated."""
    for row, (t, x, y, z) in enumerate(
        zip(*(a.tolist() for a in (TIMES, SIDEWAYS, FORWARD, UPWARD)), strict=True)
    ):
        speed, latitude = float(SPEED[row // 10]), float(LATITUDE[row // 10])
        yield {
            **{"t": t, "at": at(t), "ns": EPOCH * 10**9 + row * 10**8, "ms": EPOCH * 1000 + row * 100},
            **{"x": x, "y": y, "z": z, "zg": z + 1, "X": x * G, "Y": y * G, "Z": z * G, "ZG": (z + 1) * G},
            **{"mps": speed, "kmh": speed * 3.6, "mph": speed / 0.44704, "knots": speed * 3600 / 1852},
            **{"lat": latitude, "lon": LONGITUDE},
        }


SAMPLES = list(samples())
FIXES = SAMPLES[::10]


def csv(header, row, rows=SAMPLES):
    return "\n".join([header, *(row.format(**values) for values in rows)]) + "\n"


def negated(rows):
    return [
        values | {axis: -values[axis] for axis in ("x", "y", "z", "zg", "X", "Y", "Z", "ZG")}
        for values in rows
    ]


def sensor_logger(platform, standardised=False, **more):
    rows = negated(SAMPLES) if platform == "ios" and not standardised else SAMPLES
    axes = "time,seconds_elapsed,z,y,x"
    return {
        "Accelerometer.csv": csv(axes, "{ns},{t},{Z},{Y},{X}", rows),
        "Gravity.csv": csv(axes, "{ns},{t},9.81,0,0"),
        "Gyroscope.csv": csv(axes, "{ns},{t},{x},{z},{x}"),
        "Location.csv": csv(
            "time,seconds_elapsed,speedAccuracy,speed,bearing,longitude,latitude",
            "{ns},{t},0.4,{mps},180,{lon},{lat}",
            FIXES,
        ),
        "Metadata.csv": f"version,device name,platform,standardisation\n3,phone,{platform},{str(standardised).lower()}",
        "Annotation.csv": "",
    } | {f"{name}.csv": csv(axes, row, rows) for name, row in more.items()}


def phyphox(events=((0.0, EPOCH),)):
    def axes(name, unit):
        return ",".join(['"Time (s)"', *(f'"{name}{axis} ({unit})"' for axis in "xyz")])

    return {
        "Linear Acceleration.csv": csv(axes("Linear Acceleration ", "m/s^2"), "{t:E},{X:E},0,{Z:E}"),
        "Accelerometer.csv": csv(axes("Acceleration ", "m/s^2"), "{t:.9E},{X:.9E},{Y:.9E},{ZG:.9E}"),
        "Drehrate.csv": csv(axes("", "rad/s"), "{t},{x},{x},{x}"),
        "Location.csv": csv(
            '"Time (s)","Latitude (°)","Longitude (°)","Velocity (m/s)","Horizontal Accuracy (m)"',
            "{t:E},{lat:.9E},{lon:.9E},{mps:E},NaN",
            FIXES,
        ),
        "meta/device.csv": '"property","value"\n"version","1.1.16"\n"accelerometer Range","78.4"\n',
        "meta/time.csv": '"event","experiment time","system time"\n'
        + "".join(f'"START",{reading:E},{epoch}\n' for reading, epoch in events),
    }


def gpx(
    inside="", head='<?xml version="1.0"?>\n<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">'
):
    point = (
        '<trkpt lat="{lat}" lon="{lon}"><ele>5</ele><time>{at:%Y-%m-%dT%H:%M:%SZ}</time>'
        + inside
        + "</trkpt>"
    )
    before = (
        '<metadata><time>2026-05-05T10:00:00Z</time></metadata><wpt lat="1" lon="1"><time>2020</time></wpt>'
    )
    return csv(f"{head}{before}<trk><trkseg>", point, FIXES) + "</trkseg></trk></gpx>"


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}"


def nmea(*kinds, talker="GP", fixes=FIXES):
    lines = []
    for fix in fixes:
        degrees, minutes = divmod(-fix["lat"] * 60, 60)
        time, place = f"{fix['at']:%H%M%S}.00", f"{degrees:02.0f}{minutes:08.5f},S,07036.00000,W"
        bodies = {
            "RMC": f"{time},A,{place},{fix['knots']:.3f},180.0,{fix['at']:%d%m%y},,,A",
            "GGA": f"{time},{place},1,08,0.9,5.0,M,46.9,M,,",
            "GLL": f"{place},{time},A",
            "VTG": f"180.0,T,,M,{fix['knots']:.3f},N,{fix['kmh']:.3f},K",
            "GSV": "1,1,01,07,79,048,42",
        }
        lines += [sentence(f"{talker}{kind},{bodies[kind]}") for kind in kinds]
    return "\r\n".join(lines) + "\r\n"


def vbo(created="31/12/2025 @ 20:59", speed="kmh", with_acceleration=True):
    channels = ["satellites", "time", "latitude", "longitude", f"velocity {speed}", "vertical velocity m/s"]
    names, row = (
        "sats time lat long velocity vert-vel",
        "009 {clock} {north:+012.5f} +04236.00000 {%s:07.3f} +0.00",
    )
    if with_acceleration:
        channels, names, row = (
            [*channels, "lat accel g", "long accel g"],
            f"{names} Latacc Longacc",
            row + " {x} {y}",
        )
    head = f"File created on {created}\n\n[header]\n" + "\n".join(channels)
    head += (
        f"\n\n[comments]\nSerial 0123 45\n\n[laptiming]\nStart +1.0 +2.0\n\n[column names]\n{names}\n\n[data]"
    )
    rows = [
        values | {"clock": f"{values['at']:%H%M%S.%f}"[:9], "north": 60 * values["lat"]} for values in SAMPLES
    ]
    return csv(head, row % speed + " ", rows).replace("\n", "\r\n")


def sensor_logger_records():
    def record(sensor, values, **keys):
        cells = {"time": "ns", "seconds_elapsed": "t", **keys}
        return {"sensor": sensor} | {key: str(values[name]) for key, name in cells.items()}

    return [
        *(record("Accelerometer", values, z="Z", y="Y", x="X") for values in negated(SAMPLES)),
        *(record("Gyroscope", values, z="x", y="x", x="z") for values in SAMPLES),
        *(record("Location", values, speed="mps", latitude="lat", longitude="lon") for values in FIXES),
        {"sensor": "Metadata", "version": "3", "platform": "ios"},
    ]


def records(rows=SAMPLES, **keys):
    return [{key: values[name] for key, name in keys.items()} for values in rows]


def json_lines(items):
    return "".join(json.dumps(item) + "\n" for item in items)


_SCRAPS = [
    bytes([byte]) for byte in b',; "\n\0\xff-:{}[]<>$*&'
] + b"1e308 nan inf null 99:99:60 [data]".split()


def assert_mangled_are_scored_or_refused(original, seed, rounds):
    rng = random.Random(seed)
    for _ in range(rounds):
        content = bytearray(original.encode() if isinstance(original, str) else original)
        for _ in range(rng.randint(1, 4)):
            place = rng.randrange(min(len(content), rng.choice([100, 600, 10**6])))
            content[place : place + rng.choice([0, 1, 1, 7, 300])] = rng.choice([b"", b"9" * 30, *_SCRAPS])
        with contextlib.suppress(TailscoreError):
            assert score_trip(read(bytes(content)).signal).risk_index > 0
