"""Copies, overlaps and future starts cannot move a driver's score."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from tailscore import Gps, Signal, simulate_trip
from tailscore.risk.artifact import DEFAULT_MODEL
from tailscore.services.book.rankings import TripsQuery, rank_trips
from tailscore.services.changes.feed import ChangeQuery, list_changes
from tailscore.services.trips import uploads
from tailscore.services.trips.fingerprint import identify
from tailscore.services.trips.verification import verify
from tailscore.store import signals
from tests.support.book import replay, signal, sql
from tests.support.ledger import day, open_ledger, restore_first_release

LOCATED = simulate_trip("aggressive", seed=1, seconds=120)
SAMPLES, CLOCK = LOCATED.samples, np.arange(LOCATED.sample_count) / 10


@pytest.fixture
def ledger(database):
    with open_ledger(database) as opened:
        yield opened


def at_10_hz(samples, unit="g", gps=None):
    return Signal(samples, unit=unit, sample_rate_hz=10, gps=gps)


def codes(trip):
    return {flag.code for flag in trip.quality.flags} & {"duplicate_trip", "overlapping_trip", "future_start"}


def figures(driver):
    return driver.model_dump(exclude={"driver_id"})


@pytest.mark.parametrize(
    "copy",
    [
        at_10_hz(SAMPLES),
        Signal(SAMPLES, unit="g", timestamps_s=CLOCK + 1.7e9),
        at_10_hz(SAMPLES, gps=simulate_trip(seed=2, seconds=120).gps),
        at_10_hz(SAMPLES * 9.80665, "m/s2"),
        at_10_hz((SAMPLES * 9.80665).round(5), "m/s2"),
        at_10_hz(np.append(SAMPLES, [np.nan] * 3)),
    ],
    ids=["no gps", "shifted clock", "other gps", "other unit", "other unit, rounded", "padded"],
)
def test_the_same_samples_have_the_same_fingerprint(copy):
    assert identify(copy).fingerprint == identify(LOCATED).fingerprint


def test_other_driving_has_another_fingerprint():
    fixes = [simulate_trip(seed=seed, seconds=120).gps for seed in range(2)]
    distinct = [
        *(at_10_hz(samples) for samples in (SAMPLES, 1.5 * SAMPLES, SAMPLES[:-1], -SAMPLES)),
        *(Signal(gps=gps) for gps in fixes),
        *(Signal(gps=Gps(gps.timestamps_s, None, gps.latitude, gps.longitude)) for gps in fixes),
    ]
    assert len({identify(one).fingerprint for one in distinct}) == len(distinct)
    for unused in (
        at_10_hz(np.zeros(1200), gps=fixes[0]),
        Signal(SAMPLES[:120], unit="g", sample_rate_hz=1, gps=fixes[0]),
    ):
        assert identify(unused).fingerprint == identify(Signal(gps=fixes[0])).fingerprint


@pytest.mark.parametrize("engine", ["sqlite"])
def test_twenty_copies_of_a_calm_trip_leave_the_driver_where_it_was(ledger):
    ledger.upload("d", "harsh", signal(1), day(0))
    before = ledger.upload("d", "calm", signal(0), day(1)).driver
    for number in range(20):
        trip, driver = vars(ledger.upload("d", f"again-{number}", signal(0), day(1 + number))).values()
        assert (driver, trip.excluded, trip.quality.status) == (before, True, "suspect")
        assert (codes(trip), trip.duplicate_of) == ({"duplicate_trip"}, "calm")
    assert ledger.portfolio().suspect_trips == 20
    assert len(rank_trips(ledger.context, TripsQuery(quality="suspect")).items) == 20
    assert not ledger.upload("another", "calm", signal(0), day(1)).trip.excluded


def test_the_order_of_copies_that_differ_changes_no_state(ledger):
    speeds = LOCATED.gps.speed_mps
    parked = Gps(LOCATED.gps.timestamps_s, np.where(np.arange(len(speeds)) < 40, 0, speeds))
    copies = [
        ("a", LOCATED, day(2)),
        ("b", at_10_hz(SAMPLES, gps=parked), day(1)),
        ("c", at_10_hz(SAMPLES), day(1)),
    ]
    found = []
    for number, order in enumerate(itertools.permutations(copies)):
        for copy in order:
            ledger.upload(f"d{number}", *copy)
        found.append([figures(ledger.driver(f"d{number}", **query)) for query in ({}, {"to": day(2)})])
    assert found == [found[0]] * 6
    assert [driver["trip_count"] for driver in found[0]] == [1, 1]


def test_one_copy_counts_through_corrections_and_deletions_under_every_model(ledger):
    ledger.upload("d", "b", signal(1), day(2))
    ledger.rescore("paper-1")
    uploads.store(
        ledger.context, [ledger.prepare("d", name, signal(1), day(n)) for name, n in (("c", 3), ("a", 1))]
    )

    def expect(name):
        # Active, kept up to date, and scored on the spot.
        for version in (DEFAULT_MODEL, "paper-1", "starter-1"):
            assert ledger.counted("d", model_version=version) == [name]
            assert ledger.driver("d", model_version=version).model_dump() == replay("d", [1], version)
            assert {trip.duplicate_of for trip in ledger.trips("d", model_version=version).values()} <= {
                None,
                name,
            }

    expect("a")
    ledger.correct("d", "a", excluded=True)
    expect("b")
    ledger.correct("d", "c", excluded=False)
    expect("c")
    ledger.correct("d", "b", excluded=False)
    expect("b")
    ledger.delete("d", "b")
    expect("c")
    changes = list_changes(ledger.context, ChangeQuery()).items
    mirror = {change.data["trip_id"]: change.data.get("excluded") for change in changes}
    assert mirror == {"a": True, "b": None, "c": False}


def test_copies_that_race_count_once(ledger):
    prepared = [ledger.prepare(f"d{n % 3}", f"t{n}", signal(0), day(-n)) for n in range(30)]
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(lambda upload: uploads.store(ledger.context, [upload]), prepared))
    assert [ledger.counted(f"d{n}") for n in range(3)] == [["t27"], ["t28"], ["t29"]]


@pytest.mark.parametrize("engine", ["sqlite"])
def test_a_copy_is_known_after_the_signal_is_gone(ledger):
    ledger.upload("d", "first", LOCATED, day(0))
    ledger.delete_signal("d", "first")
    assert ledger.upload("d", "again", LOCATED, day(1)).trip.duplicate_of == "first"


def test_trips_of_the_first_release_are_checked_at_an_upload_or_by_the_job(database):
    restore_first_release(database)
    sql(database, "UPDATE trips SET started_at = '2099-01-01 00:00:00.000000' WHERE trip_id = 't5'")
    with open_ledger(database) as ledger:
        assert verify(ledger.context).unexamined == 7
        old = ledger.upload("ann", "t1-again", read_signal(ledger, 2), day(30))
        assert (old.trip.duplicate_of, old.driver.trip_count) == ("t1", 3)
        assert "t5" in ledger.counted("bo")
        assert ledger.digest().result.trip_count == 8
        assert (codes(ledger.trips("bo")["t5"]), "t5" in ledger.counted("bo")) == ({"future_start"}, False)
        assert (verify(ledger.context).unexamined, ledger.digest().result.trip_count) == (0, 0)


def read_signal(ledger, trip_pk):
    with ledger.context.database.read() as connection:
        return signals.read(connection, trip_pk)


def test_trips_that_overlap_both_get_a_warning_until_one_goes(ledger):
    for name, number, after_s in (("late", 1, 30), ("early", 0, 0), ("next", 2, 88)):
        ledger.upload("d", name, signal(number), day(0) + timedelta(seconds=after_s))
    found = ledger.trips("d")
    assert [codes(trip) for trip in found.values()] == [{"overlapping_trip"}, {"overlapping_trip"}, set()]
    assert (found["early"].quality.status, ledger.driver("d").trip_count) == ("warning", 3)
    warned = rank_trips(ledger.context, TripsQuery(quality="warning")).items
    assert {trip.trip_id for trip in warned} == {"early", "late"}
    ledger.delete("d", "late")
    assert rank_trips(ledger.context, TripsQuery(quality="warning")).items == []
    assert codes(ledger.trips("d")["early"]) == set()


def test_a_trip_dated_in_the_future_is_suspect_and_never_anchors_the_decay(ledger):
    for number in (1, 4):
        ledger.upload("d", f"t{number}", signal(number), day(number))
    faded = ledger.driver("d", half_life_days=30)
    trip = ledger.upload("d", "future", signal(0), datetime(2099, 1, 1, tzinfo=UTC)).trip
    assert (codes(trip), trip.excluded, ledger.driver("d", half_life_days=30)) == (
        {"future_start"},
        True,
        faded,
    )
    ledger.correct("d", "future", excluded=False)
    assert ledger.driver("d", half_life_days=30).exposure == pytest.approx(faded.exposure + trip.exposure)
    for name, start in (
        ("soon", datetime.now(UTC) + timedelta(hours=23)),
        ("first", datetime.min.replace(tzinfo=UTC)),
        ("last", datetime.max.replace(tzinfo=UTC)),
    ):
        assert ledger.upload(name, "t", signal(0), start).trip.excluded == (name == "last")
