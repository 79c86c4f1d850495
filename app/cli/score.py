"""`tailscore score`."""

import json
from pathlib import Path
from typing import Any

import click

from ..errors import TailscoreError
from ..readers.choices import FileOptions, FileReport
from ..readers.reader import read_file
from ..risk.artifact import DEFAULT_MODEL, load_model
from ..risk.results import Event, TripScore
from ..risk.scoring import score_trip
from ..wording import count
from .options import file_options, options_from, with_flags
from .output import say, table, warn

_EVENTS_SHOWN = 10
_LAYERS_FROM_SHARE = 0.005
_SOURCES = {"accelerometer": "the accelerometer", "speed": "changes in speed"}


@click.command("score")
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option(
    "--model", default=DEFAULT_MODEL, show_default=True, help="A shipped version or an artifact file."
)
@click.option(
    "--json", "as_json", is_flag=True, help="Print each score as a line of JSON, with every event and layer."
)
@options_from(FileOptions)
def command(files: tuple[Path, ...], model: str, as_json: bool, **options: Any) -> None:
    """Score files, with no server. The exit status is 1 if any is refused.

    FILES are CSV, TSV, JSON, GPX, NMEA, VBO, Parquet or xlsx, plain, gzipped or zipped. Most need none of the
    options about columns and units: a refusal names those that do.
    """
    chosen, reading, refused = load_model(model), file_options(options), False
    for path in files:
        try:
            recording = read_file(path, reading)
            score = score_trip(recording.signal, chosen)
        except TailscoreError as error:
            warn(f"Error: {path}: {with_flags(error.detail)}")
            refused = True
            continue
        if as_json:
            report = recording.report.model_dump(mode="json")
            click.echo(json.dumps({"path": str(path), **score.model_dump(), "file": report}))
        else:
            say(f"{path}")
            _describe_file(recording.report)
            _describe_score(score)
            # Event times are on the file's clock, which may count from 1970.
            signal = recording.signal
            clock = signal.gps.timestamps_s if signal.speed_only and signal.gps else signal.timestamps_s
            _list_events(score.events, float(clock.min()) if clock is not None and clock.min() > 1e6 else 0.0)
            _list_layers(score)
    if chosen.notice and not as_json and not refused:
        warn(f"{chosen.version}: {chosen.notice}")
    raise SystemExit(int(refused))


def _describe_file(report: FileReport) -> None:
    parts = [f"{count(report.samples, 'sample')} from '{', '.join(report.columns)}' in {report.unit}"]
    if report.time_column:
        parts.append(f"time from '{report.time_column}' as {report.time_unit}")
    if report.speed_column and report.speed_column not in report.columns:
        parts.append(f"speed from '{report.speed_column}' in {report.speed_unit}")
    say(f"  Read {', '.join(parts)}.")
    if report.tables:
        say(f"  Used {' and '.join(report.tables)}.")
    for note in report.notes:
        say(f"  {with_flags(note)}")


def _describe_score(score: TripScore) -> None:
    distance = "" if score.distance_km is None else f" and {score.distance_km:.1f} km"
    say(
        f"  Quality: {score.quality.status}. {score.scored_seconds:.0f} s{distance} were scored, "
        f"from {_SOURCES[score.source]}."
    )
    for flag in score.quality.flags:
        say(f"    {flag.code}: {with_flags(flag.detail)}")
    say(
        f"  Risk index {score.risk_index:.4g} (90% interval {score.interval.lower:.3g} to {score.interval.upper:.3g})"
    )
    say(
        f"  {score.relativity:.2f} times the portfolio mean of {score.model_version}; score {score.score} "
        "of 100, higher is safer"
    )
    say()


def _list_events(events: list[Event], origin_s: float) -> None:
    """Possible collisions, and then the harsh and firm manoeuvres. The rest are only counted."""
    manoeuvres = [event for event in events if event.kind != "impact"]
    harsh, firm, mild = (sum(e.severity == level for e in manoeuvres) for level in ("harsh", "firm", "mild"))
    say(f"Events: {harsh} harsh, {firm} firm, {mild} mild.")
    notable = [event for event in events if event.possible_collision] + sorted(
        (event for event in manoeuvres if event.severity != "mild"), key=lambda event: -abs(event.peak_g)
    )
    if notable:
        table(
            ("Event", "At (s)", "Peak (g)", "Share of index"),
            (
                (
                    "possible collision" if event.possible_collision else f"{event.severity} {event.kind}",
                    f"{event.peak_s - origin_s:.1f}",
                    f"{event.peak_g:+.2f}",
                    f"{event.share:.0%}",
                )
                for event in notable[:_EVENTS_SHOWN]
            ),
        )
    if len(notable) > _EVENTS_SHOWN:
        say(f"And {len(notable) - _EVENTS_SHOWN} more, which --json lists.")
    say()


def _list_layers(score: TripScore) -> None:
    shares = [(layer, layer.contribution / score.risk_index) for layer in score.layers]
    table(
        ("Layer", "Count", "Weight", "Share of index"),
        (
            (layer.name, layer.count, layer.weight, f"{share:.0%}")
            for layer, share in shares
            if layer.count or share >= _LAYERS_FROM_SHARE
        ),
    )
    say()
