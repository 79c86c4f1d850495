"""Calibrate a rating plan on claims."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import Field, ValidationError

from ..arrays import Floats
from ..risk.artifact import SHIPPED_MODELS, Model, load_model
from ..risk.portfolio import significant
from ..schema import Name, Text, explain
from . import validation
from .claims import ClaimsTable, Columns
from .errors import CalibrationError
from .factors import Banding, band_edges
from .plan import Band, Eligibility, Plan, PlanDraft, seal_plan
from .record import BandResult, CalibrationRecord, Elasticity
from .regression import fit_elasticity, no_finite_slope, require_regression

_FEW_CLAIMS = 100


class PlanSettings(Eligibility):
    """The choices that are the insurer's, and not the data's."""

    bands: int = Field(default=5, ge=2, le=20)
    """How many bands of relativity, each with about the same share of premium."""
    max_discount: float = Field(default=0.25, gt=0, lt=1)
    """The largest discount: 0.25 keeps every factor at 0.75 or more."""
    max_surcharge: float = Field(default=0.25, gt=0, le=10)
    """The largest surcharge: 0.25 keeps every factor at 1.25 or less."""
    notice: Text | None = None
    """Words that travel with the plan, such as a filing's reference."""


class _Request(PlanSettings):
    version: Name
    model_version: Name


@dataclass(frozen=True)
class Calibration:
    """A plan, with what its filing exhibit needs besides."""

    plan: Plan
    table: ClaimsTable
    model: Model | None


def calibrate(
    table: str | Path | Columns, *, version: str, model_version: str | Model, **settings: Any
) -> Plan:
    """Fit claim frequency on log relativity, and make a rating plan of the result.

    Args:
        table: A file, a data frame or a dict of columns, with one row a driver: `driver_id`, `relativity`,
            and the `exposure_years` and `claim_count` of a later period. With `expected_claims`, what your
            tariff expects over that exposure, only what the tariff does not know is measured. With `premium`,
            the plan is balanced on it. `hours`, `trip_count` and `credibility` leave out ineligible drivers.
        version: The plan's name.
        model_version: The model that gave the relativities, or its version.
        **settings: `bands` (5), `max_discount` (0.25), `max_surcharge` (0.25), `min_hours` (10),
            `min_trips` (10), `min_credibility` (0.25) and `notice`.

    Returns:
        The plan. Without a clear positive effect all its factors are 1, and `flat_reason` says why.

    Raises:
        CalibrationError: A value or a setting is wrong, a driver is repeated, or claims are too few.
        FileError: The file cannot be read.
        TailscoreError: The `pricing` extra is not installed.

    On a simulated book whose true elasticity is 0.5:

    >>> import numpy as np
    >>> rng = np.random.default_rng(1)
    >>> relativity = rng.lognormal(0, 0.5, 20_000)
    >>> table = {
    ...     "driver_id": range(20_000),
    ...     "relativity": relativity,
    ...     "exposure_years": np.ones(20_000),
    ...     "claim_count": rng.poisson(0.1 * relativity**0.5),
    ... }
    >>> plan = calibrate(table, version="2027", model_version="ours-1")
    >>> plan.elasticity.lower < 0.5 < plan.elasticity.upper
    True
    >>> plan.band_of(0.4).factor, plan.band_of(3.0).factor
    (0.75, 1.25)
    """
    return run_calibration(table, version, model_version, settings).plan


def run_calibration(
    source: str | Path | Columns, version: str, model: str | Model, settings: dict[str, Any]
) -> Calibration:
    model_version = model.version if isinstance(model, Model) else model
    try:
        request = _Request.model_validate(settings | {"version": version, "model_version": model_version})
    except ValidationError as error:
        raise CalibrationError(
            f"The plan's settings are wrong. {explain(error)[0][1]}", code="invalid-settings"
        ) from None
    require_regression()
    known = model if isinstance(model, Model) else load_model(model) if model in SHIPPED_MODELS else None
    eligibility = Eligibility(**request.model_dump(include=set(Eligibility.model_fields)))
    table = ClaimsTable(source, eligibility)
    model_sha256 = _model_hash(table, model_version, known)

    drivers = table.experience
    elasticity = fit_elasticity(drivers)
    if elasticity is None:
        raise no_finite_slope()
    banding = Banding(band_edges(drivers, request.bands), request.max_discount, request.max_surcharge)
    factors = banding.factors(drivers, elasticity)
    edges = banding.edges.tolist()
    draft = PlanDraft(
        **request.model_dump(include={"version", "model_version", "notice", "max_discount", "max_surcharge"}),
        model_sha256=model_sha256,
        bands=tuple(
            Band(lower=lower, upper=upper, factor=factor)
            for lower, upper, factor in zip([0, *edges], [*edges, None], factors, strict=True)
        ),
        eligibility=eligibility,
        flat_reason=_flat_reason(elasticity),
        elasticity=_rounded(elasticity.model_dump()),
        calibration=_rounded(_record(table, banding, elasticity, factors).model_dump()),
    )
    return Calibration(seal_plan(draft), table, known)


