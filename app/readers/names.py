"""What a column's name and unit say that it holds."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

Role = Literal[
    "longitudinal",
    "lateral",
    "vertical",
    "x",
    "y",
    "z",
    "acceleration",
    "time",
    "speed",
    "latitude",
    "longitude",
    "series",  # Names the trip or the sensor that a row belongs to.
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
        "m/s": r"m/s(ec)?|mps|ms|m[.*·]?s\^?-1|met(er|re)s?(/|per)s(ec(ond)?)?",
        "km/h": r"km/hr?|kmp?h|kph|(km|kilomet(er|re)s?)(/|per)h(our)?",
        "mph": r"mph|mi(les?)?(/|per)h(r|our)?",
        "knots": r"kn|kts?|knots?",
    },
}
_ACCELERATION = (
    r"accelerometer|accelerations?|acceleracion|aceleracion|aceleracao|accelerazione|beschleunigung|"
    r"accel|accl|acel|acc|gforce|加速度"
)
_NOT_ACCELERATION = re.compile(
    r"accura|accum|accelerator|pedal|gyr|magn|angular|rotat|orient|access|account|accid|bias|status|"
    r"(?<!without)(?<!with)(?<!including)gravity|posacc|headingacc|speedacc|spdacc"
)
_QUALIFIERS = (
    r"(?:without|with|including)gravity|linear|lineal|lineaire|lin|user|raw|motion|sensor|axis|imu|total|"
    r"uncalibrated|calibrated|filtered|filt|smoothed"
)
_FORWARD = re.compile(r"longitudinal|longit(?!ude)|long(?!itude)|lon(?!g)|forward|fwd|surge|inline|langs")
_LATERAL, _VERTICAL = re.compile(r"lat|quer|side"), re.compile(r"vert")
_MAGNITUDE = re.compile(r"combined|combo|abs|norm|total|result|mag")
# A bare x in one of these is a gyroscope's, a compass's or a map's.
_OTHER_UNITS = re.compile(r"rads?|degs?|dps|[uμ]?t|gauss|k?m|px")
_TIME = re.compile(
    r"time|时间|時間|yyyy|zeit|tiempo|temps|tempo$|epoch|elapsed|utc|clock|date|seconds?$|millis|nanos|^(t|ts|secs?|[mun]s)$"
)
_NOT_TIME = re.compile(
    r"lap|delta|diff|interval|zone|offset|remaining|duration|update|sector|best|speed|meter"
)
_SPEED = re.compile(
    r"speed|(?<![加角])速度|velocity|geschwindigkeit|velocidad|vitesse|velocita|^(gps)?(spd|vel|v|sog)$|^(km|kp|kmp|mp)h$"
)
_NOT_SPEED = re.compile(
    r"acc|avg|aver|mean|varia|engine|wind|vert|limit|max|min|angular|rot|fan|err|rpm|diff|shaft|turb|north|east|"
    r"[xyz]$(?<!city)"
)
_POSITION = r"(gps|gnss|location|loc|position|pos|geo|vehicle)?({})(deg|degrees|dd|wgs84)?"
_LONGEST_UNIT = 40
_AXES: dict[str, Role] = {"x": "x", "y": "y", "z": "z"}
_SERIES = re.compile(r"(sensor|trip|device|driver|vehicle)(id|type|name)|sensor")


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    role: Role | None
    units: tuple[str, ...]  # Whatever in its name or unit row may be a unit, likeliest first.
    stem: str  # The name's letters and digits, without a unit in brackets.
    scale: float = 1.0  # Where a format has a convention of its own, such as positions in minutes.

    def unit(self, quantity: Quantity) -> str | None:
        return next((found for text in self.units if (found := unit_of(text, quantity))), None)

    def with_usual_unit(self, unit: str) -> "Column":
        """With the unit that its format implies, unless it names its own."""
        return replace(self, units=(*self.units, unit))


def unit_of(text: str, quantity: Quantity) -> str | None:
    return _unit_of(text, quantity) if len(text) <= _LONGEST_UNIT else None


@lru_cache(maxsize=1024)
def _unit_of(text: str, quantity: Quantity) -> str | None:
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
    core, units_in_name = _split_off_unit(bare)
    units = (stated_unit, *bracketed, *units_in_name)
    remark = squash(" ".join(text for text in bracketed if not unit_of(text, "acceleration")))
    in_acceleration_unit = any(unit_of(text, "acceleration") for text in units)
    role = _acceleration_role(core, remark, in_acceleration_unit) or _other_role(core)
    # Torque's G(x) is in m/s2 or in g, according to a setting.
    if core == "g" and remark in ("x", "y", "z"):
        role, units = _AXES[remark], (stated_unit, *bracketed)
    return Column(index, name, role, units, squash(bare))


def _split_off_unit(name: str) -> tuple[str, list[str]]:
    """A name's letters and digits less any unit at its end, and whatever in the name may be a unit."""
    words = [word for word in re.split(r"[\s_,:.]+", name) if word]
    units = ["/".join(words[-2:]), words[-1]] if len(words) > 1 else []
    stem = core = squash(name)
    if suffix := next(filter(is_unit, units), None):
        core = stem.removesuffix(squash(suffix)).removesuffix("in") or stem
    elif glued := re.search(r"(mps2|mps|kmh|kph|mph|millis|nanos|(?<=time)[mun]s|(?<=stamp)[mun]s)$", stem):
        units.append(glued[1])
        core = stem.removesuffix(glued[1]) or stem
    units += [word for word in words if unit_of(word, "time") and len(word) > 1]
    names_g = re.match(r"gf[xyz]$|.*gforce|g?(long|lon|longitudinal)g?$", stem)
    if names_g and stem not in ("lon", "long", "longitudinal"):
        units.append("g")
    return core, units


