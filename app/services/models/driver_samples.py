"""Choose trips for a fit so that it can tell how drivers differ."""

import numpy as np

from ...store import driver_samples, scores
from ...store.database import Connection
from ...store.statements import TimeSpan

_TRIPS_A_DRIVER, _LEAST_DRIVERS = 10, 50


def newest_or_whole_drivers(
    connection: Connection, model_pk: int, span: TimeSpan, max_trips: int
) -> list[int]:
    """The keys of the newest trips that count, unless those hold too few of each driver's.

    In a large book the newest trips are one or two of each of thousands of drivers. They cannot show how
    drivers differ, and scores would be ranked among drivers who have hardly driven. Then drivers are drawn at
    random, each with their newest trips.
    """
    newest = scores.newest_counted_pks(connection, model_pk, span, max_trips)
    if len(newest) < max_trips or max_trips < _TRIPS_A_DRIVER * _LEAST_DRIVERS:
        return newest
    if max_trips >= _TRIPS_A_DRIVER * driver_samples.drivers_among_newest(
        connection, model_pk, span, max_trips
    ):
        return newest
    drivers = driver_samples.driver_pks(connection, model_pk, span)
    chosen: list[int] = []
    for driver_pk in np.random.default_rng(0).permutation(drivers).tolist():
        room = min(max_trips // _LEAST_DRIVERS, max_trips - len(chosen))
        if room == 0:
            break
        chosen += driver_samples.newest_of_driver(connection, model_pk, span, driver_pk, room)
    return chosen
