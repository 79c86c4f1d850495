"""Knocks on the device: samples that no vehicle's tyres can produce."""

from dataclasses import dataclass, replace

import numpy as np

from .quality import Flag
from .track import Track, cover, runs

# Road tyres grip up to about 1.1 g and a race lap peaks near 1.3 g, but both take time to build up.
_IMPOSSIBLE_G = 1.6
_SUDDEN_G = 1.0
_RINGING_SECONDS = 0.1
_MAX_SHARE = 0.02


@dataclass(frozen=True)
class Impact:
    start_s: float
    peak_s: float
    end_s: float
    peak_g: float
    possible_collision: bool = False


def find_impacts(track: Track, *, mask: bool) -> tuple[Track, list[Impact], list[Flag]]:
    """Find knocks and, if asked, bridge them. Do this before filtering, which would smear them."""
    values = track.values
    if len(values) == 0 or values.max() - values.min() <= _SUDDEN_G:
        return track, [], []
    excess = values - np.median(values)
    high = np.flatnonzero(np.abs(excess) > _SUDDEN_G)
    around = np.round(np.linspace(-0.5, 0.5, 11) * track.rate).astype(np.int64)
    local = np.median(excess[np.clip(high[:, None] + around, 0, len(values) - 1)], axis=1)
    hits = high[(np.abs(excess[high]) > _IMPOSSIBLE_G) | (np.abs(excess[high] - local) > _SUDDEN_G)]
    if len(hits) == 0:
        return track, [], []
    margin = max(1, round(_RINGING_SECONDS * track.rate))
    knocked = cover(hits - margin, hits + margin + 1, len(values))
    if len(hits) > _MAX_SHARE * len(values) or knocked.mean() > 0.5:
        detail = (
            f"{len(hits) / len(values):.0%} of the samples are beyond what a vehicle can do. "
            "If they are m/s2, set unit to m/s2; if not, check the mount."
        )
        return track, [], [Flag(code="implausible_unit", status="suspect", detail=detail)]
    starts, stops = runs(knocked)
    if not mask:
        detail = (
            f"{len(starts)} knock(s) on the device count as driving, because this model does not mask "
            "them. Score the trip with a model that does."
        )
        return track, [], [Flag(code="impacts", status="suspect", detail=detail)]
    impacts = []
    for start, stop in zip(starts.tolist(), stops.tolist(), strict=True):
        peak = start + int(np.argmax(np.abs(excess[start:stop])))
        span = track.times[start:stop]
        impacts.append(Impact(span.min(), track.times[peak], span.max(), excess[peak]))
    bridged = values.copy()
    bridged[knocked] = np.interp(np.flatnonzero(knocked), np.flatnonzero(~knocked), values[~knocked])
    detail = f"{len(impacts)} knock(s) on the device were masked. They are listed as impact events."
    return replace(track, values=bridged), impacts, [Flag(code="impacts", status="warning", detail=detail)]
