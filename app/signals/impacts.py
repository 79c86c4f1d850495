"""Impacts: samples that no vehicle's tyres can produce. Most are knocks on the device."""

from dataclasses import dataclass, replace

import numpy as np

from ..wording import count
from .medians import median
from .quality import Flag
from .speed import Speed
from .track import Track, cover, runs

# Road tyres grip up to about 1.1 g and a race lap peaks near 1.3 g, but both take time to build up.
_IMPOSSIBLE_G = 1.6
_SUDDEN_G = 1.0
_RINGING_SECONDS = 0.1
_MAX_SHARE = 0.02
_BEFORE_S, _AFTER_S = 2.0, 5.0
_COLLAPSE_MPS, _COLLAPSE_SHARE = 2.0, 0.5


@dataclass(frozen=True)
class Impact:
    start_s: float
    peak_s: float
    end_s: float
    peak_g: float
    possible_collision: bool = False


def find_impacts(track: Track, speed: Speed | None, *, mask: bool) -> tuple[Track, list[Impact], list[Flag]]:
    """Find knocks and, if asked, bridge them. Do this before filtering, which would smear them."""
    values = track.values
    if len(values) == 0 or values.max() - values.min() <= _SUDDEN_G:
        return track, [], []
    excess = values - median(values)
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
    impacts = []
    for start, stop in np.column_stack(runs(knocked)).tolist():
        peak = start + int(np.argmax(np.abs(excess[start:stop])))
        span = track.times[start:stop]
        collapsed = speed is not None and _speed_collapses(speed, track.times[peak])
        impacts.append(Impact(span.min(), track.times[peak], span.max(), excess[peak], collapsed))
    flags = _describe(impacts, masked=mask)
    if not mask:
        return track, [], flags
    bridged = values.copy()
    bridged[knocked] = np.interp(np.flatnonzero(knocked), np.flatnonzero(~knocked), values[~knocked])
    return replace(track, values=bridged), impacts, flags


def _speed_collapses(speed: Speed, at_s: float) -> bool:
    """Whether the vehicle was moving just before this time, and had lost half its speed soon after."""
    first, middle, stop = speed.times.searchsorted([at_s - _BEFORE_S, at_s, at_s + _AFTER_S], side="right")
    # Two readings must show the fall, since one may be a glitch.
    if first == middle or stop - middle < 2:
        return False
    before, after = speed.mps[first:middle].max(), np.sort(speed.mps[middle:stop])[1]
    return bool(before - after >= max(_COLLAPSE_MPS, _COLLAPSE_SHARE * before))


def _describe(impacts: list[Impact], *, masked: bool) -> list[Flag]:
    collisions = [impact for impact in impacts if impact.possible_collision]
    flags = []
    if collisions:
        worst = max(collisions, key=lambda impact: abs(impact.peak_g))
        detail = (
            f"The speed collapsed with an impact of {abs(worst.peak_g):.1f} g at {worst.peak_s:.0f} s, so it "
            "may be a collision. A device that falls during a hard stop looks the same: ask the driver."
        )
        flags.append(Flag(code="possible_collision", status="warning", detail=detail))
    if not masked:
        detail = (
            f"This model does not mask impacts, so it counts {count(len(impacts), 'impact')} as driving. "
            "Score the trip with a model that does."
        )
        flags.append(Flag(code="impacts", status="suspect", detail=detail))
    elif knocks := len(impacts) - len(collisions):
        detail = f"Masked {count(knocks, 'knock')} on the device. Each is listed as an impact event."
        flags.append(Flag(code="impacts", status="warning", detail=detail))
    else:
        detail = f"Masked {count(len(impacts), 'impact')}. Each is listed as an event, and adds nothing to the index."
        flags.append(Flag(code="impacts", status="warning", detail=detail))
    return flags
