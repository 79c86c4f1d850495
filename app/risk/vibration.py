"""Say when a device vibrates enough to change what a model makes of its trip."""

import math

from ..arrays import Floats, kernel
from ..signals.quality import Flag
from .recipe import Recipe

# The sd of white noise, in g, from which a model is misled: without denoising, and with it.
_RAISES_INDEX_G = 0.033
_HIDES_MANOEUVRES_G = 0.065
# A zigzag counts for no more than this, so that one knock does not pass for vibration.
_KNOCK_G = 0.6
# A long trip is measured at about this many samples, spread over all of it.
_ENOUGH_SAMPLES = 3000


@kernel
def _zigzags_g(values: Floats) -> tuple[float, float]:
    """The sd of the white noise that would zigzag as much as this signal, over one sample and over two.

    Manoeuvres barely move either. They agree for white noise, and differ for a mount that rings.
    """
    quick = slow = 0.0
    # Odd, so that it cannot keep step with a zigzag.
    chosen = range(2, len(values) - 2, 1 + 2 * (len(values) // (2 * _ENOUGH_SAMPLES)))
    for t in chosen:
        quick += min(abs(values[t - 1] - 2 * values[t] + values[t + 1]), _KNOCK_G) ** 2
        slow += min(abs(values[t - 2] - 2 * values[t] + values[t + 2]), _KNOCK_G) ** 2
    scale = 6 * max(len(chosen), 1)
    return math.sqrt(quick / scale), math.sqrt(slow / scale)


def check_vibration(values: Floats, recipe: Recipe) -> list[Flag]:
    # Any vibration raises an index without denoising. Only that at all rates hides manoeuvres from one with it.
    noise = min(_zigzags_g(values)) if recipe.denoising else max(_zigzags_g(values))
    if noise < (_HIDES_MANOEUVRES_G if recipe.denoising else _RAISES_INDEX_G):
        return []
    consequence = (
        "That much hides gentler manoeuvres, so the index may be too low. Fix the device more firmly."
        if recipe.denoising
        else "This model counts that as driving, so the index is too high. Fix the device more firmly, or "
        "score the trip with starter-2 or a model fitted with the fleet preset."
    )
    detail = f"The device vibrates by about {noise:.3f} g. {consequence}"
    return [Flag(code="vibration", status="warning", detail=detail)]
