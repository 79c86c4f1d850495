"""Print the scoreboard as a Markdown table. The exit status is 1 if the first model misses a target."""

import math
from pathlib import Path

import click

from tailscore import Model, Signal, TailscoreError, Trip, load_model, read_file, score_trip
from tailscore.risk.artifact import DEFAULT_MODEL

from .data import clip_pairs, load_trips
from .rows import Figure, real_risk_row, uah_rows
from .scorers import by_model, out_of_fold, peak


@click.command()
@click.argument("names", nargs=-1, metavar="[MODEL]...")
@click.option(
    "--data",
    envvar="TAILSCORE_TEST_DATA",
    show_envvar=True,
    required=True,
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="The folder that holds uah-driveset, 100-car, cmap and devices.",
)
@click.option("--tuning", is_flag=True, help="Leave out the held-out 100-Car vehicles, to work on a recipe.")
@click.option("--folds/--no-folds", default=True, help="Also fit the first model without each UAH driver.")
@click.option("--seed", type=click.IntRange(0), default=1, help="For the simulated noise.")
def main(names: tuple[str, ...], data: Path, tuning: bool, folds: bool, seed: int) -> None:
    """Compare each MODEL, a shipped version or an artifact file, with a trip's peak |g|."""
    if missing := [
        name for name in ("uah-driveset", "100-car", "cmap", "devices") if not (data / name).is_dir()
    ]:
        raise click.UsageError(f"{data} lacks {', '.join(missing)}. docs/results.md names the data sets.")
    try:
        models = [load_model(name) for name in names or (DEFAULT_MODEL, "starter-1")]
    except TailscoreError as error:
        raise click.UsageError(error.detail) from None
    first, uah = models[0], load_trips(data / "uah-driveset")
    clips = {
        name: clip_pairs(data / "100-car", name) for name in (["tuning"] if tuning else ["all", "held-out"])
    }
    cmap = load_trips(data / "cmap") if first.recipe.speed_only else []
    scorers = [(f"`{model.version}`", by_model(model)) for model in models] + [("Peak \\|g\\|", peak)]
    columns = []
    for name, score in scorers:
        real = [real_risk_row(score, pairs, vehicles) for vehicles, pairs in clips.items()]
        columns.append((name, [*real, *uah_rows(score, uah, seed)]))
    if folds and first.fit:
        columns.insert(1, ("Out of fold", list(uah_rows(out_of_fold(first, uah, cmap), uah, seed))))
    _print_table(columns)
    click.echo()
    for vehicles, pairs in clips.items():
        click.echo(f"100-Car, {vehicles} vehicles: {len(pairs)} clips of {len({pair[0] for pair in pairs})}.")
    own = [figure for _, figures in columns[: 2 if folds and first.fit else 1] for figure in figures]
    missed = sorted({figure.row for figure in own if not figure.met}) + _other_misses(first, data, cmap)
    click.echo(
        f"{first.version} misses: {'; '.join(missed)}." if missed else f"{first.version} meets every target."
    )
    raise SystemExit(1 if missed else 0)


def _print_table(columns: list[tuple[str, list[Figure]]]) -> None:
    click.echo(f"| Row | Target | {' | '.join(name for name, _ in columns)} |")
    click.echo("|---" * (len(columns) + 2) + "|")
    for row in columns[0][1]:
        target = f"{row.least:g} or more" if row.most == math.inf else f"{row.least:g} to {row.most:g}"
        target = target if row.least else "none"
        cells = [
            "".join(_cell(figure) for figure in figures if figure.row == row.row) for _, figures in columns
        ]
        click.echo(f"| {row.row} | {target} | {' | '.join(cells)} |")


def _cell(figure: Figure) -> str:
    if math.isnan(figure.value):
        return "refused"
    digits = 0 if figure.value >= 20 else 1 if figure.value >= 2 else 2
    value = f"{figure.value:.{3 if 'AUC' in figure.row else digits}f}"
    return f"{value} ({figure.lower:.{digits}f} to {figure.upper:.{digits}f})"


def _other_misses(model: Model, data: Path, cmap: list[Trip]) -> list[str]:
    noisy, quiet = (
        score_trip(read_file(data / "devices" / name).signal, model).risk_index
        for name in ("vibrating-mount.csv", "control-quiet-mount.csv")
    )
    counted = sum(_counts(trip.load(), model) for trip in cmap)
    click.echo(f"A simulated vibrating mount gives {noisy / quiet:.2f} times the index of its quiet control.")
    click.echo(
        f"CMAP trips that count: {f'{counted} of {len(cmap)}' if cmap else 'none, as they have only speed'}."
    )
    met = {"the vibrating mount": abs(noisy / quiet - 1) <= 0.15, "CMAP": counted >= 0.95 * len(cmap) > 0}
    return [name for name, held in met.items() if not held]


def _counts(signal: Signal, model: Model) -> bool:
    try:
        return score_trip(signal, model).quality.status != "suspect"
    except TailscoreError:
        return False


if __name__ == "__main__":
    main()
