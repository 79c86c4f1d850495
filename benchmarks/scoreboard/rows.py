"""The scoreboard's rows, each with its target and a 95% bootstrap interval."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.stats import rankdata

from tailscore import Signal, Trip
from tailscore.arrays import Floats
from tailscore.fitting.metrics import auc

from .data import NOISES, at_10_hz, speed_only, with_noise, with_stop
from .scorers import Scorer

_RESAMPLES = 1000
_NOISE_G, _FLEET_NOISE_G, _NOISE_DRAWS = 0.04, 0.08, 5


@dataclass(frozen=True)
class Figure:
    row: str
    least: float
    most: float
    value: float  # NaN when the scorer refuses the signals.
    lower: float
    upper: float

    @property
    def met(self) -> bool:
        return self.least <= self.value <= self.most


def uah_rows(score: Scorer, trips: list[Trip], seed: int) -> Iterator[Figure]:
    """Intervals resample trips. Every scorer meets the same noise."""
    rng = np.random.default_rng(seed)
    normal = [trip for trip in trips if trip.label == "normal"]
    risky = np.array([trip.label != "normal" for trip in trips])

    def scores(chosen: list[Trip], change: Callable[[Signal], Signal]) -> Floats:
        return np.array([score(change(trip.load()), trip.driver_id) for trip in chosen])

    recorded = scores(trips, lambda signal: signal)
    yield _figure("Staged risk: AUC", _mean_auc, np.column_stack((risky, recorded)), 0.92)

    # The disturbed signals have no clock or GPS, so neither has the one that they are compared with.
    bare = scores(trips, lambda signal: at_10_hz(signal.samples))
    changes = {}
    for kind in NOISES:
        noisy = [scores(trips, lambda s: with_noise(s, kind, _NOISE_G, rng)) for _ in range(_NOISE_DRAWS)]  # noqa: B023
        changes[kind] = (np.array(noisy) / bare).T
    # The prior steadies a calm trip's index, so a recipe that takes away too much shows on the risky trips.
    for group, chosen in (("normal", ~risky), ("risky", risky)):
        for kind in NOISES:
            yield _figure(
                f"Vibration, {kind}: {group} trips' change", np.median, changes[kind][chosen], 0.85, 1.15
            )
    for kind in NOISES:
        mixed = [
            scores(trips, lambda s: with_noise(s, kind, rng.uniform(0, _FLEET_NOISE_G), rng))  # noqa: B023
            for _ in range(_NOISE_DRAWS)
        ]
        yield _figure(f"Mixed fleet, {kind}: AUC", _mean_auc, np.column_stack((risky, *mixed)), 0.88)

    calm = bare[~risky]
    panic = scores(normal, lambda signal: with_stop(signal, 0.9, 0.3)) - calm
    firm = scores(normal, lambda signal: with_stop(signal, 0.3, 1.0)) - calm
    yield _figure("Severity: 0.9 g stop over 0.3 g stop", np.median, panic / np.maximum(firm, 1e-12), 10)

    from_speed = scores(trips, speed_only)
    yield _figure("Speed only: median ratio", np.median, from_speed / recorded, 0.8, 1.25)
    pairs = np.column_stack((from_speed, recorded))
    yield _figure("Speed only: rank correlation", _rank_correlation, pairs, 0.65)
    not_drowsy = [trip.label != "drowsy" for trip in trips]
    labelled = np.column_stack((risky, from_speed))[not_drowsy]
    yield _figure("Speed only: AUC, aggressive", _mean_auc, labelled, 0.95)

    pink = [scores(normal, lambda s: with_noise(s, "pink", _NOISE_G, rng)) for _ in range(_NOISE_DRAWS)]
    yield _figure("Pink noise: normal trips' change", np.median, (np.array(pink) / calm).T, 0)


def real_risk_row(score: Scorer, clips: list[tuple[str, Signal, Signal]], vehicles_name: str) -> Figure:
    """The interval resamples vehicles. Clips with a refused half are left out."""
    pairs = np.array([(score(first, ""), score(last, "")) for _, first, last in clips])
    scored = ~np.isnan(pairs).any(axis=1)
    vehicles = np.unique([vehicle for vehicle, _, _ in clips], return_inverse=True)[1]

    def of_vehicles(drawn: Floats) -> float:
        chosen = np.concatenate([pairs[scored & (vehicles == vehicle)] for vehicle in drawn])
        return auc(chosen.ravel(), np.tile([False, True], len(chosen))) if len(chosen) else math.nan

    return _figure(
        f"Real risk, {vehicles_name} vehicles: AUC", of_vehicles, np.unique(vehicles).astype(np.float64), 0.87
    )


def _figure(
    row: str, statistic: Callable[[Floats], float], units: Floats, least: float, most: float = math.inf
) -> Figure:
    """`units` has one row for each trip or vehicle."""
    if np.isnan(units).any():
        return Figure(row, least, most, math.nan, math.nan, math.nan)
    draws = np.random.default_rng(0).integers(len(units), size=(_RESAMPLES, len(units)))
    lower, upper = np.quantile([statistic(units[drawn]) for drawn in draws], (0.025, 0.975))
    return Figure(row, least, most, float(statistic(units)), float(lower), float(upper))


def _mean_auc(table: Floats) -> float:
    """The first column says which trips are risky, and each other is one draw of their scores."""
    return float(np.mean([auc(scores, table[:, 0] > 0) for scores in table.T[1:]]))


def _rank_correlation(pairs: Floats) -> float:
    return float(np.corrcoef(rankdata(pairs, axis=0).T)[0, 1])
