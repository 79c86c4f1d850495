"""A file of several parts (an archive's files, a workbook's sheets, a log's sensors): which hold the trip."""

import re
from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import PurePosixPath

from ..errors import FileError
from .axes import ACCELERATION_ROLES, rawness
from .choices import FileOptions, ambiguous, is_none
from .table import NoSamples, Table

_MAX_PARTS = 64
_FEWEST_ROWS = 30
_ACCELEROMETER = re.compile(r"acc|beschl|acel|imu|motion|^raw", re.IGNORECASE)
_LOCATION = re.compile(r"locat|gps|gnss|obd|speed|posit|standort", re.IGNORECASE)
_METADATA = re.compile(r"(^|/)meta(data|/)", re.IGNORECASE)
# Their columns are x, y and z too, or their numbers are many and of no use.
_OTHER_SENSORS = re.compile(
    r"(gyro|magnet|gravity|orientation|compass|rotation|watch|wrist|headphone|microphone|barometer|annotation)"
    r"[a-z _]*(\.csv)?|readme.*|.*\.(jpe?g|png|mp[34]|m4a|mov|caf|3gp|wav|pdf|html?)",
    re.IGNORECASE,
)


def is_other_sensor(name: str) -> bool:
    return _OTHER_SENSORS.fullmatch(PurePosixPath(name).name) is not None


def is_metadata(table: Table) -> bool:
    return _METADATA.search(table.origin.name) is not None


def useful_parts(names: Collection[str], sheet: str | None) -> list[str]:
    """The parts that may hold the trip or add to it."""
    wanted = _named(names, sheet) if sheet else None
    useful = [name for name in names if name == wanted or not is_other_sensor(name)] or list(names)
    if not useful:
        raise FileError("There is no file in it. Send the trip's file.")
    if wanted and (len(useful) > _MAX_PARTS or wanted.casefold().endswith(".json")):
        return [wanted]
    if len(useful) > _MAX_PARTS:
        raise _which(useful)
    return useful


def open_parts(
    names: Collection[str], tables_of: Callable[[str], list[Table]], sheet: str | None
) -> list[Table]:
    """The tables of the useful parts, each with its part's name."""
    useful, wanted = useful_parts(names, sheet), _named(names, sheet) if sheet else None
    tables: list[Table] = []
    errors: dict[str, FileError] = {}
    for name in useful:
        try:
            tables += [replace(table, origin=replace(table.origin, name=name)) for table in tables_of(name)]
        except FileError as error:
            errors[name] = error
    # A broken part may be the very one that was meant. Then the rest are not scored in its place.
    has_acceleration = any(table.with_role(*ACCELERATION_ROLES) for table in tables)
    broken = [name for name, error in errors.items() if _was_a_table(name, error)]
    needed = [
        name
        for name in broken
        if _LOCATION.search(name) or (not wanted and (_ACCELEROMETER.search(name) or not has_acceleration))
    ]
    if fatal := [name for name in errors if name == wanted] or needed or ([] if tables else list(errors)):
        refusal = errors[fatal[0]]
        raise FileError(f"{fatal[0]}: {refusal.detail}", code=refusal.code) if len(useful) > 1 else refusal
    notes = tuple(f"{name} cannot be read, and was not used." for name in broken)
    return [
        replace(table, origin=replace(table.origin, notes=table.origin.notes + notes)) for table in tables
    ]


def _was_a_table(name: str, error: FileError) -> bool:
    return not (isinstance(error, NoSamples) or error.code == "unsupported-format" or _METADATA.search(name))


def choose_tables(tables: list[Table], options: FileOptions) -> tuple[Table, Table | None]:
    """The table to score, and another with the speed or positions that it lacks."""
    if len(tables) == 1:
        return tables[0], None
    if options.sheet:
        name = _named([table.origin.name for table in tables], options.sheet)
        main = _best([table for table in tables if table.origin.name == name], options)
    else:
        main = _best([table for table in tables if not is_metadata(table)] or tables, options)
    if _motion_rank(main, options) > 0 or not _has_acceleration(main, options):
        return main, None
    # Several trips may each have a folder.
    one_trip = len({_folder(table) for table in tables if _has_acceleration(table, options)}) == 1
    others = [
        table
        for table in tables
        if _motion_rank(table, options) > 0
        and not table.with_role(*ACCELERATION_ROLES)
        and (one_trip or _folder(table) == _folder(main))
    ]
    return main, max(others, key=lambda table: _motion_rank(table, options), default=None)


def _best(tables: list[Table], options: FileOptions) -> Table:
    long = [table for table in tables if len(table.head) >= _FEWEST_ROWS]
    ranks = [_rank(table, options) for table in long]
    best = [table for table, rank in zip(long, ranks, strict=True) if rank == max(ranks)]
    with_axes = [table for table in long if _has_acceleration(table, options)]
    # Unless they are named for sensors, two tables with acceleration are two trips.
    if not any(_ACCELEROMETER.search(_file_name(table)) for table in with_axes) and len(with_axes) > 1:
        best = with_axes
    if len(best) > 1:
        raise _which([table.origin.name for table in best])
    return best[0] if best else max(tables, key=lambda table: _rank(table, options))


def _rank(table: Table, options: FileOptions) -> tuple[int, ...]:
    if not _has_acceleration(table, options):
        return 0, _motion_rank(table, options)
    name = _file_name(table)
    # Android's total acceleration is as raw as its uncalibrated one, and has the bias taken out.
    return 1, bool(_ACCELEROMETER.search(name)), rawness(name), "uncalibrated" not in name.casefold()


def _has_acceleration(table: Table, options: FileOptions) -> bool:
    if is_none(options.column):
        return False
    if options.column is None or options.column.casefold() in ("x", "y", "z"):
        return bool(table.with_role(*ACCELERATION_ROLES))
    return bool(table.find(options.column) or table.find(options.column.split(",")[0].strip()))


def _motion_rank(table: Table, options: FileOptions) -> int:
    """2 for speed, and 1 more for positions."""
    named = options.speed_column
    speed = table.with_role("speed") if named is None else not is_none(named) and table.find(named)
    return 2 * bool(speed) + bool(table.with_role("latitude") and table.with_role("longitude"))


def _named(names: Collection[str], wanted: str) -> str:
    spellings: tuple[Callable[[str], str], ...] = (
        str,
        lambda name: PurePosixPath(name).name,
        lambda name: PurePosixPath(name).stem,
    )
    for spelling in spellings:
        matching = {name for name in names if spelling(name).casefold() == wanted.casefold()}
        if len(matching) == 1:
            return matching.pop()
    raise _which(names)


def _file_name(table: Table) -> str:
    return PurePosixPath(table.origin.name).name


def _folder(table: Table) -> PurePosixPath:
    return PurePosixPath(table.origin.name).parent


def _which(names: Collection[str]) -> FileError:
    choices = ", ".join(f"'{name[:100]}'" for name in list(names)[:30])
    return ambiguous(f"Which part of the file holds the trip? Set sheet to one of: {choices}.")
