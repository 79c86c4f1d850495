"""Parse the plain lines of delimited text in compiled code, which leaves other threads free to run.

A line is plain when there is no doubt what the careful parser would make of it. Every other line is handed to that
parser, so both ways give the same bits and the same errors. The inner loops index with unsigned numbers, which
spares Numba's check for a negative index.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from ..arrays import Bools, Floats, Ints, kernel
from ..signals.signal import MAX_SAMPLES
from .cells import MISSING
from .limits import HEAD_ROWS, MAX_COLUMNS, MAX_LINES, too_many_rows

_Bytes = NDArray[np.uint8]
_Function = TypeVar("_Function")
# In Numba, arithmetic on a byte is unsigned until it is converted.
_signed = cast("Callable[[Any], int]", np.int64)

LONGEST_LINE = 65_536
# What a wanted column holds.
NUMBER, CLOCK, LABEL = range(3)
# What a line is. An anchor is plain, but its date, hour or label differs from the line before.
_EMPTY, _PLAIN, _ANCHOR, _ODD, _OPEN_QUOTE = range(5)

_LONGEST_CELL = 60
_POWERS = np.array([float(10**power) for power in range(23)])
_MISSING_WORDS = np.array(sorted(int.from_bytes(word.encode()) for word in MISSING))
_LF, _CR, _TAB, _SPACE, _QUOTE, _COLON, _COMMA, _POINT, _PLUS, _MINUS, _ZERO, _E = b'\n\r\t ":,.+-0e'
_HASH, _SLASH, _PERCENT, _ROUND_BRACKET, _SQUARE_BRACKET = b"#/%(["


@dataclass(frozen=True)
class Wanted:
    """A column to parse."""

    index: int
    kind: int
    decimal_mark: str = "."
    tick_digits: int = 3


@dataclass(frozen=True, eq=False)
class Scan:
    """One entry a line, from the table's first row on."""

    values: Floats  # Shape (lines, wanted). For a clock, microseconds within the hour; for a label, 0.
    plain: Bools
    others: Iterator[tuple[int, list[str]]]  # The number and cells of each line that is not empty or plain.


class PlainText:
    """Raises FileError at once for a text that has too many rows."""

    def __init__(self, text: str, separator: str, cells_of: Callable[[str], list[str]]) -> None:
        self._content = text.encode(errors="replace")
        self._bytes = np.frombuffer(self._content, np.uint8)
        self._separator, self._cells_of = ord(separator or "\n"), cells_of
        self._bounds, lines_with_digits = _find_lines(self._bytes, MAX_LINES)
        if len(self._bounds) > MAX_LINES or lines_with_digits > MAX_SAMPLES + HEAD_ROWS:
            raise too_many_rows()

    def scan(self, first_line: int, width: int, wanted: Sequence[Wanted]) -> Scan | None:
        """None when a quoted cell may span lines, so that no line can be judged alone."""
        bounds = self._bounds[first_line - 1 :]
        slots = np.full(width, -1)
        slots[[column.index for column in wanted]] = range(len(wanted))
        plan = np.array([(column.kind, ord(column.decimal_mark), column.tick_digits) for column in wanted])
        values, states = _scan(self._bytes, bounds, self._separator, slots, plan)
        if (states == _OPEN_QUOTE).any():
            return None
        # Whether the last row was cut off is for the careful parser to say.
        states[np.flatnonzero(states == _PLAIN)[-1:]] = _ODD
        others = (
            (first_line + int(at), self._cells_of(self._content[slice(*bounds[at])].decode()))
            for at in np.flatnonzero(states > _PLAIN)
        )
        return Scan(values, states == _PLAIN, others)


def warm_up() -> None:
    """Compile the parser, which holds up every thread, before a server takes requests."""
    PlainText("0,0", ",", str.split).scan(1, 2, [Wanted(0, NUMBER)])


def _inlined(function: _Function) -> _Function:
    """Compile a function into the kernel that calls it. A call for each cell would cost a third of the time."""
    return cast("_Function", numba.njit(forceinline=True, error_model="numpy")(function))


@kernel
def _find_lines(text: _Bytes, most: int) -> tuple[Ints, int]:
    """Where each line starts and stops, up to one more than `most`, and how many have a digit."""
    breaks = 0
    for at in range(len(text)):
        breaks += (text[at] == _LF) | (text[at] == _CR)
    bounds = np.empty((min(breaks, most) + 1, 2), np.int64)
    lines = with_digits = at = 0
    while at < len(text) and lines < len(bounds):
        bounds[lines, 0], has_digit = at, False
        while at < len(text):
            byte = text[np.uint64(at)]
            if (byte == _LF) | (byte == _CR):
                break
            has_digit |= (byte >= _ZERO) & (byte <= _ZERO + 9)
            at += 1
        bounds[lines, 1] = at
        at += 2 if at + 1 < len(text) and text[at] == _CR and text[at + 1] == _LF else 1
        lines, with_digits = lines + 1, with_digits + has_digit
    return bounds[:lines], with_digits


