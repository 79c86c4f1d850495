"""A trip's digest: all that any model of one recipe needs to score it or to be fitted on it.

It holds no sample and no position. Such models always score a signal through its digest, so a score from a
stored digest is the same to the last bit.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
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
    values, bin_count = np.ascontiguousarray(trip.values[kept]), len(bin_edges(grid))
    bins = bins_of(values, grid)
    credited = np.flatnonzero(np.abs(values) >= grid.event_floor_g)
    episodes = find_episodes(track, trip.sources[kept][credited])
    has_counts = np.bincount(episodes.owners, minlength=len(episodes.times)) > 0
    # Smoothed, so that a rattling mount does not turn a mild manoeuvre into a firm one.
    peaks_g = episodes.smoothed_peaks_g
    listed = _worth_listing(np.abs(peaks_g) * has_counts, track.seconds)
    listed = listed[np.argsort(episodes.times[listed, 0], kind="stable")]
    # Episodes that are not listed share one last row, which is dropped.
    rows = np.full(len(episodes.times), len(listed))
    rows[listed] = np.arange(len(listed))
    cells = np.bincount(
        rows[episodes.owners] * bin_count + bins[credited], minlength=(len(listed) + 1) * bin_count
    )
    return Digest(
        grid=grid,
        source=trip.signal.source,
        quality=trip.quality,
        lag=trip.lag,
        scored_seconds=round(track.seconds, 3),
        distance_km=trip.signal.distance_km,
        variance_shares=_whole(trip.variance_shares, SHARE_UNITS).tolist(),
        histogram=np.bincount(bins, minlength=bin_count),
        manoeuvre_histograms=cells.reshape(-1, bin_count)[:-1],
        manoeuvre_times_ms=_whole(episodes.times[listed], MS_PER_SECOND),
        manoeuvre_peaks=_whole(peaks_g[listed], PEAK_UNITS_PER_G),
        impacts=impact_events(trip.signal),
    )


def event_places(digest: Digest, gps: Gps | None) -> dict[float, Place]:
    """The place of each event that has one, by its `peak_s`. They serve every model of the recipe."""
    times = digest.manoeuvre_times_s[:, 1].tolist() + [impact["peak_s"] for impact in digest.impacts]
    places = zip(times, places_at(gps, np.array(times)), strict=True)
    return {time: place for time, place in places if place[0] is not None}


def _worth_listing(magnitudes_g: Floats, seconds: float) -> Ints:
    gentle_allowed = max(int(_GENTLE_A_MINUTE * seconds / 60), _FEW_GENTLE)
    always = int(np.count_nonzero(magnitudes_g >= _ALWAYS_LISTED_G))
    most = min(always + gentle_allowed, int(np.count_nonzero(magnitudes_g >= _LISTED_G)), MAX_EVENTS)
    return np.argsort(-magnitudes_g, kind="stable")[:most]


def _whole(values: Floats, units: int) -> Ints:
    return np.rint(np.clip(values * units, -2e18, 2e18)).astype(np.int64)
