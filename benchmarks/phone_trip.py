"""Scoring what a phone really sends: 18 minutes of three axes at 50 Hz, with GPS."""

from functools import partial

import numpy as np
from scipy.signal import resample, resample_poly
from scipy.spatial.transform import Rotation

from tailscore import Gps, Signal, score_trip, simulate_trip

from .measure import median_seconds, note, target

_SECONDS, _RATE_HZ = 1080, 50


def phone_trips() -> dict[str, Signal]:
    """One simulated drive on a tilted mount, with each kind of clock."""
    rng, count = np.random.default_rng(0), _SECONDS * _RATE_HZ
    drive = simulate_trip("aggressive", seconds=_SECONDS)
    upright = rng.normal([[0], [0], [1]], 0.02, (3, count))
    upright[0] += resample(drive.samples, count)
    axes = Rotation.random(rng=rng).apply(upright.T).T.round(4)
    even = np.arange(count) / _RATE_HZ
    jittered = (even + rng.normal(0, 0.002, count)).round(4)
    gps = drive.gps
    assert gps is not None
    columns = (gps.speed_mps, gps.latitude, gps.longitude)
    on_every_row = Gps(even, *(np.repeat(np.asarray(column), _RATE_HZ) for column in columns))
    trip = partial(Signal, acceleration_xyz=axes, unit="g")
    return {
        "a stated rate": trip(sample_rate_hz=_RATE_HZ, gps=gps),
        "even timestamps": trip(timestamps_s=even, gps=gps),
        "jittered timestamps": trip(timestamps_s=jittered, gps=gps),
        "GPS repeated on every row": trip(timestamps_s=even, gps=on_every_row),
    }


def main() -> None:
    for clock, trip in phone_trips().items():
        assert score_trip(trip).quality.status == "ok"
        resampling, scoring = median_seconds(
            partial(resample_poly, trip.samples, 1, _RATE_HZ // 10, axis=1), partial(score_trip, trip)
        )
        note(f"With {clock}: resample_poly {1000 * resampling:.2f} ms; scoring {1000 * scoring:.2f} ms")
        target(f"Scoring with {clock}, over resample_poly on the axes", scoring / resampling, most=3)