@kernel
def _scan(text: _Bytes, bounds: Ints, separator: int, slots: Ints, plan: Ints) -> tuple[Floats, _Bytes]:
    values = np.full((len(bounds), len(plan)), np.nan)
    states = np.full(len(bounds), _EMPTY, np.uint8)
    cells = np.zeros((MAX_COLUMNS, 2), np.int64)
    # For each clock and label in the line before: the cell's start, the minutes' start, the seconds' end, its stop.
    before = np.zeros((len(plan), 4), np.int64)
    has_before = False
    for line in range(len(bounds)):
        line_start, line_stop = bounds[line, 0], bounds[line, 1]
        if line_start == line_stop:
            continue
        count = _cut(text, line_start, line_stop, separator, cells)
        readable, has_value, as_before = count > 0, False, has_before
        for index in range(max(count, len(slots)) if readable else 0):
            start, stop = (cells[index, 0], cells[index, 1]) if index < count else (0, 0)
            slot = slots[index] if index < len(slots) else -1
            if slot < 0:
                readable &= index < len(slots) or start == stop
                continue
            kind, value, minutes_at, seconds_end = plan[slot, 0], 0.0, stop, stop
            if kind == NUMBER:
                value = _short_number(text, start, stop, plan[slot, 1])
                if np.isnan(value):
                    value = _number(text, start, stop, plan[slot, 1])
            elif kind == CLOCK:
                value, minutes_at, seconds_end = _clock(text, start, stop, plan[slot, 2])
            if np.isnan(value):
                readable &= _is_missing(text, start, stop)
            else:
                has_value |= kind != LABEL
            if kind != NUMBER:
                as_before &= _equal(text, start, minutes_at, before[slot, 0], before[slot, 1])
                as_before &= _equal(text, seconds_end, stop, before[slot, 2], before[slot, 3])
                before[slot, 0], before[slot, 1] = start, minutes_at
                before[slot, 2], before[slot, 3] = seconds_end, stop
            values[line, slot] = value
        has_before = readable and has_value
        if has_before:
            states[line] = _PLAIN if as_before else _ANCHOR
        else:
            quotes = (text[line_start:line_stop] == _QUOTE).sum()
            states[line] = _OPEN_QUOTE if quotes % 2 else _ODD
    return values, states


@_inlined
def _cut(text: _Bytes, at: int, stop: int, separator: int, cells: Ints) -> int:
    """Fill in where each cell starts and stops, less spaces and quotes. How many there are; 0 if not plain."""
    if stop - at > LONGEST_LINE:
        return 0
    count, spaced = 0, separator == _SPACE
    while count < len(cells):
        while at < stop and (text[at] == _SPACE or (spaced and text[at] == _TAB)):
            at += 1
        if spaced and at == stop:
            return count
        start, quoted = at, not spaced and at < stop and text[at] == _QUOTE
        if quoted:
            start = at = at + 1
            while at < stop and text[at] != _QUOTE:
                at += 1
            end, at = at, at + 1
            if at > stop or (at < stop and text[at] != separator):
                return 0
        elif spaced:
            while at < stop and text[at] != _SPACE and text[at] != _TAB:
                byte = text[at]
                if not _SPACE < byte < 128 or byte in (_QUOTE, _ROUND_BRACKET, _SQUARE_BRACKET):
                    return 0
                at += 1
            end = at
        else:
            while at < stop and text[np.uint64(at)] != separator:
                if text[np.uint64(at)] == _QUOTE:
                    return 0
                at += 1
            end = at
        while end > start and text[end - 1] == _SPACE:
            end -= 1
        # A comment, or perhaps one after an unusual space.
        if (
            count == 0
            and start < end
            and (text[start] in (_HASH, _SLASH, _PERCENT) or not _SPACE < text[start] < 128)
        ):
            return 0
        cells[count, 0], cells[count, 1], count = start, end, count + 1
        if at == stop:
            return count
        at += 1
    return 0


@_inlined
def _short_number(text: _Bytes, start: int, stop: int, mark: int) -> float:
    """As `_number`, for the usual cell: up to 15 characters and no exponent. It has few branches to mispredict."""
    if not 0 < stop - start <= 15:
        return np.nan
    negative = _signed(text[np.uint64(start)] == _MINUS)
    digits = count = marks = places = 0
    for at in range(start + negative, stop):
        byte = _signed(text[np.uint64(at)])
        is_digit = _signed((byte >= _ZERO) & (byte <= _ZERO + 9))
        digits += is_digit * (9 * digits + byte - _ZERO)
        count, places, marks = count + is_digit, places + marks, marks + (byte == mark)
    if count == 0 or marks > 1 or negative + count + marks < stop - start:
        return np.nan
    return float(digits / _POWERS[np.uint64(places)] * (1 - 2 * negative))


