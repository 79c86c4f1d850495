"""`tailscore fit`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from ..fitting.assembly import Fit
from ..fitting.fit import fit
from ..fitting.settings import FitSettings
from ..readers.choices import FileOptions
from ..reports import fit_report, page
from ..wording import count
from .options import file_options, given, options_from, require_writable, with_flags
from .output import progress_bar, say, table, warn

# --sample-rate-hz is a file's rate, as everywhere else.
_RENAMED = {"sample_rate_hz": "model_rate_hz"}
OUTPUT = click.Path(dir_okay=False, path_type=Path)


def fit_options(*without: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return options_from(FitSettings, _RENAMED, without)


def fit_settings(options: dict[str, Any]) -> FitSettings:
    return FitSettings.checked(**given(FitSettings, options, _RENAMED))


@click.command("fit")
@click.argument("source", type=click.Path(exists=True, path_type=Path))
@click.option("--version", required=True, help="The model's name.")
@click.option("--out", required=True, type=OUTPUT, help="The artifact file to write.")
@click.option("--report", type=OUTPUT, help="Also write a self-contained HTML report.")
@click.option("--notice", help="Terms of use that travel with the model.")
@click.option("--workers", type=click.IntRange(1), help="Processes to use. [default: one a core]")
@fit_options()
@options_from(FileOptions)
def command(
    source: Path,
    version: str,
    out: Path,
    report: Path | None,
    notice: str | None,
    workers: int | None,
    **options: Any,
) -> None:
    """Fit a model on a portfolio of trips, with no server.

    SOURCE is a folder with one subfolder of files a driver, a manifest table (file, driver_id, and perhaps
    label and started_at), or a UAH-DriveSet folder.
    """
    settings, reading = fit_settings(options), file_options(options)
    require_writable(out, report)
    if report:
        page.require_plotting()
    with progress_bar() as progress:
        result = fit(
            source,
            version=version,
            settings=settings,
            notice=notice,
            file_options=reading,
            workers=workers,
            progress=progress,
        )
    result.model.save(out)
    if report:
        fit_report.write(result, report)
    _describe(result)
    say(f"Wrote {out}{f' and {report}' if report else ''}. sha256 {result.model.sha256}")


def _describe(result: Fit) -> None:
    model, record = result.model, result.model.fit
    assert record is not None
    chosen = fit_report.ranked_specifications(record)[0]
    say(
        f"{model.version}: {model.portfolio.trip_count:,} trips of {count(record.driver_count, 'driver')}, "
        f"{record.sample_size:,.0f} thinned coefficients, with the {record.settings['preset']} preset"
    )
    say(
        f"Of {count(len(record.specifications), 'specification')}, {record.settings['criterion']} chose "
        f"{count(chosen.left, 'left layer')}, {count(chosen.gaussians, 'Gaussian')} and "
        f"{count(chosen.right, 'right layer')}. {fit_report.describe_weights(model)}"
    )
    say()
    table(
        ("Gaussian", "Mean (g)", "SD (g)", "Probability"),
        ((at, g.mean, g.sd, g.probability) for at, g in enumerate(model.gaussians, 1)),
    )
    say()
    headings = "Layer", "From (g)", "To (g)", "Probability", "Weight", "Prior shape", "Prior rate"
    table(headings, (tuple(layer.model_dump().values()) for layer in model.layers))
    say()
    low, middle, high = (model.portfolio.quantiles[at] for at in (5, 50, 95))
    say(
        f"Trip index: mean {model.portfolio.mean:.3g}, median {middle:.3g}, nine in ten from {low:.3g} to {high:.3g}."
    )
    say(fit_report.describe_drivers(model))
    if model.notice:
        say(f"Notice: {model.notice}")
    for name, reason in result.skipped.items():
        warn(f"Skipped {name}: {with_flags(reason)}")
    for warning in result.warnings:
        warn(f"Warning: {warning}")
