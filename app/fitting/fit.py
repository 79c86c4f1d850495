"""Fit a model on a portfolio in one call."""

import tempfile
from pathlib import Path

from ..readers.choices import FileOptions
from .assembly import Fit, check_naming
from .passes import LocalPasses, Progress, Source, cores, trips_of
from .procedure import run_fit
from .settings import FitSettings


def fit(
    source: Source,
    *,
    version: str,
    settings: FitSettings | None = None,
    notice: str | None = None,
    file_options: FileOptions | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Fit:
    """Fit a model: `fit("fleet/", version="fleet-1").model.save("fleet-1.json")`.

    `source` is a UAH-DriveSet folder, a folder with one subfolder of files a driver, a manifest table, or a
    list of `Trip`. Unreadable and suspect trips are skipped and listed in the result. The model does not
    depend on the order of the trips or on `workers`. Raises FitError when there is too little to fit.
    """
    check_naming(version, notice)
    trips, workers = trips_of(source, file_options), cores(workers)
    progress = progress or (lambda stage, done, total: None)
    with tempfile.TemporaryDirectory(prefix="tailscore-") as folder:
        passes = LocalPasses(trips, Path(folder), workers, progress)
        return run_fit(passes, settings or FitSettings(), version, notice)
