"""List the events that explain a trip's index: its manoeuvres, and the knocks that were masked."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..signals.cleaning import CleanSignal
from .artifact import Model
from .coefficients import Coefficients
from .episodes import find_episodes

EventFields = dict[str, Any]  # The fields of an `Event`.
Place = tuple[float | None, float | None]  # Latitude and longitude.

MAX_EVENTS = 500
# An episode is listed when it peaks this high, or makes up this share of the index.
_NOTABLE_G, _NOTABLE_SHARE = 0.08, 0.02


def manoeuvres_from_coefficients(
    trip: Coefficients, model: Model, positions: Ints, layers: Ints, shares: Floats
) -> list[EventFields]:
    """The manoeuvres, under a model that has no digests.

    `positions` and `layers` give the counted coefficients; `shares` what one count in each layer adds to
    the index, as a share of it.
    """
    order = np.argsort(trip.sources[positions], kind="stable")
    episodes, layers = find_episodes(trip.signal.track, trip.sources[positions][order]), layers[order]
    totals = np.bincount(episodes.owners, shares[layers], minlength=len(episodes.times)).astype(np.float64)
    deepest_ranks = np.zeros(len(totals), dtype=np.int64)
    np.maximum.at(deepest_ranks, episodes.owners, model.depth_ranks[layers])
    notable = (np.abs(episodes.smoothed_peaks_g) >= _NOTABLE_G) | (totals >= _NOTABLE_SHARE)
    listed = np.flatnonzero(notable & (totals > 0))
    listed = listed[np.argsort(-totals[listed], kind="stable")[:MAX_EVENTS]]
    deepest = np.argsort(model.depth_ranks)[deepest_ranks[listed]]
    return manoeuvre_events(model, episodes.times[listed], episodes.peaks_g[listed], deepest, totals[listed])


def manoeuvre_events(
    model: Model, times: Floats, peaks_g: Floats, deepest_layers: Ints, shares: Floats
) -> list[EventFields]:
    """One event for each manoeuvre that adds to the index, with no position yet."""
    rows = zip(times.tolist(), peaks_g.tolist(), deepest_layers.tolist(), shares.tolist(), strict=True)
    return [
        _event("braking" if peak_g < 0 else "acceleration", span, peak_g, model.layers[layer].name, share)
        for span, peak_g, layer, share in rows
        if share > 0
    ]


def impact_events(signal: CleanSignal) -> list[EventFields]:
    """One event for each of the strongest knocks, with no position yet."""
    events = []
    for knock in sorted(signal.impacts, key=lambda knock: -abs(knock.peak_g))[:MAX_EVENTS]:
        span = [round(float(time), 3) for time in (knock.start_s, knock.peak_s, knock.end_s)]
        event = _event("impact", span, round(float(knock.peak_g), 4), None, 0.0)
        events.append(event | {"possible_collision": bool(knock.possible_collision)})
    return events


def in_time_order(events: Iterable[EventFields]) -> list[EventFields]:
    return sorted(events, key=lambda event: (event["start_s"], event["peak_s"], event["end_s"]))


def with_places(events: Sequence[EventFields], places: Iterable[Place]) -> list[EventFields]:
    return [
        event | {"latitude": latitude, "longitude": longitude}
        for event, (latitude, longitude) in zip(events, places, strict=True)
    ]


def _event(kind: str, span: list[float], peak_g: float, layer: str | None, share: float) -> EventFields:
    return {
        "kind": kind,
        "start_s": span[0],
        "peak_s": span[1],
        "end_s": span[2],
        "peak_g": peak_g,
        "layer": layer,
        "share": share,
        "latitude": None,
        "longitude": None,
    }
