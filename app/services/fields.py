"""Fields that many requests share: times, periods, the model and pages."""

import base64
import binascii
import json
import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import Annotated, Any, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, ValidationError, model_validator

from ..schema import Document, Name
from ..store.statements import TimeSpan
from .errors import InvalidRequest

_Row = TypeVar("_Row")
_Position = TypeVar("_Position")
_RFC_3339 = re.compile(r"(\d{4}-\d\d-\d\d[Tt ]\d\d:\d\d:\d\d(?:\.\d+)?)([Zz]|[-+ ]\d\d:\d\d)", re.ASCII)


def _rfc_3339(value: object) -> object:
    if isinstance(value, datetime) and value.tzinfo:
        return value
    if not (isinstance(value, str) and (match := _RFC_3339.fullmatch(value))):
        raise ValueError("write it as RFC 3339 with an offset, such as 2025-03-01T08:30:00Z")
    # Python has no leap second, so one counts as the last moment of the second before.
    moment = re.sub(r":60(\.\d+)?$", ":59.999999", match[1])
    # In a query, a plus that was not escaped arrives as a space.
    return moment + match[2].replace(" ", "+")


def _in_utc(value: datetime) -> datetime:
    try:
        return value.astimezone(UTC)
    except OverflowError:
        raise ValueError("choose a year from 1 to 9999") from None


Time = Annotated[datetime, BeforeValidator(_rfc_3339), AfterValidator(_in_utc)]
RowKey = Annotated[int, Field(ge=0, lt=2**63)]
ModelKey = Annotated[int, Field(ge=0, lt=2**31)]


def now() -> datetime:
    return datetime.now(UTC)


class Period(Document):
    """Trips that started at or after `from`, and before `to`."""

    start: Time | None = Field(default=None, alias="from")
    """Only trips that started at or after this time."""
    end: Time | None = Field(default=None, alias="to")
    """Only trips that started before this time."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start and self.end and self.start > self.end:
            raise ValueError("from is later than to; swap them")
        return self

    @property
    def span(self) -> TimeSpan:
        return TimeSpan(self.start, self.end)


class ModelChoice(Document):
    model_version: Name | None = None
    """By default the active model."""


class Paging(Document):
    limit: int = Field(default=100, ge=1, le=1000)
    """The most items to return."""
    cursor: str | None = Field(default=None, max_length=1000)
    """The `next_cursor` of the page before."""

    def position(self, shape: TypeAdapter[_Position]) -> _Position | None:
        """Where the page before ended."""
        if not self.cursor:
            return None
        try:
            return shape.validate_json(base64.urlsafe_b64decode(self.cursor.encode() + b"=="))
        except (binascii.Error, UnicodeError, ValidationError):
            raise bad_cursor() from None

    def cut(self, rows: Sequence[_Row], position: Callable[[_Row], Any]) -> tuple[Sequence[_Row], str | None]:
        """Given up to one row more than the limit: the page, and the cursor to the next."""
        if len(rows) <= self.limit:
            return rows, None
        return rows[: self.limit], to_cursor(position(rows[self.limit - 1]))


def to_cursor(position: Any) -> str:
    text = json.dumps(position, default=datetime.isoformat, separators=(",", ":"))
    return base64.urlsafe_b64encode(text.encode()).decode().rstrip("=")


def bad_cursor() -> InvalidRequest:
    return InvalidRequest(
        "The cursor is not from this list. Pass next_cursor as it came, with the same sort.",
        pointer="/cursor",
    )
