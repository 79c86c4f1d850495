"""A simulated fleet to look at, with a few of the mishaps that a real one has."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from ..signals.signal import STANDARD_GRAVITY, Signal
from ..signals.simulation import Device, Mount, Road, Style, simulate_trip
from ..store.trips import References
from .access.keys import Caller
from .context import Context
from .fields import now
from .pricing.demo import add_demo_rating
from .trips import uploads
from .trips.corrections import Correction, correct_trip

DRIVERS = 30
# These have only just joined, and so have too little driving for a score or a rating.
_NEWCOMERS = {13: 2, 26: 3}
# Each driver keeps one device, by the name that trips give it.
_DEVICES: tuple[tuple[str, Device, Mount], ...] = (
    ("obd-dongle", "obd", "quiet"),
    ("phone", "phone", "quiet"),
    ("phone", "phone", "quiet"),
    ("phone-on-dashboard", "phone", "rattling"),
    ("gps-tracker", "gps", "quiet"),
    ("phone-on-dashboard", "phone", "rattling"),
)


@dataclass(frozen=True, eq=False)
class DemoTrip:
    trip_id: str
    started_at: datetime
    style: Style
    device: str
    signal: Signal


def add_demo_fleet(context: Context, caller: Caller, progress: Callable[[str, int, int], None]) -> None:
    today = now().replace(hour=0, minute=0, second=0, microsecond=0)
    for number in range(1, DRIVERS + 1):
        progress("Simulating drivers", number, DRIVERS)
        driver_id, prepared = f"sim-{number:02}", []
        for trip in demo_trips(number, today):
            references = References(f"policy-{number:02}", f"car-{number:02}", trip.device)
            ids = driver_id, trip.trip_id
            prepared.append(
                uploads.prepare(context, caller, *ids, trip.started_at, trip.style, trip.signal, references)
            )
        uploads.store(context, prepared)
    passenger = Correction(excluded=True, exclusion_reason="Was a passenger")
    correct_trip(context, caller.key.id, "sim-05", "trip-02", passenger)
    add_demo_rating(context, caller.key.id)


def demo_trips(driver: int, today: datetime) -> Iterator[DemoTrip]:
    """The trips of the driver with this number from 1, over the two months before today."""
    rng = np.random.default_rng(driver)
    name, device, mount = _DEVICES[driver % len(_DEVICES)]
    # From 0 to 1 in even steps, in an order that has nothing to do with the device.
    temper = (driver * 11 % (DRIVERS + 1) - 0.5) / DRIVERS
    trip_count = _NEWCOMERS.get(driver) or int(rng.integers(10, 17))
    days_ago = sorted(rng.choice(np.arange(1, 61), trip_count, replace=False), reverse=True)
    for number, (road, style) in enumerate(_habits(rng, temper, trip_count), 1):
        signal = simulate_trip(
            style,
            seed=100 * driver + number,
            seconds=int(rng.integers(480, 1200)),
            road=road,
            mount=mount,
            device=device,
        )
        since_start = timedelta(days=int(days_ago[number - 1]), minutes=-int(rng.integers(360, 1260)))
        yield DemoTrip(f"trip-{number:02}", today - since_start, style, name, _mishap(signal, driver, number))


def _habits(rng: np.random.Generator, temper: float, trip_count: int) -> list[tuple[Road, Style]]:
    """A hotter temper goes with more driving in town, and more trips that are not normal."""
    town = round(trip_count * (0.37 + 0.52 * temper))
    kinds: list[tuple[Road, Style]] = [("town", "drowsy")] * (temper > 0.93)
    kinds += [("town", "normal")] * (town - len(kinds))
    kinds += [("highway", "drowsy")] * ((temper > 0.45) + (temper > 0.7))
    kinds += [("highway", "aggressive")] * round((trip_count - town) * temper)
    kinds += [("highway", "normal")] * trip_count
    return [kinds[at] for at in rng.permutation(trip_count)]


def _mishap(signal: Signal, driver: int, trip: int) -> Signal:
    """A wrong unit, a phone put in backwards, a knock and a gap. All four drivers have phones."""
    samples = signal.samples.copy()
    match driver, trip:
        case 7, 4:
            samples *= STANDARD_GRAVITY
        case 14, 6:
            samples *= -1
        case 11, 3:
            samples[1500:1503] += 3
        case 20, 5:
            samples[900:1300] = np.nan
        case _:
            return signal
    return replace(signal, acceleration=samples)