def _acceleration_role(core: str, remark: str, in_acceleration_unit: bool) -> Role | None:
    """`remark` is what stands in brackets, other than a unit of acceleration."""
    named = re.search(_ACCELERATION, core) is not None
    known = named or in_acceleration_unit
    if _NOT_ACCELERATION.search(core) or (not known and _OTHER_UNITS.fullmatch(remark)):
        return None
    if core == "longitudinal" or (known and _FORWARD.search(core + remark)):
        return "longitudinal"
    rest = re.sub(f"{_ACCELERATION}|{_QUALIFIERS}", "", core)
    if named and not rest:
        rest = re.sub(_QUALIFIERS, "", remark)
    if axis := re.fullmatch(r"(?:a|gf|g?)([xyz])g?\d?|.*[^a]([xyz])" if known else r"a?([xyz])", rest):
        return _AXES[axis[1] or axis[2]]
    if not known or _TIME.search(core) or _MAGNITUDE.search(core + remark):
        return None
    if _VERTICAL.search(core + remark):
        return "vertical"
    return "lateral" if _LATERAL.search(core + remark) else "acceleration"


def _other_role(core: str) -> Role | None:
    if _TIME.search(core) and not _NOT_TIME.search(core.replace("elapsed", "")):
        return "time"
    if _SPEED.search(core) and not _NOT_SPEED.search(core):
        return "speed"
    if re.fullmatch(_POSITION.format("lat|latitude|latitud|纬度|緯度"), core):
        return "latitude"
    if re.fullmatch(_POSITION.format("lon|lng|long|longitude|longitud|经度|経度"), core):
        return "longitude"
    return "series" if _SERIES.fullmatch(core) else None


def _plain(text: str) -> str:
    """Lower case, with ² as 2 and no accents."""
    if text.isascii():
        return text.lower().strip()
    decomposed = unicodedata.normalize("NFKD", text).replace("−", "-")
    return "".join(letter for letter in decomposed if not unicodedata.combining(letter)).casefold().strip()
