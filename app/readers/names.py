"""What a column's name and unit say that it holds."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

Role = Literal[
    "longitudinal", "x", "y", "z", "acceleration", "time", "speed", "latitude", "longitude", "series"
]
Quantity = Literal["acceleration", "time", "speed"]

# Spellings are matched whole, in lower case and without spaces.
_UNITS: dict[Quantity, dict[str, str]] = {
    "acceleration": {
        "m/s2": r"m/s(ec)?(\^|\*\*|a)?2|m/s(ec)?/s(ec)?|m[.*·]?s\^?-2|mps2|ms2|mss|mpss|m/s[^a-z0-9]+|m/sy",
        "g": r"g|gs|g's|g-?forces?",
        "mg": r"mg|milli-?g",
        "ft/s2": r"ft/s(ec)?\^?2|fps2",
    },
    "time": {
        "s": r"s|secs?|seconds?|sekunden|segundos|secondes",
        "ms": r"ms|msecs?|millis?|millisecs?|milliseconds?",
        "us": r"[uμ]s|[uμ]secs?|micros|microseconds?",
        "ns": r"ns|nsecs?|nanos|nanoseconds?",
        "min": r"min|minutes?",
        "h": r"h|hours?",
    },
    "speed": {
        "m/s": r"m/s(ec)?|mps|ms|m[.*·]?s\^?-1|met(er|re)s?/s(ec(ond)?)?",
        "km/h": r"km/hr?|kmp?h|kph",
        "mph": r"mph|mi/h",
        "knots": r"kn|kts?|knots?",
    },
}
_ACCELERATION = (
    r"accelerometer|accelerations?|acceleracion|aceleracion|aceleracao|accelerazione|beschleunigung|"
    r"accel|accl|acel|acc|gforce"
)
_NOT_ACCELERATION = re.compile(
    r"accura|accum|accelerator|pedal|gyr|magn|angular|rotat|orient|access|account|accid|bias|status|"
    r"(?<!without)(?<!with)(?<!including)gravity|posacc|headingacc|speedacc|spdacc"
)
_QUALIFIERS = (
    r"(?:without|with|including)gravity|linear|lineal|lineaire|lin|user|raw|motion|sensor|axis|imu|total"
)
_FORWARD = re.compile(r"longitudinal|longit(?!ude)|long(?!itude)|lon(?!g)|forward|fwd|surge|inline|langs")
_SIDEWAYS = re.compile(r"lat|vert|quer|side|combined|abs|norm|total|result|mag")
_TIME = re.compile(
    r"time|zeit|tiempo|temps|tempo$|epoch|elapsed|utc|clock|date|seconds?$|millis|nanos|^(t|ts|secs?|[mun]s)$"
)
_NOT_TIME = re.compile(
    r"lap|delta|diff|interval|zone|offset|remaining|duration|update|sector|best|speed|meter"
)
_SPEED = re.compile(
    r"speed|velocity|geschwindigkeit|velocidad|vitesse|velocita|^(gps)?(spd|vel|v)$|^(km|kp|kmp|mp)h$"
)
_NOT_SPEED = re.compile(
    r"acc|avg|aver|mean|varia|engine|wind|vert|limit|max|min|angular|rot|fan|err|[xyz]$(?<!city)"
)
_POSITION = r"(gps|gnss|location|position|pos)?({})(deg|degrees|dd|wgs84)?"
_SERIES = re.compile(r"(sensor|trip|device|driver|vehicle)(id|type|name)|sensor")


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    role: Role | None
    units: tuple[str, ...]  # Whatever in its name or unit row may be a unit, likeliest first.
    stem: str  # The name's letters and digits, without a unit in brackets.

    def unit(self, quantity: Quantity) -> str | None:
        return next((found for text in self.units if (found := unit_of(text, quantity))), None)


def unit_of(text: str, quantity: Quantity) -> str | None:
    text = _plain(text).replace(" ", "").strip("()[]")
    return next((unit for unit, pattern in _UNITS[quantity].items() if re.fullmatch(pattern, text)), None)


def is_unit(text: str) -> bool:
    return any(unit_of(text, quantity) for quantity in _UNITS)


def squash(name: str) -> str:
    return re.sub(r"[\W_]", "", _plain(name))


def describe(index: int, name: str, stated_unit: str = "") -> Column:
    """Recognise a column, whatever its letter case, punctuation or accents."""
    name = name.strip()[:200]
    plain = _plain(name)
    bracketed = re.findall(r"[(\[]([^()\[\]]*)[)\]]", plain)
    bare = re.sub(r"[(\[][^()\[\]]*[)\]]", " ", plain).strip()
    words = [word for word in re.split(r"[\s_,:.]+", bare) if word]
    tails = ["/".join(words[-2:]), words[-1]] if len(words) > 1 else []
    units = [stated_unit, *bracketed, *tails]
    stem = core = squash(bare)
    if tails and (suffix := next((tail for tail in tails if is_unit(tail)), None)):
        core = stem.removesuffix(squash(suffix)).removesuffix("in") or stem
    elif glued := re.search(r"(mps2|mps|kmh|kph|mph|millis|nanos|(?<=time)[mun]s|(?<=stamp)[mun]s)$", stem):
        units.append(glued[1])
        core = stem.removesuffix(glued[1]) or stem
    units += [word for word in words if unit_of(word, "time") and (len(word) > 1)]
    if re.match(r"gf[xyz]$|.*gforce|g?(long|lon|longitudinal)g?$", stem) and not re.fullmatch(
        "long?|longitudinal", stem
    ):
        units.append("g")
    measured = any(unit_of(text, "acceleration") for text in units)
    return Column(index, name, _role(core, squash(" ".join(bracketed)), measured), tuple(units), stem)


def _role(core: str, bracketed: str, in_acceleration_unit: bool) -> Role | None:
    named = re.search(_ACCELERATION, core) is not None
    if not _NOT_ACCELERATION.search(core):
        if core == "longitudinal" or ((named or in_acceleration_unit) and _FORWARD.search(core + bracketed)):
            return "longitudinal"
        rest = re.sub(f"{_ACCELERATION}|{_QUALIFIERS}", "", core) or (bracketed if named else "")
        known = named or in_acceleration_unit
        if axis := re.fullmatch(r"(?:a|gf|g?)([xyz])g?\d?|.*[^a]([xyz])" if known else r"a?([xyz])", rest):
            letter = axis[1] or axis[2]
            return "x" if letter == "x" else "y" if letter == "y" else "z"
        if known and not _SIDEWAYS.search(core) and not _TIME.search(core):
            return "acceleration"
    if _TIME.search(core) and not _NOT_TIME.search(core.replace("elapsed", "")):
        return "time"
    if _SPEED.search(core) and not _NOT_SPEED.search(core):
        return "speed"
    if re.fullmatch(_POSITION.format("lat|latitude|latitud"), core):
        return "latitude"
    if re.fullmatch(_POSITION.format("lon|lng|long|longitude|longitud"), core):
        return "longitude"
    return "series" if _SERIES.fullmatch(core) else None


def _plain(text: str) -> str:
    """Lower case, with ² as 2 and no accents."""
    decomposed = unicodedata.normalize("NFKD", text).replace("−", "-")
    return "".join(letter for letter in decomposed if not unicodedata.combining(letter)).casefold().strip()
