"""The report of a backtest. The command line prints the same tables."""

from pathlib import Path

import numpy as np

from ..evaluation.backtest_results import Backtest, Forecast
from ..wording import count
from .page import BLUE, GREY, ORANGE, Section, new_plot, write_page

_INDEX, _PAPER = "Index", "Paper's update"
_MAX_DOTS = 2000


def facts(result: Backtest) -> list[str]:
    source = (
        f"Model {result.model_version} is judged as it stands."
        if result.model_version
        else "Each driver is predicted by a model fitted without that driver."
    )
    size = f"{count(result.trip_count, 'trip')} of {count(result.driver_count, 'driver')}"
    return [f"{size}, {result.hours:,.1f} hours. {source}"]


def sections(result: Backtest) -> list[Section]:
    halves = result.disjoint_halves
    return [
        Section(
            "Do earlier trips predict later ones?",
            "Error is the squared error over that of the book's mean: under 1 beats ignoring the driver. "
            "Coverage is the share of later rates inside the 90% prediction interval.",
            ("Predicted from", "Drivers", "By", "Error", "Rank correlation", "Coverage", "Credibility"),
            [
                (_earlier(split.earlier_trips), f"{split.drivers:,}", name, *_figures(forecast))
                for split in result.splits
                for name, forecast in ((_INDEX, split.index), (_PAPER, split.paper))
            ],
        ),
        Section(
            "Do the intervals hold?",
            "The share of drivers whose earlier and later halves get 90% intervals that do not meet. "
            "About 2% is right.",
            ("Drivers", _INDEX, _PAPER),
            [(f"{halves.drivers:,}", f"{halves.index:.0%}", f"{halves.paper:.0%}")],
        ),
        Section(
            "How much driving is needed?",
            "Scored driving, without standstill, until that share of the index rests on the driver.",
            ("Credibility", "Needed", "The paper's update claims"),
            [
                (f"{need.credibility:.0%}", _duration(need.hours), _duration(need.paper_hours))
                for need in result.hours_needed
            ],
        ),
    ]


def write(result: Backtest, path: Path) -> None:
    limit = "This shows whether driving predicts later driving, and not whether it predicts claims."
    warnings = result.notes + [f"Skipped {name}: {reason}" for name, reason in result.skipped.items()]
    errors, intervals, hours = sections(result)
    parts = [errors, _predictions(result), intervals, hours, *_credibility(result)]
    write_page(path, "Backtest", [*facts(result), limit], warnings, parts)


def _earlier(trips: int | None) -> str:
    return "First half" if trips is None else f"First {trips} trips"


def _figures(forecast: Forecast) -> tuple[str, ...]:
    error, correlation = (
        "" if value is None else f"{value:.2f}"
        for value in (forecast.relative_error, forecast.rank_correlation)
    )
    return error, correlation, f"{forecast.coverage:.0%}", f"{forecast.mean_credibility:.0%}"


def _duration(hours: float | None) -> str:
    if hours is None:
        return "Not measurable"
    return count(max(round(60 * hours), 1), "minute") if hours < 1 else f"{hours:,.1f} hours"


def _predictions(result: Backtest) -> Section:
    shown = result.drivers[:: 1 + len(result.drivers) // _MAX_DOTS]
    plot = new_plot("Relativity predicted from the first half", "Relativity in the second half", 5)
    later = [driver.later for driver in shown]
    plot.scatter([d.paper_predicted for d in shown], later, color=ORANGE, marker="x", alpha=0.6, label=_PAPER)
    plot.scatter([d.predicted for d in shown], later, color=BLUE, alpha=0.7, label=_INDEX)
    plot.axline((1, 1), slope=1, color=GREY, linewidth=0.8)
    plot.set(xlim=(0, None), ylim=(0, None))
    plot.legend(frameon=False)
    return Section(
        "Predicted against later",
        "Two marks a driver. Sound predictions scatter evenly about the line; overconfident ones lie flatter.",
        plot=plot,
    )


def _credibility(result: Backtest) -> list[Section]:
    half = result.hours_needed[0].hours
    if half is None:
        return []
    plot = new_plot("Hours of scored driving", "Credibility")
    hours = np.linspace(0, 6 * half, 200)
    plot.plot(hours, hours / (hours + half), color=BLUE)
    for need in result.hours_needed:
        point = need.hours or 0, need.credibility
        plot.plot(*point, "o", color=BLUE)
        label = f"{need.credibility:.0%} at {_duration(need.hours)}"
        plot.annotate(label, point, xytext=(8, -14), textcoords="offset points")
    plot.set(xlim=(0, hours[-1]), ylim=(0, 1))
    return [Section("Credibility as driving adds up", "The rest of the index is the book's mean.", plot=plot)]
