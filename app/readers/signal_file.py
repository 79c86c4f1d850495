"""A file that holds a signal as the API takes it."""

import re
from dataclasses import replace
from typing import Any

from pydantic import ValidationError

from ..errors import FileError
from ..schema import explain
from ..signals.signal import Signal
from .choices import FileOptions, FileReport, Recording, ambiguous, is_none
from .dates import stated_start
from .json_records import is_json_lines
from .json_text import parse_json
from .signal_json import SignalBody

# An upload's body is a signal too, so a file may carry these.
_TRIP_FIELDS = ("driver_id", "trip_id", "started_at", "label", "policy_id", "vehicle_id", "device")
_SIGNAL_KEY = re.compile(r'"(acceleration|acceleration_xyz|timestamps_s)"\s*:')
_RECORDS_OR_TIME_COLUMN = re.compile(r'"(\s*:\s*\[\s*\{|(?i:t|ts|time|timestamp)"\s*:)')
_AXES = ["x", "y", "z"]


def is_signal_json(text: str) -> bool:
    """Whether a text that begins with { is a signal, and not records."""
    if is_json_lines(text) or _RECORDS_OR_TIME_COLUMN.search(text):
        return False
    return _SIGNAL_KEY.search(text) is not None


def signal_recording(text: str, encoding: str, options: FileOptions) -> Recording:
    document: dict[str, Any] = parse_json(text.encode())
    fields = {name: value for name, value in document.items() if name not in _TRIP_FIELDS}
    if is_none(options.column) and "gps" in fields:
        fields = {"gps": fields["gps"]}
    elif fields.keys() & {"acceleration", "acceleration_xyz"}:
        _apply_options(fields, options)
    try:
        signal = SignalBody.model_validate(fields).to_signal()
    except ValidationError as error:
        faults = " ".join(sentence for _, sentence in explain(error)[:5])
        raise FileError(f"The JSON is not a signal: {faults}") from None
    signal, columns, unit = _speed_columns(signal) if signal.speed_only else _chosen_axes(signal, options)
    started_at, doubt = stated_start(document.get("started_at"))
    report = FileReport(
        format="json",
        encoding=encoding,
        samples=signal.sample_count,
        columns=columns,
        unit=unit,
        inverted=options.invert and not signal.speed_only,
        started_at=started_at,
        notes=[doubt] if doubt else [],
    )
    return Recording(signal, report, started_at, doubt)


def _apply_options(fields: dict[str, Any], options: FileOptions) -> None:
    if options.unit:
        fields["unit"] = options.unit
    problems = [] if fields.get("unit") is not None else ["The JSON names no unit: set unit to g or m/s2."]
    if fields.get("timestamps_s") is None and fields.get("sample_rate_hz") is None:
        fields["sample_rate_hz"] = options.sample_rate_hz
        if options.sample_rate_hz is None:
            problems.append("The JSON has no timestamps_s: set sample_rate_hz.")
    if problems:
        raise ambiguous(*problems)


def _speed_columns(signal: Signal) -> tuple[Signal, list[str], str]:
    has_speed = signal.gps is not None and (signal.gps.speed_mps >= 0).any()
    return (signal, ["speed_mps"], "m/s") if has_speed else (signal, ["latitude", "longitude"], "degrees")


def _chosen_axes(signal: Signal, options: FileOptions) -> tuple[Signal, list[str], str]:
    samples, columns = signal.samples, ["acceleration"] if signal.samples.ndim == 1 else _AXES
    if samples.ndim == 2 and options.column in _AXES:
        samples, columns = samples[_AXES.index(options.column)], [options.column]
    samples = -samples if options.invert else samples
    one, three = (samples, None) if samples.ndim == 1 else (None, samples)
    return replace(signal, acceleration=one, acceleration_xyz=three), columns, signal.unit
