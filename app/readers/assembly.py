"""Make one signal of a file's tables, or refuse and name every option that is needed."""

from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from ..arrays import Bools
from ..errors import FileError
from ..signals.signal import Signal
from ..wording import count
from .axes import is_without_gravity, listed
from .choices import FileOptions, FileReport, Recording, ambiguous, is_none
from .extraction import Extract, extract
from .motion import Motion, motion_in
from .names import Column
from .parts import choose_tables
from .table import Table
from .units import unit_from_gravity, unit_from_speed

_IN_G_OR_MPS2 = {"mg": 0.001, "ft/s2": 0.3048}
_USUAL_MODEL_RATE_HZ = 10
# Acceleration that is slower than this serves no model, so its unit and direction are not worth asking for.
_USELESS_RATE_HZ = 4


@dataclass
class _Acceleration:
    """The acceleration to score: none, for a trip that is scored from its speed."""

    columns: list[Column] = field(default_factory=list)
    unit: str | None = None
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def recording_from(tables: list[Table], options: FileOptions, *, start_needed: bool = False) -> Recording:
    """With `start_needed`, a refusal also says when the file does not tell its start."""
    main, location = choose_tables(tables, options)
    trip = extract(main, options.model_copy(update={"speed_column": "none"}) if location else options)
    track = extract(location, _location_options(location, trip, options)) if location else trip
    motion = motion_in(track, trip, options)
    acceleration = _acceleration(trip, motion, options)
    started_at, start_doubt = _start(trip)
    problems = [*filter(None, [trip.clock_problem]), *acceleration.problems]
    notes = [*main.origin.notes, *trip.notes, *acceleration.notes, *motion.notes]
    if speed := motion.unitless_speed:
        if options.speed_column or (not acceleration.columns and motion.gps is None):
            problems.append(
                f"No unit is given for '{speed.name}': set speed_unit to m/s, km/h, mph or knots."
            )
        notes.append(f"'{speed.name}' has no unit, so speed was not used. Set speed_unit to use it.")
    if problems:
        if start_needed and started_at is None:
            problems.append(f"{start_doubt or 'The file does not say when the trip began.'} Add started_at.")
        raise ambiguous(*problems)
    signal = _signal(trip, acceleration, motion, options, notes)
    scored = acceleration.columns or ([motion.speed] if motion.speed else motion.position)
    origin = main.origin
    report = FileReport(
        format=origin.format,
        layout=origin.layout,
        tables=[table.origin.name for table in (main, location) if table and len(tables) > 1],
        encoding=origin.encoding,
        separator=origin.separator,
        decimal_mark=main.decimal_mark(scored[0]) if origin.encoding else None,
        header_line=main.header_line,
        samples=signal.sample_count,
        columns=[column.name for column in scored],
        unit=acceleration.unit or motion.speed_unit or "degrees",
        inverted=options.invert and not signal.speed_only,
        time_column=trip.selection.time.name if trip.clock and trip.selection.time else None,
        time_unit=trip.clock.unit if trip.clock else None,
        started_at=started_at,
        speed_column=motion.speed.name if motion.speed else None,
        speed_unit=motion.speed_unit,
        position_columns=[column.name for column in motion.position],
        notes=[*notes, *filter(None, [start_doubt])],
    )
    return Recording(signal, report, started_at, start_doubt)


def _location_options(location: Table, trip: Extract, options: FileOptions) -> FileOptions:
    """The location table follows the acceleration's clock, if it has a column of that name."""
    time = trip.selection.time
    shared = time is not None and [column.name for column in location.columns].count(time.name) == 1
    unit = trip.clock.unit if trip.clock and shared else None
    return FileOptions(column="none", speed_column=options.speed_column).model_copy(
        update={
            "time_column": time.name if time and shared else None,
            "time_unit": unit if unit in ("s", "ms", "us", "ns") else None,
        }
    )


def _start(trip: Extract) -> tuple[datetime | None, str | None]:
    """When the trip began, or else why the file's date does not tell."""
    sources = [source for source in (trip.table.origin, trip.clock) if source]
    started_at = next((source.started_at for source in sources if source.started_at), None)
    doubt = next((source.start_doubt for source in sources if source.start_doubt), None)
    return started_at, None if started_at else doubt


