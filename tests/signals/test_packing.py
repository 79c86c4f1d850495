import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from tailscore import Gps, Signal, simulate_trip
from tailscore.signals.packing import canonical, pack, unpack

decimals = st.builds(
    lambda units, places: units / 10**places, st.integers(-(10**15), 10**15), st.integers(0, 10)
)
series = st.lists(decimals, min_size=1) | st.lists(
    decimals | st.floats(-1e15, 1e15) | st.just(np.nan), min_size=1
)


@settings(max_examples=300)
@given(series)
def test_packing_loses_no_bit(values):
    samples = np.array([0.5] * 40 + values)
    clock = np.nan_to_num(samples)
    for signal in (
        Signal(samples, unit="g", sample_rate_hz=10, gps=Gps([], [])),
        Signal(
            acceleration_xyz=(samples, -samples, clock),
            unit="m/s2",
            timestamps_s=clock,
            gps=Gps(clock, samples),
        ),
    ):
        assert canonical(unpack(pack(signal))) == canonical(signal)
        assert np.array_equal(unpack(pack(signal)).samples, signal.samples, equal_nan=True)


def test_a_sensors_decimals_take_under_two_bytes_a_sample():
    assert len(pack(trip := simulate_trip(seconds=1200))) < 2 * trip.sample_count
