"""How a plan was calibrated, as its artifact records it. None of this holds a driver's data."""

from ..schema import Document, Text


class Estimate(Document):
    """A figure and its 95% confidence interval."""

    estimate: float
    lower: float
    upper: float


class Elasticity(Estimate):
    """The slope of log claim frequency on log relativity: doubling relativity multiplies claims by 2 ** slope."""

    standard_error: float
    """The larger of the Poisson and the sandwich standard error, so it allows for overdispersion."""
    poisson_standard_error: float
    dispersion: float
    """Pearson's chi-squared over its degrees of freedom. Poisson claims give 1."""


class BandResult(Document):
    """One band of the plan, on the drivers that it was calibrated on."""

    driver_count: int
    exposure_years: float
    premium_share: float
    indicated_factor: float
    """What the regression gives, balanced, before caps and before the test for a clear effect."""
    claim_count: int
    expected_claims: float
    """Without the plan, predicted out of sample."""
    lift: Estimate
    """Actual claims over those expected."""


class CalibrationRecord(Document):
    """The data behind a plan, and how the plan did on drivers that were held out."""

    data_fingerprint: str
    """A hash of the figures that were fitted. It does not depend on the drivers' order or ids."""
    driver_count: int
    ineligible_driver_count: int
    """Drivers of the table that the plan would not rate. They were left out."""
    exposure_years: float
    claim_count: int
    offset: str
    """The column that claims were measured against: `expected_claims` or `exposure_years`."""
    balanced_on: str
    """The column that stood for premium: `premium`, or else the offset."""
    balance: float
    """The book's total premium with the plan over that without it."""
    bands: tuple[BandResult, ...]
    """One for each band of the plan."""
    folds: int
    gini: Estimate
    """Twice the area between the diagonal and the curve of claims against expected claims, by relativity."""
    deviance_gained: Estimate
    """The share of held-out Poisson deviance that the plan's factors remove."""
    warnings: tuple[Text, ...]
