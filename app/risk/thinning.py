"""How far apart coefficients must be to count as independent."""

from ..arrays import Floats, kernel
from .recipe import Recipe


def thinning_lag(coefficients: Floats, recipe: Recipe) -> int | None:
    """The first k >= 1 with |acf| under the threshold at k and the next lags of the run.

    acf(k) = sum_t c[t] c[t + k] / sum_t c[t]^2, with the mean removed from c. A constant or periodic
    signal has no such k up to the recipe's `max_lag`, and gives None.
    """
    centred = coefficients - _total(coefficients) / len(coefficients)
    return _first_quiet_lag(centred, recipe.acf_threshold, recipe.acf_run, recipe.max_lag) or None


@kernel
def _total(values: Floats) -> float:
    total = 0.0
    for t in range(len(values)):
        total += values[t]
    return total


@kernel
def _first_quiet_lag(centred: Floats, threshold: float, run: int, max_lag: int) -> int:
    limit = threshold * _dot(centred, centred)
    quiet = 0
    for lag in range(1, min(max_lag + run, len(centred))):
        quiet = quiet + 1 if abs(_dot(centred[lag:], centred)) < limit else 0
        if quiet == run:
            return lag - run + 1
    return 0


@kernel
def _dot(a: Floats, b: Floats) -> float:
    """Sum in four fixed lanes. BLAS would be as quick, but its order depends on the processor."""
    s0 = s1 = s2 = s3 = 0.0
    for k in range(len(a) // 4):
        s0 += a[4 * k] * b[4 * k]
        s1 += a[4 * k + 1] * b[4 * k + 1]
        s2 += a[4 * k + 2] * b[4 * k + 2]
        s3 += a[4 * k + 3] * b[4 * k + 3]
    for t in range(len(a) - len(a) % 4, len(a)):
        s0 += a[t] * b[t]
    return (s0 + s1) + (s2 + s3)
