"""NMEA 0183 sentences from any satellite system, perhaps with a logger's own text or bytes between them."""

import re
from collections.abc import Iterator
from datetime import date
from typing import Any

from pynmeagps import VALCKSUM, VALNONE, NMEAMessageError, NMEAParseError, NMEAReader, NMEATypeError

from ..errors import FileError
from ..signals.signal import MAX_SAMPLES
from ..wording import count
from .limits import too_many_rows
from .table import Origin, Table, table_of

_ANY_SENTENCE = re.compile(rb"\$[A-Z]{2}(RMC|GGA|GLL|VTG|GSV|GSA),")
_SENTENCE = re.compile(rb"\$[A-OQ-Z][A-Z](RMC|GGA|GLL|VTG),[^$*\r\n]{0,120}(\*[0-9A-Fa-f]{2})?")
_TIME = re.compile(r"(\d\d)(\d\d)(\d\d(\.\d{1,6})?)")
# Where each kind of sentence has its time. It is taken as written, because it may be a leap second.
_TIME_FIELD = {b"RMC": 0, b"GGA": 0, b"GLL": 4}


def is_nmea(content: bytes) -> bool:
    return len(_ANY_SENTENCE.findall(content[:16_384])) >= 3


def nmea_table(content: bytes) -> Table:
    # RMC has all that is needed. Without it there is no date, and speed comes in a sentence of its own.
    has_rmc = content.count(b"RMC,") > content.count(b"$PGRMC,")  # That one is Garmin's settings.
    kinds = {b"RMC"} if has_rmc else {b"GGA" if b"GGA," in content else b"GLL", b"VTG"}
    if max(content.count(kind) for kind in kinds) > MAX_SAMPLES:
        raise too_many_rows()
    sentences = _Sentences(content, kinds)
    rows: list[list[str]] = []
    has_fix = False
    for kind, message in sentences:
        if kind != b"VTG":
            row = _fix(kind, message)
            has_fix = row is not None
            # A receiver may give one fix once for each satellite system.
            if row and (not rows or row[0] != rows[-1][0]):
                rows.append(row)
        elif has_fix:
            rows[-1][-1] = str(getattr(message, "sogn", ""))
    if not rows:
        damage = (
            f", and {count(sentences.damaged, 'sentence')} failed the checksum" if sentences.damaged else ""
        )
        raise FileError(
            f"The NMEA log has no valid fix in RMC, GGA or GLL{damage}. Record with a view of the sky."
        )
    names = ["time", "lat", "lon", *(["speed (knots)"] if any(row[-1] for row in rows) else [])]
    notes = (
        (f"Left out, for being damaged: {count(sentences.damaged, 'sentence')}.",)
        if sentences.damaged
        else ()
    )
    return table_of(names, rows, Origin("text", "nmea", row_noun="Fix", decimal_mark=".", notes=notes))


class _Sentences:
    """The sound sentences of some kinds. Where a log has checksums, a sentence without one was cut short."""

    def __init__(self, content: bytes, kinds: set[bytes]) -> None:
        self._content, self._kinds = content, kinds
        self.damaged = 0

    def __iter__(self) -> Iterator[tuple[bytes, Any]]:
        checked = any(match[2] for match in _SENTENCE.finditer(self._content[:16_384]))
        for match in _SENTENCE.finditer(self._content):
            if match[1] not in self._kinds:
                continue
            message = None
            if match[2] or not checked:
                message = _parse(match[0] if checked else match[0].partition(b"*")[0] + b"*00", checked)
            if message is None:
                self.damaged += 1
            else:
                yield match[1], message


def _parse(sentence: bytes, checked: bool) -> Any:
    try:
        return NMEAReader.parse(sentence, validate=VALCKSUM if checked else VALNONE)
    except (NMEAParseError, NMEAMessageError, NMEATypeError, ValueError, ArithmeticError):
        return None


def _fix(kind: bytes, message: Any) -> list[str] | None:
    """Time, latitude, longitude and knots. None if the receiver had no fix."""
    valid = getattr(message, "quality", 0) if kind == b"GGA" else getattr(message, "status", "") == "A"
    latitude, longitude = getattr(message, "lat", ""), getattr(message, "lon", "")
    time = _TIME.fullmatch(message.payload[_TIME_FIELD[kind]]) if valid else None
    if time is None or "" in (latitude, longitude):
        return None
    day = getattr(message, "date", None)
    clock = f"{day.isoformat() if isinstance(day, date) else ''} {time[1]}:{time[2]}:{time[3]}"
    return [clock, str(latitude), str(longitude), str(getattr(message, "spd", ""))]
