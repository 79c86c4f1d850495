"""JSON that holds a record a sample: a list, JSON Lines, or lists within an object. Columns as lists do too.

It is decoded a record at a time, so that memory is bounded by what is kept.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ..errors import FileError
from ..signals.signal import MAX_SAMPLES
from .axes import ACCELERATION_ROLES
from .dates import stated_start
from .limits import MAX_COLUMNS, too_large, too_many_rows
from .parts import is_other_sensor, open_parts
from .table import NoSamples, Origin, Table, find_table, table_of

_LONGEST_RECORD = 2**19
_MAX_CELLS = 6 * MAX_SAMPLES
_MAX_DEPTH = 4
_MAX_GROUPS = 1000
_SPACE = re.compile(r"[ \t\r\n\x1e]*")
# Numbers stay as they were written, to be read like any other table's.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_SENSOR_KEYS = ("sensor", "sensor_type", "sensorType", "sensor_name", "name", "type", "class")
_SENSOR_NAME = re.compile(r"acc|gyr|magn|grav|orient|locat|gps|gnss|obd|baro|compass|metadata", re.IGNORECASE)
_TIME_KEYS = frozenset({"t", "ts", "time", "timestamp"})
_MEANINGLESS_KEYS = frozenset({"values", "value", "data", "payload", "coords", "properties", "reading"})


def is_json_lines(text: str) -> bool:
    cursor = _Cursor(text)
    try:
        return isinstance(cursor.value(), dict) and cursor.peek() in ("{", ",")
    except FileError:
        return False


def json_tables(text: str, encoding: str, sheet: str | None) -> list[Table]:
    if text.count("{") + text.count("[") > MAX_SAMPLES + _MAX_GROUPS:
        raise too_many_rows()
    found, cursor = _Contents(), _Cursor(text)
    if is_json_lines(text):
        found.read_lines(cursor)
    else:
        found.read(cursor, ())
        if cursor.peek():
            raise cursor.error("more follows its end")
    started_at, doubt = stated_start(found.facts.get("started_at"))
    origin = Origin(
        "json",
        "records",
        encoding,
        row_noun="Record",
        decimal_mark=".",
        notes=tuple(found.notes),
        started_at=started_at,
        start_doubt=doubt,
    )
    tables = dict(found.tables(origin))
    if not tables:
        raise NoSamples("The JSON holds no samples. Send a signal, or a list with one record a sample.")
    if unit := found.facts.get("unit"):
        tables = {name: _with_unit(table, unit) for name, table in tables.items()}
    return open_parts(tables, lambda name: [tables[name]], sheet if len(tables) > 1 else None)


def _with_unit(table: Table, unit: str) -> Table:
    columns = [c.with_usual_unit(unit) if c.role in ACCELERATION_ROLES else c for c in table.columns]
    return replace(table, columns=columns)


class _Cursor:
    """A place in a JSON text. A value is decoded from a window of the text, which bounds its size."""

    def __init__(self, text: str) -> None:
        self._text, self._at = text, 0
        self._window, self._window_at = "", -_LONGEST_RECORD - 1

    def peek(self) -> str:
        self._at = _SPACE.match(self._text, self._at).end()  # type: ignore[union-attr]
        return self._text[self._at : self._at + 1]

    def take(self, mark: str) -> bool:
        found = self.peek() == mark
        self._at += found
        return found

    def value(self) -> Any:
        self.peek()
        if self._at - self._window_at > _LONGEST_RECORD:
            self._window, self._window_at = self._text[self._at : self._at + 2 * _LONGEST_RECORD], self._at
        try:
            value, end = _DECODER.raw_decode(self._window, self._at - self._window_at)
        except json.JSONDecodeError as error:
            raise self.error(error.msg.removesuffix(" at").lower(), self._window_at + error.pos) from None
        except RecursionError:
            raise self.error("it is nested too deeply") from None
        self._at = self._window_at + end
        return value

    def items(self, closing: str) -> Iterator[None]:
        """Stop before each item of the list or object that has just been opened. A last comma is allowed."""
        while not self.take(closing):
            yield
            if not self.take(",") and self.peek() != closing:
                raise self.error(f"a comma or {closing} is missing")

    @property
    def on_unfinished_last_line(self) -> bool:
        rest = self._text[self._at :].rstrip()
        return "\n" not in rest and rest.count("{") > rest.count("}")

    def error(self, cause: str, at: int | None = None) -> FileError:
        at = self._at if at is None else at
        line, column = self._text.count("\n", 0, at) + 1, at - self._text.rfind("\n", 0, at)
        return FileError(
            f"This is not valid JSON: {cause}, at line {line} column {column}. Export it again.",
            code="invalid-json",
        )


class _Contents:
    """All that a JSON text holds, by the sensor or the key that it stands under."""

    def __init__(self) -> None:
        self.facts: dict[str, str] = {}
        self.notes: list[str] = []
        self._places: dict[str, dict[str, int]] = defaultdict(dict)  # Of each group's columns in its rows.
        # Rows are tuples, which the garbage collector need not walk while every other thread waits.
        self._records: dict[str, list[tuple[str, ...]]] = defaultdict(list)
        self._grids: dict[str, list[tuple[str, ...]]] = defaultdict(list)  # Rows that came as lists.
        self._series: dict[tuple[str, ...], list[str]] = defaultdict(list)  # Columns that came as lists.
        self._cells = 0

    def read_lines(self, cursor: _Cursor) -> None:
        while cursor.peek():
            try:
                record = cursor.value()
            except FileError:
                if not cursor.on_unfinished_last_line:
                    raise
                self.notes.append("The last record was cut off, and was left out.")
                return
            self._add(record, ())
            cursor.take(",")

    def read(self, cursor: _Cursor, path: tuple[str, ...]) -> None:
        if cursor.take("["):
            for _ in cursor.items("]"):
                self._add(cursor.value(), path)
        elif len(path) < _MAX_DEPTH and cursor.take("{"):
            for _ in cursor.items("}"):
                key = cursor.value()
                if not isinstance(key, str) or not cursor.take(":"):
                    raise cursor.error("a key and a colon were expected")
                if key.isdigit():  # pandas writes a row's number as its key.
                    self._add(cursor.value(), path)
                else:
                    self.read(cursor, (*path, key[:100]))
        elif isinstance(value := cursor.value(), str) and path[-1:] in (("started_at",), ("unit",)):
            self.facts.setdefault(path[-1], value[:100])

    def tables(self, origin: Origin) -> Iterator[tuple[str, Table]]:
        for group, rows in self._records.items():
            if self._places[group]:
                yield group, table_of(list(self._places[group]), map(list, rows), origin)
        header = self._series.pop(("columns",), [])
        for group, rows in self._grids.items():
            yield group, find_table(map(list, [tuple(header[:MAX_COLUMNS]), *rows]), origin)
        for parent in dict.fromkeys(path[:-1] for path in self._series if path and not self._grids):
            columns = {
                path[-1]: cells for path, cells in self._series.items() if path and path[:-1] == parent
            }
            length = max(map(len, columns.values()))
            if short := [name for name, cells in columns.items() if length / 2 < len(cells) < length]:
                raise FileError(
                    f"The list '{short[0]}' is shorter than the others. Make their lengths equal."
                )
            columns = {name: cells for name, cells in columns.items() if len(cells) == length}
            yield (
                " ".join(parent) or "columns",
                table_of(list(columns), map(list, zip(*columns.values(), strict=True)), origin),
            )

    def _add(self, item: Any, path: tuple[str, ...]) -> None:
        if isinstance(item, dict):
            self._add_record(item, path)
        elif isinstance(item, list):
            self._append(self._grids[" ".join(path) or "rows"], [_text(cell) for cell in item[:MAX_COLUMNS]])
        else:
            self._series[path].append(_text(item))
            self._spend(1)

    def _add_record(self, record: dict[str, Any], path: tuple[str, ...]) -> None:
        # An envelope, such as a batch that an app posted.
        batches = [(key, value) for key, value in record.items() if _is_record_list(value)]
        if batches and len(path) < _MAX_DEPTH:
            for key, items in batches:
                for item in items:
                    self._add(item, (*path, key[:100]))
            # A sample may have a list of its own, such as the satellites in view.
            if not record.keys() & _TIME_KEYS or any(items[0].keys() & _TIME_KEYS for _, items in batches):
                self.facts.setdefault("started_at", _text(record.get("started_at")))
                return
        group = _take_sensor_name(record) or " ".join(path) or "records"
        if is_other_sensor(group):
            return
        places = self._places[group]
        row = [""] * len(places)
        for name, cell in _flattened(record, "", 0):
            place = places.setdefault(name, len(places))
            if place >= MAX_COLUMNS:
                raise FileError(
                    f"The records have over {MAX_COLUMNS:,} different keys. Write one sample a record."
                )
            row[place : place + 1] = [cell]
        self._append(self._records[group], row)

    def _append(self, rows: list[tuple[str, ...]], row: list[str]) -> None:
        rows.append(tuple(row))
        self._spend(len(row) + 2)

    def _spend(self, cells: int) -> None:
        self._cells += cells
        if self._cells > _MAX_CELLS:
            raise too_large()
        if len(self._records) + len(self._grids) + len(self._series) > _MAX_GROUPS:
            raise FileError(f"The JSON has over {_MAX_GROUPS:,} lists or sensors. Send one trip's records.")


def _is_record_list(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def _take_sensor_name(record: dict[str, Any]) -> str | None:
    for key in _SENSOR_KEYS:
        name = record.get(key)
        if isinstance(name, str) and (key.startswith("sensor") or _SENSOR_NAME.search(name[:100])):
            del record[key]
            return name[:100]
    return None


def _flattened(record: dict[str, Any], prefix: str, depth: int) -> Iterator[tuple[str, str]]:
    for key, value in record.items():
        if isinstance(value, list) and len(value) == 3:
            value = dict(zip("xyz", value, strict=True))
        if not isinstance(value, dict):
            yield prefix + key[:100], _text(value)
        elif depth < _MAX_DEPTH:
            yield from _flattened(
                value, prefix if key in _MEANINGLESS_KEYS else f"{prefix}{key[:100]} ", depth + 1
            )


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value[:200]
    return str(value).lower() if isinstance(value, bool) else ""
