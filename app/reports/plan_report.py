"""A plan's filing exhibit. The command line prints the same tables."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..pricing.calibration import Calibration
from ..pricing.plan import Plan
from ..pricing.record import CalibrationRecord, Elasticity, Estimate
from ..wording import count
from . import plan_model_sections
from .page import BLUE, GREY, ORANGE, Section, new_plot, write_page
from .plan_model_sections import band_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def sections(plan: Plan) -> list[Section]:
    """The findings of a calibrated plan, without plots."""
    elasticity, record = plan.elasticity, plan.calibration
    assert elasticity is not None
    assert record is not None
    return [_findings(elasticity, record), _lift_table(plan, record), _factors(plan, record)]


def write(calibration: Calibration, path: Path) -> None:
    plan, record = calibration.plan, calibration.plan.calibration
    assert record is not None
    lowest, highest = plan.bands[0].factor, plan.bands[-1].factor
    summary = (
        f"This plan is flat: it changes no premium. {plan.flat_reason}"
        if plan.flat_reason
        else f"This plan multiplies a premium by {lowest:.4f} to {highest:.4f}, according to how harshly the "
        f"driver brakes and accelerates, as model {plan.model_version} measures it. It rests on "
        f"{count(record.claim_count, 'claim')} of {count(record.driver_count, 'driver')}."
    )
    findings, lift, factors = sections(plan)
    write_page(
        path,
        f"Rating plan {plan.version}",
        [summary, *filter(None, [plan.notice])],
        record.warnings,
        [
            factors,
            _data(record),
            _method(plan, record),
            findings,
            replace(lift, plot=_lift_chart(plan, record)),
            *plan_model_sections.sections(calibration),
            _limits(),
            _identity(calibration, record),
        ],
    )


def _factors(plan: Plan, record: CalibrationRecord) -> Section:
    rules = plan.eligibility
    return Section(
        "Factor table",
        "Relativity is a driver's risk index over the model's average, which is 1. A band includes its lower "
        "edge. The indicated factor is what the regression gives; the premium factor is what is charged.",
        ("Relativity", "Drivers", "Share of premium", "Indicated factor", "Premium factor"),
        [
            (
                band_name(band),
                f"{result.driver_count:,}",
                f"{result.premium_share:.1%}",
                f"{result.indicated_factor:.4f}",
                f"{band.factor:.4f}",
            )
            for band, result in zip(plan.bands, record.bands, strict=True)
        ],
        closing_words=f"Discounts are capped at {100 * (plan.max_discount or 0):g}% and surcharges at "
        f"{100 * (plan.max_surcharge or 0):g}%. With the plan, these drivers' total premium is "
        f"{record.balance:.2%} of what it is without.\n\n"
        f"A driver needs {rules.min_hours:g} hours of driving, {count(rules.min_trips, 'trip')} and a credibility "
        f"of {100 * rules.min_credibility:g}% within the rated period. Any other driver gets factor 1.",
    )


def _data(record: CalibrationRecord) -> Section:
    tariff = record.offset == "expected_claims"
    weights = {"premium": "Premium", "expected_claims": "Expected claims", "exposure_years": "Years insured"}
    return Section(
        "Data",
        "The insurer supplied one row a driver: the relativity from one period, and the claims of a later one.",
        ("Item", "Value"),
        [
            ("Drivers used", f"{record.driver_count:,}"),
            ("Drivers left out as not eligible", f"{record.ineligible_driver_count:,}"),
            ("Years insured", f"{record.exposure_years:,.1f}"),
            ("Claims", f"{record.claim_count:,}"),
            ("Claims a year insured", f"{record.claim_count / record.exposure_years:.4f}"),
            ("Claims are measured against", "The tariff's expected claims" if tariff else "Years insured"),
            ("Shares of premium are taken from", weights[record.balanced_on]),
        ],
    )


def _method(plan: Plan, record: CalibrationRecord) -> Section:
    base = "the tariff's expected claims" if record.offset == "expected_claims" else "years insured"
    return Section(
        "Method",
        "1. A Poisson regression with a log link fits each driver's claims as a constant, times "
        f"{base}, times relativity raised to a power. That power is the elasticity.\n\n"
        "2. Its standard error is the larger of the Poisson error and the sandwich error, which allows for "
        "overdispersion. Unless its whole 95% interval lies above 0, every factor is 1.\n\n"
        f"3. Drivers are cut into {len(plan.bands)} bands of relativity with about equal premium, without "
        "looking at claims. A band's indicated factor is its premium-weighted mean of relativity raised to the "
        "elasticity, over the same mean for all drivers. So factors never fall as relativity rises.\n\n"
        "4. The indicated factors are multiplied by one number and then capped. That number is chosen so that "
        "the capped factors leave the total premium as it was.\n\n"
        f"5. To test the plan, drivers are split at random into {record.folds} folds. Each fold's claims are "
        "predicted by a plan with the same bands that was fitted on the other folds alone.",
    )


def _findings(elasticity: Elasticity, record: CalibrationRecord) -> Section:
    doubling = Estimate(**{end: 2 ** min(getattr(elasticity, end), 60) for end in Estimate.model_fields})
    return Section(
        "What the claims show",
        "Gini and deviance are out of sample. Both are 0 for a score that says nothing of claims.",
        ("Figure", "Estimate", "95% interval"),
        [
            ("Elasticity", *_with_interval(elasticity, ".3f")),
            ("Claims at twice the relativity, as a multiple", *_with_interval(doubling, ".2f")),
            ("Gini index of claims, ordered by relativity", *_with_interval(record.gini, ".3f")),
            ("Poisson deviance removed by the plan", *_with_interval(record.deviance_gained, ".2%")),
        ],
        closing_words=f"The elasticity's standard error is {elasticity.standard_error:.4f}; for Poisson claims "
        f"it would be {elasticity.poisson_standard_error:.4f}. The dispersion is {elasticity.dispersion:.2f}.",
    )


def _lift_table(plan: Plan, record: CalibrationRecord) -> Section:
    return Section(
        "Lift, out of sample",
        "Lift is a band's actual claims over those expected without the plan. Each premium factor "
        "should lie within its band's interval, unless caps, or the balance that follows them, have moved it.",
        ("Relativity", "Years insured", "Claims", "Expected", "Lift", "95% interval", "Premium factor"),
        [
            (
                band_name(band),
                f"{result.exposure_years:,.0f}",
                f"{result.claim_count:,}",
                f"{result.expected_claims:,.1f}",
                *_with_interval(result.lift, ".2f"),
                f"{band.factor:.2f}",
            )
            for band, result in zip(plan.bands, record.bands, strict=True)
        ],
    )


def _lift_chart(plan: Plan, record: CalibrationRecord) -> "Axes":
    places = np.arange(len(plan.bands))
    lift, lower, upper = np.array([(b.lift.estimate, b.lift.lower, b.lift.upper) for b in record.bands]).T
    plot = new_plot("Band of relativity", "Multiple of expected claims")
    plot.axhline(1, color=GREY, linewidth=0.8)
    factors = [band.factor for band in plan.bands]
    plot.hlines(factors, places - 0.4, places + 0.4, color=ORANGE, linewidth=2.5, label="Premium factor")
    errors = np.abs([lift - lower, upper - lift])
    plot.errorbar(places, lift, errors, fmt="o", color=BLUE, capsize=4, label="Lift, with its 95% interval")
    plot.set_xticks(places, list(map(band_name, plan.bands)), rotation=45 if len(places) > 6 else 0)
    plot.legend(frameon=False, ncols=2, loc="lower left", bbox_to_anchor=(0, 1))
    return plot


def _limits() -> Section:
    return Section(
        "Limits",
        "The plan is fitted on the number of claims, and assumes that their average cost does not differ between "
        "bands. It holds for relativities from this model, over periods about as long as those in the data.\n\n"
        "The balance holds for the drivers above. It moves as the book changes, and each rating reports its mean "
        "factor. This exhibit does not test how factors differ between groups of people.",
    )


def _identity(calibration: Calibration, record: CalibrationRecord) -> Section:
    plan, model = calibration.plan, calibration.model
    model_hash = plan.model_sha256 or (model.sha256 if model else "not known")
    return Section(
        "What this exhibit describes",
        f"Plan {plan.version}, SHA-256 {plan.sha256}\n\nModel {plan.model_version}, SHA-256 {model_hash}\n\n"
        f"Claims data, SHA-256 {record.data_fingerprint}",
    )


def _with_interval(figure: Estimate, style: str) -> tuple[str, str]:
    return f"{figure.estimate:{style}}", f"{figure.lower:{style}} to {figure.upper:{style}}"
