"""MU-MEMR's search over layer edges, without running EM for every candidate.

EM runs on a compressed sample. The two tails interact only through the Gaussians, and those depend mostly
on the two innermost edges. So each pair of innermost edges is searched on its own: its candidates are
ranked, a tail at a time, against Gaussians already fitted there, and only the leaders get an EM run, from
the paper's starting point. The best pairs are searched until no neighbour improves on them.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from ..arrays import Floats
from .em import Mixture, Rules, run_em, screen
from .grid import Candidate, Tail, base_grid
from .kmeans import trimmed_k_means
from .sample import STEPS_PER_G, Sample
from .settings import FitSettings

# A specification with no more candidates than this is searched exhaustively.
_FEW_CANDIDATES = 150
_CONTENDERS = 4
_LEADERS = 3
# The tolerance is meant for a sample of about the paper's size; log-likelihoods grow in step with it.
_REFERENCE_SIZE = 40_000


class Search:
    """The candidates of one sample and one number of Gaussians."""

    def __init__(self, sample: Sample, gaussians: int, settings: FitSettings) -> None:
        self.sample, self.settings = sample, settings
        recipe = settings.recipe()
        # No Gaussian may be finer than the sample's resolution: denoising leaves many coefficients at zero.
        resolution = recipe.digest_grid.min_g / 2 if recipe.digest_grid else 1 / STEPS_PER_G
        self.rules = Rules(
            min_sd=max(math.exp(-(sample.size**settings.scale_exponent)), resolution),
            separation=settings.separation,
            min_probability=settings.min_layer_probability or 0.0,
            tolerance=settings.tolerance * max(1.0, sample.size / _REFERENCE_SIZE),
            max_iterations=settings.max_iterations,
        )
        self.tails = (Tail((), 0.0), Tail((), 0.0))
        self.initial = np.zeros((3, gaussians))
        self.coarse = self.fine = sample
        self._runs: dict[tuple[Candidate, Candidate], Mixture] = {}
        if core := trimmed_k_means(sample, gaussians, settings.trim):
            left_parts = settings.left_grid if recipe.signed else 0
            self.tails = base_grid(sample, core, left_parts, settings.right_grid, recipe.digest_grid)
            sds = np.maximum(core.sds, self.rules.min_sd)
            self.initial = np.array([np.full(gaussians, (1 - settings.trim) / gaussians), core.means, sds])
            self.coarse, self.fine = self._compress(0.6), self._compress(0.1)

    def layer_counts(self) -> tuple[range, range]:
        """How many layers to try in each tail. A tail without grid points has none."""
        settings, (left, right) = self.settings, (len(tail.points) for tail in self.tails)
        return (
            range(settings.min_left_layers, min(settings.max_left_layers, left) + 1) if left else range(1),
            range(settings.min_right_layers, min(settings.max_right_layers, right) + 1)
            if right
            else range(1),
        )

    def candidates(self, side: int, layers: int) -> list[Candidate]:
        return self.tails[side].candidates(layers, self.rules.min_sd)

    def start(self, left: Candidate, right: Candidate) -> Mixture:
        layers = max(len(left) - 1, 0) + max(len(right) - 1, 0)
        return Mixture(left, right, self.initial, np.full(layers, self.settings.trim / layers))

    def best_fits(self) -> Iterator[Mixture]:
        """The best mixture of each specification."""
        lefts, rights = (
            {layers: _Side.by_inner_edge(self.candidates(side, layers)) for layers in counts}
            for side, counts in enumerate(self.layer_counts())
        )
        known: dict[tuple[Candidate, Candidate], Floats] = {}
        for left_layers, right_layers in product(lefts, rights):
            pairs = list(product(lefts[left_layers], rights[right_layers]))
            if not pairs or left_layers + right_layers == 0:
                continue
            self._runs.clear()
            if sum(len(left.all) * len(right.all) for left, right in pairs) <= _FEW_CANDIDATES:
                for left, right in pairs:
                    self._best_of(list(product(left.all, right.all)))
            leaders = []
            for left, right in pairs:
                key = left.all[0][:1], right.all[0][:1]
                gaussians = known.get(key, self.initial)
                leader = self._run(self._rank(left, gaussians)[0], self._rank(right, gaussians)[0])
                known[key] = leader.gaussians
                leaders.append((leader, left, right))
            leaders.sort(key=lambda entry: -entry[0].log_likelihood)
            cutoff = leaders[0][0].log_likelihood - 20 - 0.002 * self.sample.size
            for leader, left, right in leaders[:_CONTENDERS]:
                if leader.log_likelihood >= cutoff:
                    self._climb(leader, left, right)
            if best := self._finish():
                yield best

    def _run(self, left: Candidate, right: Candidate) -> Mixture:
        if (left, right) not in self._runs:
            self._runs[left, right] = run_em(self.coarse, self.start(left, right), self.rules)
        return self._runs[left, right]

    def _best_of(self, pairs: list[tuple[Candidate, Candidate]]) -> Mixture:
        return max((self._run(*pair) for pair in pairs), key=lambda fit: fit.log_likelihood)

    def _rank(self, side: "_Side", gaussians: Floats) -> list[Candidate]:
        if len(side.all) == 1:
            return side.all
        inner, outer = side.all[0][:2]
        in_tail = (self.coarse.values - inner) * (outer - inner) >= 0
        tail = Sample(self.coarse.values[in_tail], self.coarse.weights[in_tail])
        gains = screen(tail, self.sample.size, gaussians, side.edges, self.rules.min_probability)
        return [side.all[at] for at in np.argsort(-gains, kind="stable")]

    def _climb(self, best: Mixture, left: "_Side", right: "_Side") -> None:
        while True:
            lefts, rights = self._rank(left, best.gaussians), self._rank(right, best.gaussians)
            found = self._best_of(
                [
                    *product(lefts[:_LEADERS], rights[:_LEADERS]),
                    *product(_best_by_second_edge(lefts), [best.right]),
                    *product([best.left], _best_by_second_edge(rights)),
                ]
            )
            if found.log_likelihood <= best.log_likelihood:
                return
            best = found

    def _finish(self) -> Mixture | None:
        """Settle near ties on a finer compression, then take the last steps on the full sample."""
        ranked = sorted(self._runs.values(), key=lambda fit: -fit.log_likelihood)
        if not math.isfinite(ranked[0].log_likelihood):
            return None
        close = [
            fit
            for fit in ranked[:5]
            if fit.log_likelihood > ranked[0].log_likelihood - 5000 * self.rules.tolerance
        ]
        best = max((run_em(self.fine, fit, self.rules) for fit in close), key=lambda fit: fit.log_likelihood)
        final = run_em(self.sample, best, self.rules._replace(max_iterations=1))
        by_mean = np.argsort(final.gaussians[1], kind="stable")
        return replace(final, gaussians=final.gaussians[:, by_mean], converged=best.converged)

    def _compress(self, sds: float) -> Sample:
        """Bin edges at every grid point, and this many sds apart wherever a Gaussian has mass."""
        values = self.sample.values
        steps = np.arange(-7, 7.01, sds)
        means, spreads = self.initial[1:]
        nearest = [
            cuts[np.abs(cuts[:, None] - means).argmin(axis=1) == g]
            for g, cuts in enumerate(means[:, None] + spreads[:, None] * steps)
        ]
        left, right = (np.array(tail.points) for tail in self.tails)
        starts = [
            np.array([0]),
            values.searchsorted(np.concatenate([*nearest, right])),
            values.searchsorted(left, side="right"),
        ]
        unique = np.unique(np.concatenate(starts))
        return self.sample.compressed(unique[unique < len(values)])


class _Side:
    """One tail's candidates that share a number of layers and an innermost edge."""

    def __init__(self, candidates: list[Candidate]) -> None:
        self.all = candidates
        self.edges = np.array(candidates)

    @classmethod
    def by_inner_edge(cls, candidates: list[Candidate]) -> list["_Side"]:
        groups = defaultdict(list)
        for candidate in candidates:
            groups[candidate[:1]].append(candidate)
        return [cls(group) for group in groups.values()]


def _best_by_second_edge(ranked: list[Candidate]) -> list[Candidate]:
    """The second edge moves the Gaussians too, so a ranking against fixed ones may misjudge it."""
    return list({candidate[1:2]: candidate for candidate in reversed(ranked)}.values())
