"""What was noticed about a signal, and how far it can be trusted."""

from collections.abc import Sequence
from typing import Literal

from ..schema import Document

Status = Literal["ok", "warning", "suspect"]


class Flag(Document):
    """One finding about a signal."""

    code: str
    """A stable code. Later releases may add more."""
    status: Status
    """What this finding alone makes of the trip. `ok` is a note."""
    detail: str
    """What was found and what was done about it, in plain words."""


class Quality(Document):
    """How far a signal can be trusted."""

    status: Status
    """The worst among the flags. A `suspect` trip is left out of its driver and of fits until restored."""
    flags: list[Flag]

    def doubts(self) -> list[Flag]:
        """The flags that make the trip suspect."""
        return [flag for flag in self.flags if flag.status == "suspect"]


def assess(flags: Sequence[Flag]) -> Quality:
    found = {flag.status for flag in flags}
    status: Status = "suspect" if "suspect" in found else "warning" if "warning" in found else "ok"
    return Quality(status=status, flags=list(flags))
