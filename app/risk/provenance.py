"""How a model was fitted, as its artifact records it."""

from pydantic import Field

from ..schema import Document


class Specification(Document):
    """The best fit found with one number of left layers, Gaussians and right layers."""

    left: int = Field(ge=0)
    gaussians: int = Field(ge=1)
    right: int = Field(ge=0)
    log_likelihood: float
    aic: float
    bic: float


class FitRecord(Document):
    """What is needed to repeat a fit. It holds no driver's data."""

    data_fingerprint: str
    """A hash of the fitted trips that does not depend on their order or names."""
    driver_count: int
    sample_size: float
    """The n of the likelihood: the weighted number of thinned coefficients."""
    variance_shares: tuple[float, ...]
    """The mean share of a trip's variance at each wavelet level, from the finest."""
    settings: dict[str, str | int | float | bool | list[int] | list[float] | None]
    seed: int | None
    specifications: tuple[Specification, ...]
