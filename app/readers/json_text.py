"""Parse JSON that comes from outside, within bounded memory."""

import contextlib
from typing import Any

from pydantic_core import from_json

from ..errors import SignalError
from ..signals.signal import MAX_SAMPLES
from .number_lists import lift, put_back

# Parsed, each value takes some 40 bytes and each list or string more. These keep the worst text of
# MAX_BYTES well under 1 GB, yet admit the largest trip: four arrays and GPS.
_MAX_VALUES = 5 * MAX_SAMPLES
_MAX_CONTAINERS = 200_000


def parse_json(text: bytes) -> Any:
    """Parse JSON from outside within bounded memory. NaN passes, so that validation can point at it.

    A long list of plain numbers may come as an array.
    """
    if len(text) > 2 * _MAX_VALUES and text.count(b",") > _MAX_VALUES:
        raise SignalError(
            f"The JSON holds over {_MAX_VALUES:,} values. A trip may have {MAX_SAMPLES:,} samples: "
            "split the trip or the batch.",
            code="too-many-samples",
        )
    if len(text) > 2**22 and sum(map(text.count, (b"[", b"{", b'"'))) > _MAX_CONTAINERS:
        raise SignalError(
            "The JSON holds far too many strings, lists or objects. Send samples as flat lists of numbers.",
            code="invalid-json",
        )
    text = text.removeprefix(b"\xef\xbb\xbf")
    rest, arrays = lift(text, _MAX_VALUES)
    # With a fault, or a list in an odd place, the text is parsed again as it came, for the exact message.
    if arrays:
        with contextlib.suppress(ValueError):
            parsed = put_back(from_json(rest, allow_inf_nan=True), arrays)
            if not arrays:
                return parsed
    try:
        return from_json(text, allow_inf_nan=True)
    except ValueError as error:
        cause = str(error).replace("recursion limit exceeded", "nested too deeply")
        raise SignalError(
            f"This is not valid JSON: {cause}. Send one JSON object, in UTF-8.", code="invalid-json"
        ) from None
