"""Read and check a table of drivers' relativities and their later claims."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from ..arrays import Bools, Floats
from ..readers.named_table import read_table
from ..wording import count
from .errors import CalibrationError
from .plan import Eligibility

REQUIRED = ("driver_id", "relativity", "exposure_years", "claim_count")
# A rating's CSV has all of these but the first two.
OPTIONAL = (
    *("expected_claims", "premium", "hours", "trip_count", "credibility"),
    *("model_version", "model_sha256", "exposure", "layer_counts"),
)
MIN_DRIVERS, MIN_CLAIMANTS = 50, 20
# No real figure comes near, and sums of squares stay finite.
_LARGEST = 1e12
_LONGEST_EXPOSURE_YEARS = 25


class Columns(Protocol):
    """A dict of lists or arrays, or a data frame."""

    def __contains__(self, name: Any, /) -> bool: ...
    def __getitem__(self, name: str, /) -> Iterable[Any]: ...


class _ColumnTable:
    """Columns in memory, read as a file's `NamedTable` is."""

    name = "The table"

    def __init__(self, columns: Columns) -> None:
        try:
            self._cells = {name: list(columns[name]) for name in (*REQUIRED, *OPTIONAL) if name in columns}
        except TypeError:
            raise CalibrationError("Give the table as a path, a data frame or a dict of lists.") from None
        if missing := [name for name in REQUIRED if name not in self._cells]:
            raise CalibrationError(f"The table lacks {', '.join(missing)}. It needs {', '.join(REQUIRED)}.")
        if len(set(map(len, self._cells.values()))) > 1:
            raise CalibrationError("The table's columns differ in length. Give each one value a driver.")

    def __contains__(self, column: str) -> bool:
        return column in self._cells

    def where(self, row: int) -> str:
        return f"Row {row + 1} of the table"

    def text(self, column: str) -> list[str]:
        cells = [str(cell).strip() for cell in self._cells[column]]
        return ["" if cell in ("None", "nan", "<NA>") else cell for cell in cells]

    def numbers(self, column: str) -> Floats:
        try:
            return np.fromiter(self._cells[column], dtype=np.float64)
        except (TypeError, ValueError):
            raise CalibrationError(f"The table's {column} must hold numbers only. Correct it.") from None


@dataclass(frozen=True, eq=False)
class Experience:
    """Drivers' relativities and later claims. Every array has one value a driver."""

    relativity: Floats
    claim_count: Floats
    exposure_years: Floats
    expected: Floats  # Proportional to the claims expected without telematics.
    premium: Floats  # Proportional to the premium without telematics.

    def __len__(self) -> int:
        return len(self.relativity)

    def select(self, rows: Any) -> "Experience":
        return Experience(*(column[rows] for column in vars(self).values()))

    def fingerprint(self) -> str:
        return hashlib.sha256(np.array(list(vars(self).values()), dtype="<f8").tobytes()).hexdigest()


@dataclass(frozen=True)
class CountedDriver:
    """The tail counts behind one relativity of the table."""

    layer_counts: tuple[float, ...]
    exposure: float
    relativity: float


