"""`tailscore backtest`."""

from pathlib import Path
from typing import Any

import click

from ..evaluation.backtest import backtest
from ..fitting.settings import FitSettings
from ..readers.choices import FileOptions
from ..reports import backtest_report
from ..risk.artifact import load_model
from .evaluate import print_findings, require_report, study_options
from .fit import fit_options, fit_settings
from .options import file_options, options_from
from .output import progress_bar, say


@click.command("backtest")
@click.option("--model", help="Judge this version or file as it stands. [default: fit one in each fold]")
@study_options
@fit_options("tune_gamma", "classifier")
@options_from(FileOptions)
def command(source: Path, as_json: bool, report: Path | None, model: str | None, **options: Any) -> None:
    """Measure whether each driver's earlier trips predict the later ones.

    SOURCE is a folder with one subfolder of files a driver, a manifest table (file, driver_id, and perhaps
    started_at), or a UAH-DriveSet folder. Each driver is predicted by a model fitted without that driver,
    with the fit's options.
    """
    settings = fit_settings(options)
    require_report(report)
    with progress_bar() as progress:
        result = backtest(
            source,
            settings=None if settings == FitSettings() else settings,
            model=load_model(model) if model else None,
            max_folds=options["max_folds"],
            file_options=file_options(options),
            workers=options["workers"],
            progress=progress,
        )
    if report:
        backtest_report.write(result, report)
    if as_json:
        click.echo(result.model_dump_json())
    else:
        say(" ".join(backtest_report.facts(result)))
        say()
    print_findings([] if as_json else backtest_report.sections(result), result.skipped, result.notes)