def _acceleration(trip: Extract, motion: Motion, options: FileOptions) -> _Acceleration:
    axes = trip.selection.axes
    has_motion = motion.gps is not None or motion.unitless_speed is not None
    if not axes.chosen and not axes.undecided:
        return _no_acceleration(trip, has_motion, options)
    if has_motion and axes.chosen and all(np.isnan(trip.values[column]).all() for column in axes.chosen):
        return _Acceleration(notes=[f"'{axes.chosen[0].name}' is empty, so the speed was scored."])
    found = _Acceleration(axes.chosen)
    _settle_unit(found, trip, motion, options)
    if len(axes.chosen) == 3 and motion.gps is None and options.column:
        found.problems.append(
            "Three columns need a speed to tell which way is forward: set speed_column and speed_unit."
        )
    elif axes.undecided or (len(axes.chosen) == 3 and motion.gps is None):
        choices = sorted(axes.undecided or axes.chosen, key=lambda column: column.index)
        found.problems.append(
            f"The file does not say which column points forward. Set column to one of: {listed(choices)}."
        )
        if motion.unitless_speed and axes.chosen:
            found.problems.append(f"Or set speed_unit for '{motion.unitless_speed.name}', to have it found.")
    if not found.problems:
        return found
    measured = ~np.isnan(trip.values[axes.chosen[0]]) if axes.chosen else slice(None)
    rate = trip.clock.rate(measured) if trip.clock else options.sample_rate_hz
    if rate and rate < _USELESS_RATE_HZ and has_motion and not options.column:
        return _Acceleration(notes=[f"The acceleration, at {rate:.3g} Hz, is too slow and was not used."])
    if rate and rate < 0.9 * _USUAL_MODEL_RATE_HZ and not has_motion:
        found.problems.append(
            f"Also, its rate is {rate:.3g} Hz and the shipped models need {_USUAL_MODEL_RATE_HZ} Hz or more. "
            "Record at a higher rate, or with speed."
        )
    return found


def _no_acceleration(trip: Extract, has_motion: bool, options: FileOptions) -> _Acceleration:
    columns = trip.table.columns
    if has_motion:
        selection = trip.selection
        unused = set(columns) - {selection.time, *selection.speeds, *selection.position}
        hint = (
            "No acceleration column was found, so the speed was scored. If there is one, name it with column."
        )
        return _Acceleration(notes=[hint] if unused and not options.column else [])
    if is_none(options.column):
        return _Acceleration(problems=[f"No speed was found. Set speed_column to one of: {listed(columns)}."])
    unit_known = options.unit or any(column.unit("acceleration") for column in columns)
    problem = (
        f"No acceleration, speed or position was found. Set column to one of: {listed(columns)}"
        f"{'' if unit_known else ', and set unit to g or m/s2'}. Or set speed_column, to score a speed."
    )
    return _Acceleration(problems=[problem])


def _settle_unit(found: _Acceleration, trip: Extract, motion: Motion, options: FileOptions) -> None:
    axes = trip.selection.axes
    columns = axes.chosen or axes.undecided
    stated = {column.unit("acceleration") for column in columns}
    if options.unit:
        found.unit = options.unit
        if stated - {None, options.unit}:
            found.notes.append(f"The file names another unit than {options.unit}; the option was followed.")
        return
    if None not in stated and (len(stated) == 1 or axes.undecided):
        found.unit = stated.pop()
        return
    evidence = "Gravity shows"
    if None in stated and axes.with_gravity and not is_without_gravity(columns[0].name):
        found.unit = unit_from_gravity(np.array([trip.values[column] for column in axes.with_gravity]))
    if found.unit is None and stated == {None} and axes.chosen and motion.gps and not trip.clock_problem:
        evidence, samples = "The changes in speed show", np.array([trip.values[column] for column in columns])
        found.unit = unit_from_speed(samples, trip.times, motion.gps)
    if found.unit:
        found.notes.append(f"'{columns[0].name}' names no unit. {evidence} it to be {found.unit}.")
    else:
        found.problems.append(f"No unit is given for '{columns[0].name}': set unit to g or m/s2.")


def _signal(
    trip: Extract, acceleration: _Acceleration, motion: Motion, options: FileOptions, notes: list[str]
) -> Signal:
    if not acceleration.columns:
        if motion.gps is None or len(motion.gps.timestamps_s) == 0:
            raise FileError(
                "The file has no acceleration, and its speed and positions are empty. Record them."
            )
        return Signal(gps=motion.gps)
    samples = np.array([trip.values[column] for column in acceleration.columns])
    samples *= _IN_G_OR_MPS2.get(acceleration.unit or "", 1.0) * (-1.0 if options.invert else 1.0)
    times = trip.clock.seconds if trip.clock else None
    if times is not None:
        measured = ~np.isnan(samples).all(axis=0)
        if untimed := int(np.count_nonzero(measured & np.isnan(times))):
            notes.append(f"Left out, for having no time: {count(untimed, 'row')}.")
        kept = ~np.isnan(times) & (measured | (not _sensors_take_turns(trip, measured)))
        if not kept.all():
            samples, times = samples[:, kept], times[kept]
    return Signal(
        samples[0] if len(samples) == 1 else None,
        acceleration_xyz=samples if len(samples) == 3 else None,
        unit="g" if acceleration.unit in ("g", "mg") else "m/s2",
        sample_rate_hz=options.sample_rate_hz if times is None else None,
        timestamps_s=times,
        gps=motion.gps,
    )


def _sensors_take_turns(trip: Extract, measured: Bools) -> bool:
    """Whether the rows with no acceleration are another sensor's, so that no sample is missing."""
    if measured.all() or measured.mean() <= 0.75:
        return True
    others = [trip.values[column] for column in (*trip.selection.speeds, *trip.selection.position)]
    has_other = ~np.isnan(others).all(axis=0) if others else np.zeros_like(measured)
    return bool(has_other.any() and not (has_other & measured).any())