class ClaimsTable:
    """A checked table. `experience` holds the drivers to calibrate on, in an order that their figures fix."""

    def __init__(self, source: str | Path | Columns, eligibility: Eligibility) -> None:
        self._table = (
            read_table(source, REQUIRED, OPTIONAL) if isinstance(source, str | Path) else _ColumnTable(source)
        )
        self.warnings: list[str] = []
        self.offset = "expected_claims" if self._has("expected_claims") else "exposure_years"
        self.balanced_on = "premium" if self._has("premium") else self.offset
        self._require_one_row_a_driver()
        everyone = self._read_figures()
        insured = self._insured(everyone)
        eligible = self._eligible(eligibility, len(everyone))
        self.ineligible_count = int((insured & ~eligible).sum())
        self._rows = np.flatnonzero(insured & eligible)
        self._rows = self._rows[np.lexsort([column[self._rows] for column in vars(everyone).values()][::-1])]
        self.experience = everyone.select(self._rows)
        self._require_enough()

    def only_value(self, column: str) -> str | None:
        """What every row says in a column that describes the whole table, if it is there."""
        values = sorted(set(self._table.text(column)) - {""}) if column in self._table else []
        if len(values) > 1:
            raise CalibrationError(
                f"{self._table.name} mixes relativities of several models: its {column} is both "
                f"'{values[0][:64]}' and '{values[1][:64]}'. Rate all drivers under one."
            )
        return values[0] if values else None

    def counted_driver(self) -> CountedDriver | None:
        """The driver at the upper quartile of relativity, if the table carries a rating's counts."""
        if not ("layer_counts" in self._table and "exposure" in self._table):
            return None
        place = len(self._rows) * 3 // 4
        row = self._rows[place]
        try:
            counts = tuple(map(float, self._table.text("layer_counts")[row].split()))
        except ValueError:
            return None
        exposure = float(self._table.numbers("exposure")[row])
        if not all(0 <= value < _LARGEST for value in (*counts, exposure)):
            return None
        return CountedDriver(counts, exposure, float(self.experience.relativity[place]))

    def _has(self, column: str) -> bool:
        """A template's column that was left wholly empty is as good as absent."""
        return column in self._table and any(self._table.text(column))

    def _require_one_row_a_driver(self) -> None:
        first_rows: dict[str, int] = {}
        for row, driver_id in enumerate(self._table.text("driver_id")):
            if not driver_id:
                raise CalibrationError(
                    f"{self._table.where(row)} has no driver_id. Fill it in, or remove it."
                )
            if first_rows.setdefault(driver_id, row) != row:
                raise CalibrationError(
                    f"{self._table.where(row)} repeats driver '{driver_id[:128]}'. Give each driver one row, "
                    "with the sums of their exposure and claims."
                )

    def _read_figures(self) -> Experience:
        relativity = self._column("relativity")
        self._refuse(
            relativity == 0, "has a relativity of 0", "Relativities lie above 0: export more digits."
        )
        claims = self._column("claim_count", "Write 0 for a driver with no claims.")
        self._refuse(claims % 1 != 0, "has a claim_count that is not whole", "Give the number of claims.")
        years = self._column("exposure_years")
        if len(years) and np.median(years) > _LONGEST_EXPOSURE_YEARS:
            self.warnings.append(
                f"Half the drivers have {np.median(years):,.0f} exposure_years. Are they days?"
            )
        return Experience(
            relativity, claims, years, self._column(self.offset), self._column(self.balanced_on)
        )

    def _insured(self, everyone: Experience) -> Bools:
        """Rows with no exposure say nothing. Rows with claims but no exposure are mistakes."""
        for name, values in (("exposure_years", everyone.exposure_years), (self.offset, everyone.expected)):
            self._refuse((values == 0) & (everyone.claim_count > 0), f"has claims, yet its {name} is 0")
        insured: Bools = (everyone.exposure_years > 0) & (everyone.expected > 0)
        self._refuse(insured & (everyone.premium == 0), "has exposure, yet its premium is 0")
        if not insured.all():
            self.warnings.append(f"Left out {count(int((~insured).sum()), 'driver')} with no exposure.")
        return insured

    def _eligible(self, rules: Eligibility, row_count: int) -> Bools:
        least = {
            "hours": rules.min_hours,
            "trip_count": rules.min_trips,
            "credibility": rules.min_credibility,
        }
        eligible = np.ones(row_count, dtype=np.bool_)
        for name, minimum in least.items():
            if minimum and self._has(name):
                eligible &= self._column(name) >= minimum
        if unchecked := [name for name, minimum in least.items() if minimum and not self._has(name)]:
            self.warnings.append(
                f"The table has no {_either(unchecked)} column, so its drivers were taken to meet "
                "the plan's minimum."
            )
        return eligible

    def _require_enough(self) -> None:
        drivers, claimants = len(self.experience), int(np.count_nonzero(self.experience.claim_count))
        noun, remedy = "driver", "Add drivers, or wait for more claims."
        if self.ineligible_count:
            noun = "eligible driver"
            remedy += f" Lower minimum hours, trips or credibility would admit up to {self.ineligible_count:,} more."
        if drivers < MIN_DRIVERS:
            found = f"too few drivers: {count(drivers, noun)}"
        elif not claimants:
            found = f"no claims among its {count(drivers, noun)}"
        elif claimants < MIN_CLAIMANTS:
            found = f"too few claims: {count(claimants, noun)} with any"
        elif np.ptp(np.log(self.experience.relativity)) < 1e-6:
            raise CalibrationError(
                "Every driver has the same relativity, so claims cannot be set against it. Check that column."
            )
        else:
            return
        raise CalibrationError(
            f"{self._table.name} has {found}. Calibration needs at least {MIN_DRIVERS} drivers, "
            f"{MIN_CLAIMANTS} of them with claims. {remedy}"
        )

    def _column(self, name: str, if_empty: str = "Fill it in, or remove the row.") -> Floats:
        values = self._table.numbers(name)
        self._refuse(np.isnan(values), f"has no {name}", if_empty)
        self._refuse(values < 0, f"has a negative {name}", "Correct it, or remove the row.")
        self._refuse(values > _LARGEST, f"has an impossibly large {name}")
        return values

    def _refuse(self, wrong: Bools, fault: str, remedy: str = "Correct it.") -> None:
        if len(rows := np.flatnonzero(wrong)):
            others = f" (and {count(len(rows) - 1, 'more row')})" if len(rows) > 1 else ""
            raise CalibrationError(f"{self._table.where(int(rows[0]))} {fault}{others}. {remedy}")


def _either(names: Sequence[str]) -> str:
    return " or ".join(filter(None, (", ".join(names[:-1]), names[-1])))
