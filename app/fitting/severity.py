"""Fit the severity model: every specification, then the one that the criterion selects."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..arrays import Floats
from ..errors import FitError
from ..risk.layers import Edges, layer_names
from ..risk.provenance import Specification
from ..wording import count
from .deep_layers import with_deep_layers
from .em import Mixture
from .sample import Sample
from .search import Search
from .settings import FitSettings

_MIN_DISTINCT = 200


@dataclass(frozen=True, eq=False)
class Severity:
    sample: Sample
    mixture: Mixture
    specifications: list[Specification]
    unconverged: int  # The number of specifications whose EM stopped at its cap.

    @property
    def edges(self) -> Edges:
        return Edges(np.array(self.mixture.left[:-1][::-1]), np.array(self.mixture.right[:-1]))

    @property
    def probabilities(self) -> Floats:
        """From the deepest left layer to the deepest right."""
        left, right = np.split(self.mixture.probabilities, [self.mixture.left_layers])
        return np.concatenate((left[::-1], right))

    @property
    def spans(self) -> list[tuple[float, float]]:
        left, right = self.mixture.left[::-1], self.mixture.right
        return [*pairwise(left), *pairwise(right)]

    @property
    def names(self) -> list[str]:
        return layer_names(self.mixture.left_layers, self.mixture.right_layers)

    def warnings(self, settings: FitSettings) -> list[str]:
        warnings = []
        if self.unconverged:
            warnings.append(
                f"EM did not converge within {count(settings.max_iterations, 'iteration')} for "
                f"{self.unconverged} of {count(len(self.specifications), 'specification')}, so the layers may "
                "not be the best. Raise max_iterations, or tolerance."
            )
        if settings.recipe().signed and not (self.mixture.left and self.mixture.right):
            warnings.append("One tail has no layers, because trimming left no observations there.")
        return warnings


def fit_severity(sample: Sample, settings: FitSettings, workers: int = 1) -> Severity:
    digest_grid = settings.recipe().digest_grid
    whole = sample.spread_over_bins(digest_grid) if digest_grid else sample
    sample = whole.winsorised(settings.grid_quantile or 0.0)
    if len(sample.values) < _MIN_DISTINCT:
        raise FitError(
            f"The trips give only {len(sample.values)} distinct coefficients, too few to show a distribution. "
            "Check that the signals are raw samples, and add more trips."
        )
    with ThreadPoolExecutor(workers) as threads:
        found = threads.map(
            lambda g: list(Search(sample, g, settings).best_fits()), sorted(set(settings.gaussians))
        )
        mixtures = [mixture for group in found for mixture in group]
    if not mixtures:
        raise FitError(
            "No specification fits: the tails hold too few distinct coefficients for the layers asked for. "
            "Add trips, or lower min_left_layers and min_right_layers."
        )
    table = [_specification(mixture, sample.size) for mixture in mixtures]
    sign = -1 if settings.criterion == "log_likelihood" else 1
    best = min(range(len(table)), key=lambda at: sign * getattr(table[at], settings.criterion))
    chosen = with_deep_layers(mixtures[best], whole, settings, digest_grid) if digest_grid else mixtures[best]
    return Severity(sample, chosen, table, sum(not mixture.converged for mixture in mixtures))


def _specification(mixture: Mixture, size: float) -> Specification:
    gaussians, reached = mixture.gaussians.shape[1], mixture.log_likelihood
    parameters = 2 * len(mixture.probabilities) + 3 * gaussians - 1
    return Specification(
        left=mixture.left_layers,
        gaussians=gaussians,
        right=mixture.right_layers,
        log_likelihood=round(reached, 3),
        aic=round(2 * parameters - 2 * reached, 3),
        bic=round(math.log(size) * parameters - 2 * reached, 3),
    )
