"""Rankings as CSV, a page at a time."""

import csv
import io
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from operator import attrgetter
from typing import Protocol

_RISK = (
    "model_version",
    "risk_index",
    "interval.lower",
    "interval.upper",
    "relativity",
    "score",
    "credibility",
    "exposure",
)
DRIVER_COLUMNS = ("driver_id", "trip_count", *_RISK)
TRIP_COLUMNS = (
    *("driver_id", "trip_id", "started_at", "label", "excluded", "exclusion_reason", "quality.status"),
    *(*_RISK, "scored_seconds", "distance_km", "risky_probability"),
    *("policy_id", "vehicle_id", "device", "signal_deleted_at"),
)


class Page(Protocol):
    @property
    def items(self) -> Sequence[object]: ...
    @property
    def next_cursor(self) -> str | None: ...


def as_csv(columns: tuple[str, ...], read_page: Callable[[str | None], Page]) -> Iterator[bytes]:
    """Reads the first page at once, so that a refusal comes before any of the response."""
    first, cells = read_page(None), attrgetter(*columns)

    def parts() -> Iterator[bytes]:
        yield ",".join(columns).replace(".", "_").encode() + b"\r\n"
        page: Page | None = first
        while page:
            text = io.StringIO()
            csv.writer(text).writerows(map(_cell, cells(item)) for item in page.items)
            yield text.getvalue().encode()
            page = read_page(page.next_cursor) if page.next_cursor else None

    return parts()


def _cell(value: object) -> object:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(value, str) and (
        value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))
    ):
        return f"'{value}"
    if isinstance(value, bool):
        return str(value).lower()
    return value.isoformat() if isinstance(value, datetime) else value
