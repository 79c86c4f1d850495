"""Take the positions out of an answer, for keys that may see scores but not where anyone drove."""

from typing import Any, TypeVar

from pydantic import BaseModel

from ..risk.results import Event

_Document = TypeVar("_Document", bound=BaseModel)


def without_positions(document: _Document) -> _Document:
    """A copy in which no event, at any depth, has a latitude or longitude."""
    if isinstance(document, Event):
        return document.model_copy(update={"latitude": None, "longitude": None})
    return document.model_copy(update={name: _stripped(value) for name, value in document})


def _stripped(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return without_positions(value)
    return [_stripped(item) for item in value] if isinstance(value, list) else value
