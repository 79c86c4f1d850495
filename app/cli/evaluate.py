"""`tailscore evaluate`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from ..evaluation.study import evaluate
from ..fitting.classification import MAX_DRIVER_FOLDS
from ..readers.choices import FileOptions
from ..reports import page, study_report
from ..risk.artifact import load_model
from .fit import OUTPUT, fit_options, fit_settings
from .options import file_options, options_from, require_writable, with_flags
from .output import progress_bar, say, table, warn

_STUDY_OPTIONS = (
    click.argument("source", type=click.Path(exists=True, path_type=Path)),
    click.option("--json", "as_json", is_flag=True, help="Print all the results as JSON."),
    click.option("--report", type=OUTPUT, help="Also write a self-contained HTML report."),
    click.option(
        "--max-folds",
        type=click.IntRange(2),
        default=MAX_DRIVER_FOLDS,
        show_default=True,
        help="With more drivers, a fold holds several.",
    ),
    click.option("--workers", type=click.IntRange(1), help="Processes to use. [default: one a core]"),
)


def study_options(action: Callable[..., None]) -> Callable[..., None]:
    """The options that `evaluate` and `backtest` share."""
    for option in reversed(_STUDY_OPTIONS):
        action = option(action)
    return action


def require_report(report: Path | None) -> None:
    """Refuse now a report that could not be written after the work is done."""
    require_writable(report)
    if report:
        page.require_plotting()


def print_findings(sections: list[page.Section], skipped: dict[str, str], notes: list[str]) -> None:
    for section in sections:
        say(section.title)
        say(section.words)
        table(section.headings, section.rows)
        say()
    for name, reason in skipped.items():
        warn(f"Skipped {name}: {with_flags(reason)}")
    for note in notes:
        warn(f"Note: {note}")


@click.command("evaluate")
@study_options
@click.option(
    "--model", help="Layers for the paper's protocol: a version or file. [default: fit the paper preset]"
)
@click.option(
    "--phase-draws", type=click.IntRange(1), default=50, show_default=True, help="Draws of thinning phases."
)
@click.option(
    "--repeats", type=click.IntRange(1), default=200, show_default=True, help="Repeats of stratified 4-fold."
)
@fit_options("tune_gamma", "classifier")
@options_from(FileOptions)
def command(source: Path, as_json: bool, report: Path | None, model: str | None, **options: Any) -> None:
    """Measure how well the index tells risky trips from normal ones, beside simple baselines.

    SOURCE is a manifest table with a label column, or a UAH-DriveSet folder. A label that begins with
    "normal" is normal, and any other is risky. The fit's options apply within each strict fold.
    """
    settings, reading = fit_settings(options), file_options(options)
    layers = load_model(model) if model else None
    require_report(report)
    with progress_bar() as progress:
        study = evaluate(
            source,
            settings=settings,
            model=layers,
            draws=options["phase_draws"],
            repeats=options["repeats"],
            max_folds=options["max_folds"],
            file_options=reading,
            workers=options["workers"],
            progress=progress,
        )
    if report:
        study_report.write(study, report)
    if as_json:
        click.echo(study.model_dump_json())
    print_findings([] if as_json else study_report.sections(study), study.skipped, study.notes)