@_inlined
def _number(text: _Bytes, at: int, stop: int, mark: int) -> float:
    """The nearest float to a decimal number, as `float` gives it. NaN for anything else, and when unsure."""
    if not 0 < stop - at <= _LONGEST_CELL:
        return np.nan
    negative = text[at] == _MINUS
    at += negative or text[at] == _PLUS
    digits = power = count = 0
    tail, tail_scale, past_mark = 0.0, 1.0, False  # The digits that do not fit in 63 bits, as a fraction.
    while at < stop:
        digit = _signed(text[np.uint64(at)]) - _ZERO
        if 0 <= digit <= 9:
            count += 1
            if digits < 9 * 10**17:
                digits, power = 10 * digits + digit, power - past_mark
            elif past_mark:
                tail_scale /= 10
                tail += digit * tail_scale
            else:
                return np.nan
        elif text[at] == mark and not past_mark:
            past_mark = True
        else:
            break
        at += 1
    if at < stop:
        if text[at] | 32 != _E or at + 1 == stop:
            return np.nan
        signed = text[at + 1] in (_MINUS, _PLUS)
        exponent, end = _digits(text, at + 1 + signed, stop)
        if end != stop or not 0 < stop - (at + 1 + signed) <= 3:
            return np.nan
        power += -exponent if text[at + 1] == _MINUS else exponent
    if count == 0 or abs(power) >= len(_POWERS):
        return np.nan
    if digits < 2**53 or (power == 0 and tail == 0):
        # Both operands are exact, so the one rounding is the right one (Clinger's fast path).
        size = digits / _POWERS[-power] if power < 0 else digits * _POWERS[power]
    else:
        size = _exact_quotient(digits, tail, _POWERS[-power]) if power <= 0 else np.nan
    return float(-size if negative else size)


@_inlined
def _exact_quotient(digits: int, tail: float, divisor: float) -> float:
    """(digits + tail) / divisor, rounded once. NaN when it lies too near the middle of two floats to tell."""
    high = float(digits)
    quotient = high / divisor
    # Dekker's product: `product + error` is exactly `quotient * divisor`.
    product, splitter = quotient * divisor, 2.0**27 + 1
    q_high = quotient * splitter - (quotient * splitter - quotient)
    d_high = divisor * splitter - (divisor * splitter - divisor)
    q_low, d_low = quotient - q_high, divisor - d_high
    error = q_high * d_high - product + q_high * d_low + q_low * d_high + q_low * d_low
    correction = (high - product - error + (digits - _signed(high) + tail)) / divisor
    nearest = quotient + correction * (1 - 1e-9)
    return nearest if nearest == quotient + correction * (1 + 1e-9) else np.nan


@_inlined
def _clock(text: _Bytes, start: int, stop: int, tick_digits: int) -> tuple[float, int, int]:
    """Of a cell with H:MM:SS in it: microseconds within the hour, where the minutes start and the seconds end."""
    no_time = np.nan, stop, stop
    colon = -1
    for at in range(stop - 1, start - 1, -1):
        if text[at] >= 128:
            return no_time
        colon = at if text[at] == _COLON else colon
    hours_at = colon
    while hours_at > start and _ZERO <= text[hours_at - 1] <= _ZERO + 9:
        hours_at -= 1
    if not 1 <= colon - hours_at <= 2 or colon + 6 > stop or stop - start > _LONGEST_CELL:
        return no_time
    minutes, minutes_end = _digits(text, colon + 1, stop)
    seconds, end = _digits(text, colon + 4, stop)
    if minutes_end != colon + 3 or text[minutes_end] != _COLON or end != colon + 6 or seconds >= 60:
        return no_time
    micros = (60 * minutes + seconds) * 10**6
    if end < stop and text[end] in (_POINT, _COMMA, _COLON):
        fraction, fraction_end = _digits(text, end + 1, stop)
        places = fraction_end - end - 1
        scale = _signed(_POWERS[tick_digits if text[end] == _COLON else min(places, 9)])
        if not 1 <= places <= 9 or fraction >= scale:
            return no_time
        micros, end = micros + (fraction * 10**6 + scale // 2) // scale, fraction_end
    return float(micros), colon + 1, end


@_inlined
def _digits(text: _Bytes, at: int, stop: int) -> tuple[int, int]:
    """The whole number that starts at `at`, and where it ends."""
    number = 0
    while at < stop and _ZERO <= text[at] <= _ZERO + 9:
        number, at = 10 * number + _signed(text[at]) - _ZERO, at + 1
    return number, at


@_inlined
def _is_missing(text: _Bytes, start: int, stop: int) -> bool:
    word = 0
    for at in range(start, min(stop, start + 7)):
        word = 256 * word + _signed(text[at]) + (32 if 65 <= text[at] <= 90 else 0)  # In lower case.
    return word in _MISSING_WORDS


@_inlined
def _equal(text: _Bytes, start: int, stop: int, other_start: int, other_stop: int) -> bool:
    same = stop - start == other_stop - other_start
    for offset in range(stop - start if same else 0):
        same &= text[start + offset] == text[other_start + offset]
    return same
