"""GPX 1.0 and 1.1 tracks, read as a stream. A document type is refused, so no entity can expand or be fetched."""

from typing import NoReturn
from xml.parsers import expat

from ..errors import FileError
from ..signals.signal import MAX_SAMPLES
from .limits import too_many_rows
from .table import Origin, Table, table_of

_NAMES = ("time", "lat", "lon", "speed (m/s)")
# GPX 1.0 has speed within a point. In 1.1 it is an extension, under any prefix.
_PLACES = {"time": 0, "speed": 3, "Speed": 3}
_MAX_DEPTH = 32
_LONGEST_VALUE = 200


class _TrackPoints:
    def __init__(self) -> None:
        self.rows: list[list[str]] = []
        self._open: list[str] = []

    def start(self, name: str, attributes: dict[str, str]) -> None:
        name = name.rpartition(":")[2]
        if not self._open and name != "gpx":
            raise FileError(
                f"This XML is <{name[:40]}> and not GPX. Export the trip as GPX or CSV.",
                code="unsupported-format",
            )
        self._open.append(name)
        if len(self._open) > _MAX_DEPTH:
            raise FileError("The GPX is nested too deeply. Export it again.")
        if name == "trkpt":
            self.rows.append(["", attributes.get("lat", ""), attributes.get("lon", ""), ""])
        elif (place := self._place()) is not None:
            self.rows[-1][place] = ""

    def end(self, name: str) -> None:
        self._open.pop()

    def text(self, text: str) -> None:
        if (place := self._place()) is not None:
            self.rows[-1][place] = (self.rows[-1][place] + text.strip())[:_LONGEST_VALUE]

    def _place(self) -> int | None:
        """Where in the current row the innermost element's text belongs."""
        within_point = self._open[-2:-1] == ["trkpt"] or (self._open[-1] != "time" and "trkpt" in self._open)
        return _PLACES.get(self._open[-1]) if within_point else None


def gpx_table(text: str, encoding: str) -> Table:
    if max(text.count("<trkpt"), text.count(":trkpt") // 2) > MAX_SAMPLES:
        raise too_many_rows()
    points, parser = _TrackPoints(), expat.ParserCreate()
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = _refuse_document_type
    parser.StartElementHandler, parser.EndElementHandler = points.start, points.end
    parser.CharacterDataHandler = points.text
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise FileError(f"The XML is damaged or cut short ({error}). Export it again.") from None
    if not any(time for time, *_ in points.rows):
        raise FileError(
            "The GPX has no track points with times. Send a recorded track, and not a planned route."
        )
    width = len(_NAMES) if any(row[-1] for row in points.rows) else len(_NAMES) - 1
    origin = Origin("text", "gpx", encoding, row_noun="Track point", decimal_mark=".")
    return table_of(_NAMES[:width], points.rows, origin)


def _refuse_document_type(*declaration: object) -> NoReturn:
    raise FileError(
        "The XML has a DOCTYPE, which GPX does not need and which is not safe to read. Remove it.",
        code="unsupported-format",
    )
