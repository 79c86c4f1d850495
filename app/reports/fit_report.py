"""The report of a fit."""

from pathlib import Path

import numpy as np

from ..fitting.assembly import Fit
from ..risk.artifact import Model
from ..risk.provenance import FitRecord, Specification
from ..wording import count
from .page import BLUE, GREY, ORANGE, Section, new_plot, write_page

_CRITERIA = {"bic": "BIC", "aic": "AIC", "log_likelihood": "log-likelihood"}


def write(fit: Fit, path: Path) -> None:
    model, record = fit.model, fit.model.fit
    assert record is not None
    facts = [
        f"Fitted on {model.portfolio.trip_count:,} trips of {count(record.driver_count, 'driver')} "
        f"({record.sample_size:,.0f} thinned coefficients) with the {record.settings['preset']} preset.",
        f"sha256 {model.sha256}",
        *filter(None, [model.notice]),
    ]
    settings = [
        (name, str(value))
        for name, value in (record.settings | {"seed": record.seed}).items()
        if value is not None
    ]
    sections = [
        _density(fit),
        _layers(model),
        _indices(fit),
        Section("Drivers", describe_drivers(model)),
        _variance(model, record),
        _selection(record),
        Section(
            "Settings", "The same trips and settings give the same sha256.", ("Setting", "Value"), settings
        ),
    ]
    if fit.skipped:
        sections.append(
            Section(
                "Skipped trips", "These are not in the fit.", ("Trip", "Reason"), list(fit.skipped.items())
            )
        )
    write_page(path, f"Model {model.version}", facts, fit.warnings, sections)


def describe_weights(model: Model) -> str:
    if model.severity_power is None:
        return f"A layer's weight is its probability to the power of -{model.gamma:g}, scaled to sum to 1."
    return (
        "Each outermost layer was cut into layers that go on to what a car can do. A layer's weight is "
        f"its magnitude to the power of {model.severity_power:g}, scaled to sum to 1."
    )


def describe_drivers(model: Model) -> str:
    prior = model.driver_prior
    if prior is None:
        return "Drivers get the paper's update, which is too sure of them. The fleet preset fits a prior for drivers."
    basis = "" if prior.measured else " That is a cautious default: these trips could not measure it."
    return (
        f"A driver's own trips count for half after {prior.hours_for(0.5):,.1f} hours of driving, and for 80% "
        f"after {prior.hours_for(0.8):,.1f}.{basis}"
    )


def ranked_specifications(record: FitRecord) -> list[Specification]:
    """From the one that the criterion chose to the worst."""
    criterion = str(record.settings["criterion"])
    sign = -1 if criterion == "log_likelihood" else 1
    return sorted(record.specifications, key=lambda row: sign * getattr(row, criterion))


def _density(fit: Fit) -> Section:
    model, sample = fit.model, fit.sample
    plot = new_plot("Aggregated wavelet coefficient (g)", "Density (log scale)", 4.4)
    heights, edges = np.histogram(sample.values, 160, weights=sample.weights, density=True)
    plot.stairs(heights, edges, fill=True, color=GREY, alpha=0.6, label="Trips")
    x = np.linspace(edges[0], edges[-1], 2000)
    density = np.zeros(len(x))
    for g in model.gaussians:
        density += g.probability * np.exp(-0.5 * ((x - g.mean) / g.sd) ** 2) / (g.sd * np.sqrt(2 * np.pi))
    for at, layer in enumerate(model.layers):
        density[(x >= layer.lower) & (x <= layer.upper)] += layer.probability / (layer.upper - layer.lower)
        if layer.upper <= edges[0] or layer.lower >= edges[-1]:
            continue
        plot.axvspan(layer.lower, layer.upper, color=ORANGE, alpha=0.06 + 0.07 * (at % 2), linewidth=0)
        plot.text(
            (layer.lower + layer.upper) / 2,
            1.01,
            layer.name,
            ha="center",
            size=8,
            transform=plot.get_xaxis_transform(),
        )
    plot.plot(x, density, color=BLUE, label="Fitted")
    plot.set(yscale="log", ylim=(heights[heights > 0].min() / 2, heights.max() * 2))
    plot.legend(frameon=False)
    return Section(
        "Fitted density",
        "Gaussians describe ordinary driving. Each shaded layer is a band of rarer, harsher coefficients, "
        "and a trip is scored by how often it reaches each. The line should follow the histogram into both tails. "
        "Layers beyond the histogram are not drawn.",
        ("Gaussian", "Mean (g)", "SD (g)", "Probability"),
        [
            (str(at), f"{g.mean:.4f}", f"{g.sd:.4f}", f"{g.probability:.2%}")
            for at, g in enumerate(model.gaussians, 1)
        ],
        plot,
    )


