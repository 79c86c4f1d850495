"""The part of a filing exhibit that shows the model: its layers, and one driver from counts to factor."""

import math

from ..pricing.calibration import Calibration
from ..pricing.claims import CountedDriver
from ..pricing.plan import Band, Plan
from ..risk.artifact import Model
from ..risk.driver_posterior import DriverPosterior
from ..risk.evidence import SCALE, Evidence
from .page import Section

# The made-up driver, for a table that carries no counts.
_EXAMPLE_EXPOSURE, _EXAMPLE_MULTIPLE = 120_000, 1.4
_MILLION = 1e6


def band_name(band: Band) -> str:
    if band.upper is None:
        return f"{band.lower:.12g} and over"
    return f"{band.lower:.12g} to {band.upper:.12g}" if band.lower else f"Under {band.upper:.12g}"


def sections(calibration: Calibration) -> list[Section]:
    plan, model = calibration.plan, calibration.model
    if model is None:
        words = (
            f"The artifact of {plan.model_version} was not at hand, so this exhibit lacks its layers, its weights "
            "and the worked example. Before filing, write it again with --model FILE, or with the server's "
            "--url and --key."
        )
        return [Section("The model", words)]
    return [_layers(model), _worked_driver(plan, model, calibration.table.counted_driver())]


def _layers(model: Model) -> Section:
    rows = [(layer.name, _span(model, layer.name), f"{layer.weight:.8f}") for layer in model.layers]
    return Section(
        "The model: layers and weights",
        f"Model {model.version} reads a vehicle's acceleration along its direction of travel. Place, time of "
        "day and the driver's person are not inputs, though town driving tends to score higher than the open "
        "road. A wavelet transform turns each trip into coefficients, which are large where the vehicle "
        "brakes or accelerates sharply. Those beyond ordinary driving are "
        "counted in the layers below, and more severe layers weigh more. L and R are a coefficient's sign, "
        "not braking and acceleration.",
        ("Layer", "Coefficients, in g", "Weight"),
        rows,
        closing_words=f"The model's notice: {model.notice}" if model.notice else "",
    )


def _span(model: Model, name: str) -> str:
    """The outermost layer of each tail is open-ended."""
    layers = {layer.name: layer for layer in model.layers}
    layer, tail = layers[name], name.rstrip("0123456789")
    if f"{tail}{int(name.removeprefix(tail)) + 1}" in layers:
        return f"{layer.lower:.4f} to {layer.upper:.4f}"
    return f"{layer.upper:.4f} and below" if layer.upper <= 0 else f"{layer.lower:.4f} and above"


def _worked_driver(plan: Plan, model: Model, counted: CountedDriver | None) -> Section:
    posterior = _from_table(model, counted) if counted else None
    who = "This driver is in the data, at the upper quartile of relativity."
    if posterior is None:
        usual_rates = (model.driver_prior or model.portfolio).layer_rates
        counts = [round(_EXAMPLE_MULTIPLE * rate * _EXAMPLE_EXPOSURE) for rate in usual_rates]
        posterior = DriverPosterior(model, Evidence.of(counts, _EXAMPLE_EXPOSURE), trip_count=1)
        who = (
            f"This driver is made up, with {_EXAMPLE_MULTIPLE:g} times the counts that are usual in the model's "
            "own trips, because the data holds no counts that reproduce its relativities."
        )
    score = posterior.fields()
    index, relativity, exposure = _MILLION * score["risk_index"], score["relativity"], score["exposure"]
    band = plan.band_of(relativity)
    rows = [
        (
            layer["name"],
            f"{layer['count']:,.2f}",
            f"{layer['shape'] - layer['count']:,.4f}",
            f"{layer['rate_parameter'] - exposure:,.1f}",
            f"{_MILLION * layer['rate']:,.2f}",
            f"{layer['weight']:.8f}",
            f"{_MILLION * layer['contribution']:,.4f}",
        )
        for layer in score["layers"]
    ]
    return Section(
        "One driver, from counts to factor",
        f"{who} Exposure, the number of independent coefficients in the driver's trips, is {exposure:,.1f}.\n\n"
        "In each layer, rate = (count + prior count) / (exposure + prior exposure). The prior draws a driver with "
        "little driving towards the average. A layer's contribution is its rate times its weight. Rates, "
        "contributions and the index are shown in millionths.",
        ("Layer", "Count", "Prior count", "Prior exposure", "Rate", "Weight", "Contribution"),
        [*rows, ("Risk index", "", "", "", "", "", f"{index:,.4f}")],
        closing_words=f"Relativity = {index:,.4f} / {index / relativity:,.4f}, the model's average index, = "
        f"{relativity:.4f}. That lies in the band “{band_name(band)}”, so an eligible driver's premium factor is "
        f"{band.factor:.4f}: a premium of 1,000.00 becomes {1000 * band.factor:,.2f}.",
    )


def _from_table(model: Model, driver: CountedDriver) -> DriverPosterior | None:
    """None unless the driver's counts give the relativity that the table states."""
    if len(driver.layer_counts) != len(model.layers):
        return None
    scaled_counts = tuple(round(count * SCALE) for count in driver.layer_counts)
    posterior = DriverPosterior(model, Evidence(scaled_counts, round(driver.exposure * SCALE)), trip_count=1)
    return posterior if math.isclose(posterior.relativity, driver.relativity, rel_tol=0.01) else None