def _model_hash(table: ClaimsTable, version: str, model: Model | None) -> str | None:
    """The model's hash, if it is known. Refuses a table that names another model."""
    named = table.only_value("model_version")
    # A rating's CSV puts an apostrophe before text that a spreadsheet would run.
    if named is not None and named.removeprefix("'") != version:
        raise CalibrationError(
            f"The table's relativities come from model {named[:128]}, not {version}. Name that model."
        )
    digest = table.only_value("model_sha256")
    if digest is None:
        return model.sha256 if model else None
    if len(digest) != 64 or digest.strip("0123456789abcdef"):
        raise CalibrationError("The table's model_sha256 is not a hash. Restore that column, or remove it.")
    if model and model.sha256 != digest:
        raise CalibrationError(
            f"The table's relativities come from another model named {version}: the hashes differ. "
            "Use the artifact of the server that made the rating."
        )
    return digest


def _flat_reason(elasticity: Elasticity) -> str | None:
    if elasticity.lower > 0:
        return None
    finding = "Claims fall as relativity rises" if elasticity.upper < 0 else "Claims show no clear effect"
    return (
        f"{finding}: the elasticity is {elasticity.estimate:.3f}, with a 95% interval of {elasticity.lower:.3f} "
        f"to {elasticity.upper:.3f}. Factors differ from 1 only when that whole interval lies above 0."
    )


def _record(
    table: ClaimsTable, banding: Banding, elasticity: Elasticity, factors: Floats
) -> CalibrationRecord:
    drivers = table.experience
    held_out = validation.cross_validate(drivers, banding)
    gained = validation.deviance_gained(drivers.claim_count, held_out)
    shares = banding.totals(drivers, drivers.premium) / drivers.premium.sum()
    located, bands = banding.locate(drivers.relativity), []
    for band, indicated in enumerate(banding.indicated_factors(drivers, elasticity.estimate)):
        inside = located == band
        claims, expected = drivers.claim_count[inside], held_out.without_plan[inside]
        bands.append(
            BandResult(
                driver_count=len(claims),
                exposure_years=drivers.exposure_years[inside].sum(),
                premium_share=shares[band],
                indicated_factor=indicated,
                claim_count=int(claims.sum()),
                expected_claims=expected.sum(),
                lift=validation.lift(claims, expected),
            )
        )
    claim_count, warnings = int(drivers.claim_count.sum()), list(table.warnings)
    if table.offset != "expected_claims":
        warnings.append(
            "The table has no expected_claims, so these factors may charge again for what your tariff "
            "already prices, such as age or mileage."
        )
    if claim_count < _FEW_CLAIMS:
        warnings.append(f"With only {claim_count} claims, the intervals are rough.")
    if elasticity.lower > 0 and gained.lower <= 0:
        warnings.append("The slope is clear, but the plan's gain on held-out drivers is not.")
    return CalibrationRecord(
        data_fingerprint=drivers.fingerprint(),
        driver_count=len(drivers),
        ineligible_driver_count=table.ineligible_count,
        exposure_years=drivers.exposure_years.sum(),
        claim_count=claim_count,
        offset=table.offset,
        balanced_on=table.balanced_on,
        balance=float(shares @ factors),
        bands=tuple(bands),
        folds=validation.FOLDS,
        gini=validation.gini(drivers),
        deviance_gained=gained,
        warnings=tuple(warnings),
    )


def _rounded(value: Any) -> Any:
    """Every float to 8 digits, so that the last bits of a sum do not change the plan's hash."""
    if isinstance(value, dict):
        return {name: _rounded(item) for name, item in value.items()}
    if isinstance(value, tuple):
        return tuple(map(_rounded, value))
    return significant(value) if isinstance(value, float) else value
