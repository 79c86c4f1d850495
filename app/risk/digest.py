"""A trip's digest: all that any model of one recipe needs to score it or to be fitted on it.

It holds no sample and no position. Such models always score a signal through its digest, so a score from a
stored digest is the same to the last bit.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints, kernel
from ..signals.cleaning import Source
from ..signals.positions import places_at
from ..signals.quality import Quality
from ..signals.signal import Gps, Signal
from .coefficients import Coefficients, coefficients
from .digest_grid import DigestGrid, bin_edges, bins_of
from .episodes import find_episodes
from .events import MAX_EVENTS, EventFields, Place, impact_events
from .recipe import Recipe

# Manoeuvres under the first limit are not listed. Of those under the second, only the strongest are: one for
# each minute of driving, or a few on a short trip. All of them count towards the index.
_LISTED_G, _ALWAYS_LISTED_G = 0.1, 0.25
_GENTLE_A_MINUTE, _FEW_GENTLE = 1, 5

# Whole numbers of these units are stored, so that nothing is lost on the way through bytes.
MS_PER_SECOND, PEAK_UNITS_PER_G, SHARE_UNITS = 1000, 10_000, 10_000


@dataclass(frozen=True, eq=False)
class Digest:
    """Coefficients counted in the bins of `grid`, for the whole trip and for each of its manoeuvres."""

    grid: DigestGrid
    source: Source
    quality: Quality
    lag: int
    scored_seconds: float
    distance_km: float | None
    variance_shares: list[int]  # By level, in SHARE_UNITS.
    histogram: Ints  # (bins,)
    manoeuvre_histograms: Ints  # (manoeuvres, bins), from the grid's event floor outwards.
    manoeuvre_times_ms: Ints  # (manoeuvres, 3): start, peak and end.
    manoeuvre_peaks: Ints  # In PEAK_UNITS_PER_G.
    impacts: list[EventFields]

    @property
    def length(self) -> int:
        """The number of coefficients."""
        return int(self.histogram.sum())

    @property
    def manoeuvre_times_s(self) -> Floats:
        return self.manoeuvre_times_ms / MS_PER_SECOND


def digest_trip(signal: Signal, recipe: Recipe) -> Digest:
    """For a recipe with a `digest_grid`. Raises SignalError for a signal that cannot be scored."""
    return digest_of(coefficients(signal, recipe), recipe)


def digest_of(trip: Coefficients, recipe: Recipe, kept: slice = slice(None)) -> Digest:
    """`kept` chooses the coefficients to count: all, or one thinning phase."""
    grid, track = recipe.digest_grid, trip.signal.track
    if grid is None or trip.variance_shares is None:
        raise ValueError("This recipe has no digests. Check recipe_key(recipe) first.")
    values = np.ascontiguousarray(trip.values[kept])
    bins = bins_of(values, grid)
    histogram, credited = _count_bins(values, bins, len(bin_edges(grid)), grid.event_floor_g)
    episodes = find_episodes(track, trip.sources[kept][credited])
    # Smoothed, so that a rattling mount does not turn a mild manoeuvre into a firm one.
    peaks_g = episodes.smoothed_peaks_g
    gentle_allowed = max(int(_GENTLE_A_MINUTE * track.seconds / 60), _FEW_GENTLE)
    listed = _worth_listing(peaks_g, episodes.owners, gentle_allowed, MAX_EVENTS)
    return Digest(
        grid=grid,
        source=trip.signal.source,
        quality=trip.quality,
        lag=trip.lag,
        scored_seconds=round(track.seconds, 3),
        distance_km=trip.signal.distance_km,
        variance_shares=_whole(trip.variance_shares, SHARE_UNITS).tolist(),
        histogram=histogram,
        manoeuvre_histograms=_count_by_manoeuvre(bins[credited], episodes.owners, listed, len(histogram)),
        manoeuvre_times_ms=_whole(episodes.times[listed].ravel(), MS_PER_SECOND).reshape(-1, 3),
        manoeuvre_peaks=_whole(peaks_g[listed], PEAK_UNITS_PER_G),
        impacts=impact_events(trip.signal),
    )


def event_places(digest: Digest, gps: Gps | None) -> dict[float, Place]:
    """The place of each event that has one, by its `peak_s`. They serve every model of the recipe."""
    if gps is None:
        return {}
    times = digest.manoeuvre_times_s[:, 1].tolist() + [impact["peak_s"] for impact in digest.impacts]
    places = zip(times, places_at(gps, np.array(times)), strict=True)
    return {time: place for time, place in places if place[0] is not None}


@kernel
def _count_bins(values: Floats, bins: Ints, bin_count: int, floor_g: float) -> tuple[Ints, Ints]:
    """The histogram, and the positions of the values from `floor_g` outwards."""
    histogram, positions = np.zeros(bin_count, dtype=np.int64), np.empty(len(values), dtype=np.int64)
    found = 0
    for t in range(len(values)):
        histogram[bins[t]] += 1
        positions[found] = t
        found += abs(values[t]) >= floor_g
    return histogram, positions[:found]


@kernel
def _worth_listing(peaks_g: Floats, owners: Ints, gentle_allowed: int, most: int) -> Bools:
    """Which episodes to keep, strongest first, of those that own a coefficient."""
    waiting_g, listed = np.zeros(len(peaks_g)), np.zeros(len(peaks_g), dtype=np.bool_)
    for episode in owners:
        waiting_g[episode] = abs(peaks_g[episode])
    for _ in range(min(most, len(peaks_g))):
        strongest = 0
        for episode in range(len(waiting_g)):
            strongest = episode if waiting_g[episode] > waiting_g[strongest] else strongest
        gentle_allowed -= waiting_g[strongest] < _ALWAYS_LISTED_G
        if waiting_g[strongest] < _LISTED_G or gentle_allowed < 0:
            break
        listed[strongest], waiting_g[strongest] = True, 0.0
    return listed


@kernel
def _count_by_manoeuvre(bins: Ints, owners: Ints, listed: Bools, bin_count: int) -> Ints:
    """A histogram for each listed episode, from the bin and the episode of each coefficient."""
    rows, count = np.empty(len(listed), dtype=np.int64), 0
    for episode in range(len(listed)):
        rows[episode], count = count, count + listed[episode]
    histograms = np.zeros((count, bin_count), dtype=np.int64)
    for k in range(len(bins)):
        if listed[owners[k]]:
            histograms[rows[owners[k]], bins[k]] += 1
    return histograms


@kernel
def _whole(values: Floats, units: int) -> Ints:
    whole = np.empty(len(values), dtype=np.int64)
    for k in range(len(values)):
        whole[k] = np.rint(min(max(values[k] * units, -2e18), 2e18))
    return whole
