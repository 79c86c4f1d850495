"""Fit a model on a portfolio in one call."""

from pathlib import Path

from ..errors import FitError
from ..readers.choices import FileOptions
from ..scratch import scratch_folder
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
    """Fit a model on a portfolio of trips. It does not depend on their order or names, or on `workers`.

    Args:
        source: A folder with one subfolder of files a driver, a manifest table, a UAH-DriveSet folder, or a
            list of `Trip`. Unreadable and suspect trips are skipped, and listed in the result.
        version: The model's name.
        settings: How to fit. The default is the `fleet` preset.
        notice: Terms of use that travel with the model. The trips' own are added: a model fitted on
            UAH-DriveSet's files always says that it is for non-commercial use.
        file_options: What the files do not say, such as their unit.
        workers: The number of processes. The default is one a core.
        progress: Called with a stage's name, the work done and the work in all.

    Returns:
        The model, with warnings and the skipped trips.

    Raises:
        FitError: There is too little to fit, or an argument is wrong.
        FileError: `source` cannot be read or holds no trips.

    Example:
        >>> import tailscore
        >>> trips = [
        ...     tailscore.Trip(tailscore.simulate_trip("normal", seconds=300, seed=seed), f"driver-{seed % 3}")
        ...     for seed in range(9)
        ... ]
        >>> settings = tailscore.FitSettings(max_left_layers=2, max_right_layers=2)
        >>> result = tailscore.fit(trips, version="fleet-1", settings=settings)
        >>> result.model.portfolio.trip_count, result.converged, result.skipped
        (9, True, {})
    """
    if not (settings is None or isinstance(settings, FitSettings)):
        raise FitError(
            f"settings must be a FitSettings, not {type(settings).__name__}. "
            'For a preset, pass FitSettings(preset="robust").',
            code="invalid-settings",
        )
    if not (progress is None or callable(progress)):
        raise FitError("progress must be a function of (stage, done, total).", code="invalid-settings")
    check_naming(version, notice)
    trips, workers = trips_of(source, file_options), cores(workers)
    required = sorted({trip.notice for trip in trips if trip.notice and trip.notice not in (notice or "")})
    if required:
        notice = " ".join([notice, *required] if notice else required)
        check_naming(version, notice)
    progress = progress or (lambda stage, done, total: None)
    with scratch_folder() as folder:
        passes = LocalPasses(trips, Path(folder), workers, progress)
        return run_fit(passes, settings or FitSettings(), version, notice)
