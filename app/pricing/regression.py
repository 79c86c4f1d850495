"""Claim frequency on log relativity: log E[claims] = log(expected) + intercept + elasticity × log(relativity)."""

import warnings
from importlib.util import find_spec

import numpy as np

from ..errors import TailscoreError
from .claims import Experience
from .errors import CalibrationError
from .record import Elasticity

Z_95 = 1.959963984540054
# Beyond this the claims lie all at one end, and the estimate only stopped where the iterations did.
_STEEPEST_SLOPE_PER_SD = 8


def require_regression() -> None:
    if find_spec("statsmodels") is None:
        raise TailscoreError(
            "Calibration needs tailscore's `pricing` extra. Install it: `make install`, or "
            "`pip install '.[pricing]'` in the checkout."
        )


def fit_elasticity(drivers: Experience) -> Elasticity | None:
    """A Poisson regression with a log link. None when these drivers give no finite slope.

    The Poisson estimate stays consistent however claims are dispersed, but its standard error does not. The
    sandwich error holds for any variance. It is unsteady on few claims, so the Poisson error is its floor.
    """
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    logs = np.log(drivers.relativity)
    spread = float(logs.std())
    if spread < 1e-9:
        return None
    design = np.column_stack((np.ones(len(logs)), (logs - logs.mean()) / spread))
    offset = np.log(drivers.expected * drivers.claim_count.sum() / drivers.expected.sum())
    regression = GLM(drivers.claim_count, design, family=Poisson(), offset=offset)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # What they warn of is checked below.
        try:
            fitted = regression.fit(start_params=np.zeros(2), cov_type="HC0")
        except (ValueError, np.linalg.LinAlgError):
            return None
        errors = np.sqrt([fitted.normalized_cov_params[1, 1], fitted.cov_params()[1, 1]]) / spread
    if not (
        fitted.converged and abs(fitted.params[1]) < _STEEPEST_SLOPE_PER_SD and np.isfinite(errors).all()
    ):
        return None
    slope, error = fitted.params[1] / spread, errors.max()
    return Elasticity(
        estimate=slope,
        lower=slope - Z_95 * error,
        upper=slope + Z_95 * error,
        standard_error=error,
        poisson_standard_error=errors[0],
        dispersion=fitted.pearson_chi2 / fitted.df_resid,
    )


def no_finite_slope() -> CalibrationError:
    return CalibrationError(
        "The regression has no finite slope, as when only the drivers at one end of relativity have claims. "
        "Check that the relativities were taken before the claims, and not made from them."
    )
