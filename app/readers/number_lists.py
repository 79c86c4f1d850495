"""Lift the long lists of numbers out of a JSON text, straight into arrays.

A parser makes a Python object of every sample, which costs more than scoring the trip. Only numbers that
one multiplication or division gives exactly are read here (Clinger's fast path), so the bits are the parser's
own. A list with anything else in it is left where it is.
"""

import secrets
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints, kernel

_Bytes = NDArray[np.uint8]

_SHORTEST = 100
_POWERS = np.array([float(10**power) for power in range(23)])
_QUOTE, _BACKSLASH, _OPEN, _CLOSE, _COMMA, _MINUS, _PLUS, _DOT, _ZERO, _E, _N, _U, _L = b'"\\[],-+.0enul'
# No sender can know this, so none can pass a string off as a list.
_MARK = secrets.token_hex(16)


def lift(text: bytes, most: int) -> tuple[bytes, dict[str, Floats]]:
    """The text with a mark in place of each such list, and the array of each mark. Null becomes NaN."""
    values = np.empty(min(len(text) // 2 + 1, most))
    pieces, arrays, done = [], {}, 0
    for start, stop, first, last in _scan(np.frombuffer(text, np.uint8), values).tolist():
        mark = f"{_MARK}{start}"
        pieces += [text[done:start], f'"{mark}"'.encode()]
        arrays[mark], done = values[first:last], stop
    return b"".join([*pieces, text[done:]]), arrays


def put_back(parsed: Any, arrays: dict[str, Floats]) -> Any:
    """Replace the marks within a parsed text, taking each from `arrays`."""
    if isinstance(parsed, str):
        return arrays.pop(parsed, parsed)
    if isinstance(parsed, dict):
        return {name: put_back(value, arrays) for name, value in parsed.items()}
    if isinstance(parsed, list) and parsed and isinstance(parsed[0], dict):
        return [put_back(value, arrays) for value in parsed]
    return parsed


@kernel
def _scan(text: _Bytes, values: Floats) -> Ints:
    """For each list that was read: where it starts and stops in the text, and in `values`."""
    found = np.empty((len(values) // _SHORTEST + 1, 4), dtype=np.int64)
    lists = used = at = 0
    while at < len(text):
        if text[at] == _QUOTE:
            at += 1
            while at < len(text) and text[at] != _QUOTE:
                at += 2 if text[at] == _BACKSLASH else 1
        elif text[at] == _OPEN:
            stop, count = _read_list(text[at:], values[used:])
            if count >= _SHORTEST:
                found[lists, 0], found[lists, 1], found[lists, 2], found[lists, 3] = (
                    at,
                    at + stop,
                    used,
                    used + count,
                )
                lists, used, at = lists + 1, used + count, at + stop - 1
        at += 1
    return found[:lists]


@kernel
def _read_list(text: _Bytes, values: Floats) -> tuple[int, int]:
    """The length of the list that `text` begins with, and how many values it has. No values if it is not plain."""

    def byte(at: int) -> int:
        return int(text[at]) if at < len(text) else 0

    def is_digit(at: int) -> bool:
        return _ZERO <= byte(at) <= _ZERO + 9

    def past_space(at: int) -> int:
        while byte(at) <= 32 and (byte(at) == 32 or byte(at) == 10 or byte(at) == 13 or byte(at) == 9):
            at += 1
        return at

    at = 0
    for count in range(len(values)):
        at = past_space(at + 1)
        if byte(at) == _N and byte(at + 1) == _U and byte(at + 2) == _L and byte(at + 3) == _L:
            values[count], at = np.nan, at + 4
        else:
            negative = int(byte(at) == _MINUS)
            at += negative
            if not is_digit(at) or (byte(at) == _ZERO and is_digit(at + 1)):
                break
            digits = power = 0
            while is_digit(at) and digits < 2**53:
                digits, at = 10 * digits + byte(at) - _ZERO, at + 1
            if byte(at) == _DOT and is_digit(at + 1):
                at += 1
                while is_digit(at) and digits < 2**53:
                    digits, power, at = 10 * digits + byte(at) - _ZERO, power - 1, at + 1
            if byte(at) | 32 == _E:
                sign = -1 if byte(at + 1) == _MINUS else 1
                at += 2 if sign < 0 or byte(at + 1) == _PLUS else 1
                if not is_digit(at):
                    break
                exponent = 0
                while is_digit(at) and exponent < 100:
                    exponent, at = 10 * exponent + byte(at) - _ZERO, at + 1
                power += sign * exponent
            if digits >= 2**53 or abs(power) >= len(_POWERS):
                break
            size = digits / _POWERS[-power] if power < 0 else digits * _POWERS[power]
            values[count] = size * (1 - 2 * negative)
        at = past_space(at)
        if byte(at) == _CLOSE:
            return at + 1, count + 1
        if byte(at) != _COMMA:
            break
    return 0, 0
