"""`tailscore score`."""

import json
from pathlib import Path
from typing import Any

import click

from ..errors import TailscoreError
from ..readers.choices import FileOptions, FileReport
from ..readers.reader import read_file
from ..risk.artifact import DEFAULT_MODEL, load_model
from ..risk.results import TripScore
from ..risk.scoring import score_trip
from .options import file_options, options_from
from .output import say, table, warn

_EVENTS_SHOWN = 5


@click.command("score")
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option(
    "--model", default=DEFAULT_MODEL, show_default=True, help="A shipped version or an artifact file."
)
@click.option(
    "--json", "as_json", is_flag=True, help="Print each score as a line of JSON, as the API gives it."
)
@options_from(FileOptions)
def command(files: tuple[Path, ...], model: str, as_json: bool, **options: Any) -> None:
    """Score files, with no server. The exit status is 1 if any is refused."""
    chosen, reading, refused = load_model(model), file_options(options), False
    for path in files:
        try:
            recording = read_file(path, reading)
            score = score_trip(recording.signal, chosen)
        except TailscoreError as error:
            warn(f"Error: {path}: {error.detail}")
            refused = True
            continue
        if as_json:
            click.echo(
                json.dumps({"path": str(path), **score.model_dump(), "file": recording.report.model_dump()})
            )
        else:
            _describe(path, score, recording.report)
    if chosen.notice and not as_json and not refused:
        warn(f"{chosen.version}: {chosen.notice}")
    raise SystemExit(int(refused))


def _describe(path: Path, score: TripScore, report: FileReport) -> None:
    clock = f", time from '{report.time_column}' as {report.time_unit}" if report.time_column else ""
    speed = f", speed from '{report.speed_column}' in {report.speed_unit}" if report.speed_column else ""
    say(f"{path}")
    say(
        f"  Read {report.samples:,} samples from '{', '.join(report.columns)}' in {report.unit}{clock}{speed}."
    )
    for note in report.notes:
        say(f"  {note}")
    say(f"  Quality: {score.quality.status}. {score.scored_seconds:.0f} s were scored.")
    for flag in score.quality.flags:
        say(f"    {flag.code}: {flag.detail}")
    say(
        f"  Risk index {score.risk_index:.4g} (90% interval {score.interval.lower:.3g} to {score.interval.upper:.3g})"
    )
    say(
        f"  {score.relativity:.2f} times the portfolio mean of {score.model_version}; score {score.score} "
        "of 100, higher is safer"
    )
    say()
    table(
        ("Layer", "Count", "Weight", "Share of index"),
        ((m.name, m.count, m.weight, f"{m.contribution / score.risk_index:.0%}") for m in score.layers),
    )
    say()
    if events := sorted(score.events, key=lambda event: -event.share)[:_EVENTS_SHOWN]:
        heading = f"Top {len(events)} of {len(score.events)} events"
        table(
            (heading, "At (s)", "Peak (g)", "Layer", "Share"),
            ((e.kind, f"{e.peak_s:.1f}", f"{e.peak_g:+.2f}", e.layer, f"{e.share:.0%}") for e in events),
        )
        say()
