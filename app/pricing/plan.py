"""The rating plan: one small JSON file that turns a driver's relativity into a premium factor."""

import hashlib
import json
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, ValidationError, model_validator

from ..files import write_atomically
from ..schema import Document, Name, Text, explain
from .errors import PlanError
from .record import CalibrationRecord, Elasticity

FORMAT_VERSION = 1
MAX_BANDS = 100
# A factor of 0.85 meets a cap of 0.15, though 1 - 0.15 may differ from it in the last bit.
_ROUNDING = 1e-9

Sha256 = Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]


class Band(Document):
    """Relativities from `lower` up to, but not including, `upper`."""

    lower: float = Field(ge=0)
    upper: float | None = None
    """Null for the last band, which has no end."""
    factor: float = Field(gt=0, le=100)
    """What the premium is multiplied by."""


class Eligibility(Document):
    """The least driving, within the rated period, that a premium may rest on."""

    min_hours: float = Field(default=10, ge=0, le=1e6)
    """The scored hours that a driver needs."""
    min_trips: int = Field(default=10, ge=0, le=1_000_000)
    """The counted trips that a driver needs."""
    min_credibility: float = Field(default=0.25, ge=0, le=1)
    """The credibility that a driver's index needs."""


class PlanDraft(Document):
    """A rating plan as it may be written by hand: `version`, `model_version` and `bands` are enough."""

    format_version: int = Field(default=FORMAT_VERSION, ge=1, le=FORMAT_VERSION)
    version: Name
    sha256: Sha256 | None = None
    """Leave it out of a plan that you write or edit. If it is there, it must match."""
    model_version: Name
    """The model whose relativities the bands divide. Under any other the plan is refused."""
    model_sha256: Sha256 | None = None
    """When given, the model must have this hash too."""
    notice: Text | None = None
    """Words that travel with the plan, such as a filing's reference. Statements show them."""
    bands: tuple[Band, ...] = Field(min_length=1, max_length=MAX_BANDS)
    """From relativity 0 upwards, with no gap. Factors never fall."""
    max_discount: float | None = Field(default=None, ge=0, lt=1)
    """No factor lies below 1 minus this."""
    max_surcharge: float | None = Field(default=None, ge=0)
    """No factor lies above 1 plus this."""
    eligibility: Eligibility = Eligibility()
    flat_reason: Text | None = None
    """Why every factor is 1, if it is."""
    elasticity: Elasticity | None = None
    """Null in a plan that was written by hand."""
    calibration: CalibrationRecord | None = None

    @model_validator(mode="after")
    def _bands_cover_every_relativity(self) -> Self:
        if self.bands[0].lower != 0 or self.bands[-1].upper is not None:
            raise ValueError("every relativity needs a band: begin the first at 0, and end the last at null")
        for number, (band, following) in enumerate(pairwise(self.bands), start=1):
            if band.upper != following.lower or band.lower >= following.lower:
                raise ValueError(
                    f"band {number} must end above its start, and where band {number + 1} begins"
                )
            if band.factor > following.factor:
                raise ValueError(
                    f"factors must never fall as risk rises, but band {number + 1}'s is below band {number}'s"
                )
        return self

    @model_validator(mode="after")
    def _factors_keep_their_limits(self) -> Self:
        lowest, highest = self.bands[0].factor, self.bands[-1].factor
        if self.max_discount is not None and 1 - lowest > self.max_discount + _ROUNDING:
            raise ValueError(f"the factor {lowest:g} goes beyond max_discount; change one of them")
        if self.max_surcharge is not None and highest - 1 > self.max_surcharge + _ROUNDING:
            raise ValueError(f"the factor {highest:g} goes beyond max_surcharge; change one of them")
        if self.flat_reason is not None and not lowest == highest == 1:
            raise ValueError("flat_reason goes with factors that are all 1; remove it")
        if self.calibration and len(self.calibration.bands) != len(self.bands):
            raise ValueError("calibration describes other bands than these; remove it")
        return self

    def band_of(self, relativity: float) -> Band:
        """The band that a relativity falls in. Raises PlanError unless it is a number of 0 or more."""
        if not relativity >= 0:
            raise PlanError(f"A relativity is 0 or more, so {relativity} has no band.")
        return next(band for band in reversed(self.bands) if relativity >= band.lower)


class Plan(PlanDraft):
    """A rating plan. Get one from `calibrate` or `load_plan`."""

    sha256: Sha256
    """Of all the other fields that are not null, as compact JSON with sorted keys."""

    def to_json(self) -> str:
        """The artifact file's text."""
        return self.model_dump_json(indent=1) + "\n"

    def save(self, path: str | Path) -> None:
        """Write the artifact file, whole or not at all. Raises FileError if it cannot be written."""
        write_atomically(Path(path), self.to_json().encode())


def seal_plan(draft: PlanDraft) -> Plan:
    """Add the hash, or check the one that is there."""
    # Nulls are left out, so that an optional field of a later release cannot change an old plan's hash.
    content = draft.model_dump(mode="json", exclude={"sha256"}, exclude_none=True)
    digest = hashlib.sha256(json.dumps(content, sort_keys=True, separators=(",", ":")).encode()).hexdigest()
    if draft.sha256 not in (None, digest):
        raise PlanError(
            "The plan's content does not match its sha256, so it was edited or damaged. If you meant to edit "
            "it, give it a new version and remove sha256, elasticity and calibration.",
            pointer="/sha256",
        )
    return Plan.model_validate(content | {"sha256": digest})


def parse_plan(text: bytes | str) -> Plan:
    """Validate a plan file's content."""
    try:
        document = json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
    except (ValueError, RecursionError) as error:
        raise PlanError(f"The plan is not JSON ({error}). Correct it, or save it again as UTF-8.") from None
    found = document.get("format_version") if isinstance(document, dict) else None
    if isinstance(found, int) and found > FORMAT_VERSION:
        raise PlanError(
            f"The plan has format {found} and this release reads up to {FORMAT_VERSION}. Upgrade tailscore.",
            pointer="/format_version",
        )
    try:
        return seal_plan(PlanDraft.model_validate_json(json.dumps(document), strict=True))
    except ValidationError as error:
        pointer, detail = explain(error)[0]
        raise PlanError(f"The plan is not valid. {detail}", pointer=pointer or None) from None


def load_plan(path: str | Path) -> Plan:
    """Load a rating plan from a file that `calibrate` wrote, or that was written by hand.

    Args:
        path: The JSON file. One that was written by hand needs no `sha256`.

    Raises:
        PlanError: The file cannot be read, its bands are inconsistent, or it does not match its hash.

    >>> import json, pathlib, tempfile
    >>> bands = [{"lower": 0, "upper": 1, "factor": 0.9}, {"lower": 1, "factor": 1.1}]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "plan.json")
    ...     _ = path.write_text(json.dumps({"version": "pilot", "model_version": "ours-1", "bands": bands}))
    ...     plan = load_plan(path)
    >>> plan.band_of(0.7).factor
    0.9
    """
    try:
        return parse_plan(Path(path).read_bytes())
    except OSError as error:
        raise PlanError(f"Cannot read the plan {path}: {error.strerror}. Check its path.") from None