def _layers(model: Model) -> Section:
    return Section(
        "Weights and priors",
        f"{describe_weights(model)} Its rate has a Gamma prior; the prior rate is the exposure at which a "
        "trip's own counts weigh as much as the prior. "
        "In scoring, the outermost layers are open-ended.",
        ("Layer", "From (g)", "To (g)", "Probability", "Weight", "Prior shape", "Prior rate"),
        [
            (
                m.name,
                f"{m.lower:.4f}",
                f"{m.upper:.4f}",
                f"{100 * m.probability:.3g}%",
                f"{m.weight:.3g}",
                f"{m.prior_shape:.3g}",
                f"{m.prior_rate:,.1f}",
            )
            for m in model.layers
        ],
    )


def _indices(fit: Fit) -> Section:
    portfolio, plot = fit.model.portfolio, new_plot("Trip index (log scale)", "Trips", 2.8)
    indices = fit.trip_indices
    plot.hist(indices, np.geomspace(indices.min() * 0.9, indices.max() * 1.1, 31).tolist(), color=BLUE)
    plot.axvline(portfolio.mean, color=ORANGE, label="Mean")
    plot.set(xscale="log")
    plot.legend(frameon=False)
    shown = (0, 5, 25, 50, 75, 95, 100)
    return Section(
        "Spread of trip indices",
        f"Relativity is a trip's index over the mean, {portfolio.mean:.3g}. Its score is the percentage "
        "of these trips that are riskier.",
        ("Percentile", *map(str, shown)),
        [
            ("Index", *(f"{portfolio.quantiles[at]:.3g}" for at in shown)),
            ("Relativity", *(f"{portfolio.quantiles[at] / portfolio.mean:.2f}" for at in shown)),
        ],
        plot,
    )


def _variance(model: Model, record: FitRecord) -> Section:
    shares, depth = 100 * np.array(record.variance_shares), model.recipe.levels
    levels, plot = np.arange(1, len(shares) + 1), new_plot("Wavelet level", "Share of variance (%)", 2.8)
    plot.bar_label(
        plot.bar(levels, shares, color=[BLUE if level <= depth else GREY for level in levels]), fmt="%.1f"
    )
    plot.set_xticks(levels)
    words = (
        f"The model's levels, 1 to {depth}, hold {shares[:depth].sum():.1f}% of the average trip's variance."
    )
    return Section("Variance share by level", words, plot=plot)


def _selection(record: FitRecord) -> Section:
    criterion = str(record.settings["criterion"])
    return Section(
        "Selection",
        f"The best fit of each specification, in order of {_CRITERIA[criterion]}. The first was chosen.",
        ("Left layers", "Gaussians", "Right layers", "Log-likelihood", "AIC", "BIC"),
        [
            (
                str(s.left),
                str(s.gaussians),
                str(s.right),
                f"{s.log_likelihood:,.1f}",
                f"{s.aic:,.1f}",
                f"{s.bic:,.1f}",
            )
            for s in ranked_specifications(record)
        ],
    )
