from collections import Counter
from datetime import datetime

from tailscore.services.access.keys import authorise, create_key
from tailscore.services.jobs import FitRequest
from tailscore.services.models import driver_samples
from tailscore.services.models.refitting import choose_trips
from tailscore.services.startup import prepare_database
from tailscore.services.trips import uploads
from tailscore.store import trips
from tests.support.book import opened, signal, started


def test_a_fit_takes_whole_drivers_when_the_newest_trips_hold_too_few_of_each(database, monkeypatch):
    monkeypatch.setattr(driver_samples, "_TRIPS_A_DRIVER", 3)
    monkeypatch.setattr(driver_samples, "_LEAST_DRIVERS", 3)
    with opened(database) as context:
        prepare_database(context)
        caller = authorise(context, create_key(context, "test", ["admin"])[1], "admin")
        for driver in range(6):
            days = {number: datetime.fromisoformat(started(number)) for number in range(5)}
            prepared = [
                uploads.prepare(context, caller, f"d{driver}", f"t{number}", day, None, signal(number))
                for number, day in days.items()
            ]
            uploads.store(context, prepared)

        def chosen(max_trips, **settings):
            pks = choose_trips(context, FitRequest(version="v", max_trips=max_trips, settings=settings))
            with context.database.read() as connection:
                return Counter(trip.trip_id for trip in trips.by_keys(connection, pks))

        assert chosen(12) == {"t1": 3, "t2": 3, "t3": 3, "t4": 3}
        assert chosen(12, preset="robust") == {"t3": 6, "t4": 6}
        assert chosen(18) == {"t2": 6, "t3": 6, "t4": 6}
