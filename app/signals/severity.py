"""How hard an event was, in words that a driver knows. The limits are the same under every model."""

from typing import Literal

Severity = Literal["mild", "firm", "harsh"]

FIRM_G = 0.25
HARSH_G = 0.4


def severity_of(peak_g: float) -> Severity:
    size = abs(peak_g)
    return "harsh" if size >= HARSH_G else "firm" if size >= FIRM_G else "mild"
