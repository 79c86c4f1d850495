"""What each scope allows."""

from collections.abc import Iterable
from typing import Literal

Scope = Literal["ingest", "scores", "read", "correct", "metrics", "admin"]

# For each scope that a route may need, the scopes that are enough for it, from the narrowest.
GRANTED_BY: dict[Scope, tuple[Scope, ...]] = {
    "ingest": ("ingest", "admin"),
    "scores": ("scores", "read", "admin"),
    "read": ("read", "admin"),
    "correct": ("correct", "admin"),
    "metrics": ("metrics", "read", "admin"),
    "admin": ("admin",),
}

# Generated clients check enums strictly, so released fields of the API can name these three only.
BroadScope = Literal["ingest", "read", "admin"]
BROAD_SCOPES: tuple[BroadScope, ...] = ("ingest", "read", "admin")


def allows(held: Iterable[str], needed: Scope) -> bool:
    return any(scope in GRANTED_BY[needed] for scope in held)


def describe(needed: Scope) -> str:
    """Such as "`scores`, `read` or `admin`"."""
    *first, last = (f"`{scope}`" for scope in GRANTED_BY[needed])
    return f"{', '.join(first)} or {last}" if first else last
