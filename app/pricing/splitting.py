"""Split a trip's tail counts between braking, acceleration and the rest.

A layer's side says nothing of the manoeuvre: one hard stop leaves coefficients in both tails. So the split
follows the trip's events, which are named from the signal itself.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..risk.artifact import Model
from ..risk.digest import PEAK_UNITS_PER_G, Digest
from ..risk.posterior import Posterior
from ..risk.results import TripScore
from ..risk.scoring import evidence_of

BRAKING, ACCELERATION, OTHER = KINDS = ("braking", "acceleration", "other")


class Split(NamedTuple):
    counts: Floats  # (kinds, layers). The kinds sum to the trip's counts.
    peaks_g: dict[str, float]  # The size of the hardest manoeuvre of each kind that the trip has.


def split_digest(digest: Digest, model: Model) -> Split:
    """Exact, because a digest keeps each manoeuvre's own coefficients."""
    histograms, peaks = digest.manoeuvre_histograms, digest.manoeuvre_peaks
    braking, acceleration = histograms[peaks < 0].sum(axis=0), histograms[peaks >= 0].sum(axis=0)
    parts = braking, acceleration, digest.histogram - braking - acceleration
    counts = np.array([model.edges.count_binned(part, model.bin_layers) for part in parts]) / digest.lag
    counted_peaks = peaks[histograms[:, model.bin_layers >= 0].any(axis=1)] / PEAK_UNITS_PER_G
    return Split(counts, _hardest(counted_peaks.tolist()))


def split_score(score: TripScore, model: Model) -> Split:
    """A close estimate, for a model without digests.

    An event records only its share of the trip's index and the deepest layer that it reached. Working up from
    the deepest layer, a layer's count goes to the events that reached it, in proportion to the share that they
    have left. What no listed event accounts for is `other`.
    """
    manoeuvres = [event for event in score.events if event.kind in KINDS]
    places = {layer.name: place for place, layer in enumerate(score.layers)}
    arriving = np.zeros((len(places), 2))
    for event in manoeuvres:
        arriving[places[event.layer or ""], KINDS.index(event.kind)] += event.share
    evidence = evidence_of(score)
    layer_shares = evidence.counts * Posterior(model, evidence).count_values / score.risk_index
    fractions, unspent = np.zeros((2, len(places))), np.zeros(2)
    for place in model.depth_ranks.argsort()[::-1]:
        unspent += arriving[place]
        if layer_shares[place] > 0:
            fractions[:, place] = unspent / max(unspent.sum(), layer_shares[place])
            unspent = np.maximum(0, unspent - fractions[:, place] * layer_shares[place])
    other = (1 - fractions.sum(axis=0)).round(9).clip(0)
    counts = np.vstack((fractions, other)) * evidence.counts
    return Split(counts, _hardest([event.peak_g for event in manoeuvres]))


def _hardest(peaks_g: list[float]) -> dict[str, float]:
    sizes = {BRAKING: -min(peaks_g, default=0), ACCELERATION: max(peaks_g, default=0)}
    return {kind: size for kind, size in sizes.items() if size > 0}
