"""Find the acceleration among a table's columns. Of several sets of axes, the raw one is taken."""

import re
from dataclasses import dataclass, field

import numpy as np

from .cells import numbers
from .choices import ambiguous, is_none
from .names import Column, squash
from .table import Table
from .units import unit_from_gravity

ACCELERATION_ROLES = ("longitudinal", "x", "y", "z", "acceleration")
_AXES = ("x", "y", "z")
_RAW = re.compile(r"raw|total|uncalib|unfilt|withg|includingg")
_PROCESSED = re.compile(
    r"lin(?!e$)|user|without|(?<!un)filt|smooth|(?<!un)calib|kalman|lowpass|lpf|avg|earth|world"
)


@dataclass(frozen=True)
class Axes:
    chosen: list[Column] = field(default_factory=list)  # One column, x, y and z, or none.
    undecided: list[Column] = field(default_factory=list)  # Those among which the user must choose.
    with_gravity: list[Column] = field(default_factory=list)  # Those that together may show gravity.


def find_axes(table: Table, wanted: str | None) -> Axes:
    """`wanted` is the option `column`."""
    if is_none(wanted):
        return Axes()
    sets = _axis_sets(table)
    raw_set = _rawest_set(table, sets)
    if wanted is not None:
        parts = wanted.split(",")
        words = parts if len(parts) == 3 and not table.find(wanted) else [wanted]
        chosen = [_axis_or_column(table, word, raw_set) for word in words]
    elif longitudinal := table.with_role("longitudinal"):
        chosen = _rawest(longitudinal)
    elif raw_set:
        chosen = raw_set
    else:
        chosen = table.with_role(*_AXES) or _rawest(table.with_role("acceleration"))
        if not chosen and len(table.columns) == 1 and table.columns[0].role not in ("speed", "time"):
            chosen = table.columns
    decided = (
        wanted is not None or chosen is raw_set or (len(chosen) == 1 and chosen[0].role not in ("y", "z"))
    )
    companions = _companions(table, chosen, sets)
    return Axes(chosen, [], companions) if decided else Axes([], chosen, companions)


def named_column(table: Table, wanted: str, option: str) -> Column:
    found = table.find(wanted.strip())
    if len(found) == 1:
        return found[0]
    trouble = "fits more than one column" if found else "is not a column of this file"
    raise ambiguous(f"'{wanted}' {trouble}. Set {option} to one of: {listed(found or table.columns)}.")


def listed(columns: list[Column]) -> str:
    return ", ".join(f"'{column.name}' ({column.index + 1})" for column in columns[:40])


def rawness(name: str) -> int:
    """What a column's or a table's name says: 1 for raw, -1 for filtered or with gravity taken out, else 0."""
    name = squash(name)
    return -1 if _PROCESSED.search(name) else 1 if _RAW.search(name) else 0


def is_without_gravity(name: str) -> bool:
    return re.search(r"linear|user|without", squash(name)) is not None


def _axis_or_column(table: Table, word: str, raw_set: list[Column] | None) -> Column:
    letter = word.strip().casefold()
    along = table.with_role(letter) if letter in _AXES else []
    if len(along) == 1:
        return along[0]
    if along and len(table.find(word.strip())) != 1:
        if raw_set:
            return raw_set[_AXES.index(letter)]
        raise ambiguous(f"'{word}' fits more than one column. Set column to one of: {listed(along)}.")
    return named_column(table, word, "column")


def _axis_sets(table: Table) -> list[list[Column]]:
    """Each x with the y and z whose names differ from its own by that letter alone."""
    xs, ys, zs = (table.with_role(axis)[:16] for axis in _AXES)
    if len(xs) == len(ys) == len(zs) == 1:
        return [[*xs, *ys, *zs]]

    def partner(x: Column, others: list[Column]) -> Column | None:
        name = squash(x.name)
        places = [at for at, letter in enumerate(name) if letter == "x"]
        alike = [
            other
            for other in others
            if any(squash(other.name) == f"{name[:at]}{other.role}{name[at + 1 :]}" for at in places)
        ]
        return min(alike, key=lambda other: abs(other.index - x.index), default=None)

    return [[x, y, z] for x in xs if (y := partner(x, ys)) and (z := partner(x, zs))]


def _rawest_set(table: Table, sets: list[list[Column]]) -> list[Column] | None:
    """None if there is no set, or if two are alike."""
    if len(sets) < 2:
        return sets[0] if sets else None
    ranks = []
    for axes in sets:
        head = np.array([numbers(table.sample(column), table.decimal_mark(column))[0] for column in axes])
        by_name = rawness(axes[0].name)
        ranks.append((bool(np.isfinite(head).any()), by_name >= 0, bool(unit_from_gravity(head)), by_name))
    return sets[ranks.index(max(ranks))] if ranks.count(max(ranks)) == 1 else None


def _rawest(columns: list[Column]) -> list[Column]:
    best = max((rawness(column.name) for column in columns), default=0)
    return [column for column in columns if rawness(column.name) == best]


def _companions(table: Table, chosen: list[Column], sets: list[list[Column]]) -> list[Column]:
    if len(chosen) == 1 and chosen[0].role == "longitudinal":
        vertical = table.with_role("vertical")
        return [*chosen, *table.with_role("lateral")[:1], *vertical] if len(vertical) == 1 else []
    return chosen if len(chosen) == 3 else next((axes for axes in sets if set(chosen) <= set(axes)), [])
