"""A signal as compact bytes, without loss. Databases hold this format, so it can only be added to.

One line of JSON names the unit, the rate, each array with its shape, and the decimals of those that are
exact decimals. The arrays follow, and the whole is one Zstandard frame with a checksum. A decimal array is
written as the steps between its values in units of the last decimal, zigzag-coded, as little-endian 64-bit
integers with all first bytes first. Any other is written as little-endian 64-bit floats.
"""

import json
import math
from typing import Any

import numpy as np
import zstandard

from ..arrays import Floats, Ints
from .signal import Gps, Signal

_GPS = "gps."
_MAX_DECIMALS = 9


def canonical(signal: Signal) -> bytes:
    """The same bytes for the same samples, however they were spelt. Stored hashes rest on them."""
    header, arrays = _parts(signal)
    return b"".join([json.dumps(header).encode(), b"\n", *map(_float_bytes, arrays.values())])


def compress(content: bytes) -> bytes:
    return zstandard.ZstdCompressor(level=1, write_checksum=True).compress(content)


def decompress(packed: bytes) -> bytes:
    return zstandard.ZstdDecompressor().decompress(packed)


def pack(signal: Signal) -> bytes:
    header, arrays = _parts(signal)
    header["decimals"], pieces = {}, []
    for name, values in arrays.items():
        if (found := _as_decimal(values.ravel())) is None:
            pieces.append(_float_bytes(values))
        else:
            header["decimals"][name], steps = found[0], np.diff(found[1], prepend=0)
            zigzag = ((steps << 1) ^ (steps >> 63)).astype("<i8", copy=False)
            pieces.append(zigzag.view(np.uint8).reshape(-1, 8).T.tobytes())
    return compress(b"".join([json.dumps(header).encode(), b"\n", *pieces]))


def unpack(packed: bytes) -> Signal:
    line, _, content = decompress(packed).partition(b"\n")
    header, arrays, offset = json.loads(line), {}, 0
    for name, shape in header["arrays"].items():
        values = np.frombuffer(content, "<f8", math.prod(shape), offset)
        if name in header["decimals"]:
            zigzag = np.ascontiguousarray(values.view(np.uint8).reshape(8, -1).T).view("<i8").ravel()
            values = np.cumsum((zigzag >> 1) ^ -(zigzag & 1)) / float(10 ** header["decimals"][name])
        arrays[name], offset = values.reshape(shape), offset + values.nbytes
    fixes = {name.removeprefix(_GPS): arrays.pop(name) for name in list(arrays) if name.startswith(_GPS)}
    return Signal(
        arrays.get("acceleration"),
        acceleration_xyz=arrays.get("acceleration_xyz"),
        unit=header["unit"],
        sample_rate_hz=header["sample_rate_hz"],
        timestamps_s=arrays.get("timestamps_s"),
        gps=Gps(**fixes) if fixes else None,
    )


def _parts(signal: Signal) -> tuple[dict[str, Any], dict[str, Floats]]:
    fixes = {_GPS + name: values for name, values in (vars(signal.gps) if signal.gps else {}).items()}
    arrays = {name: v for name, v in sorted((vars(signal) | fixes).items()) if isinstance(v, np.ndarray)}
    shapes = {name: values.shape for name, values in arrays.items()}
    return {"unit": signal.unit, "sample_rate_hz": signal.sample_rate_hz, "arrays": shapes}, arrays


def _as_decimal(values: Floats) -> tuple[int, Ints] | None:
    """The fewest decimals that give back every bit, and the values in units of the last."""
    for decimals in range(_MAX_DECIMALS + 1):
        scale = float(10**decimals)
        if (np.rint(values[:32] * scale) / scale == values[:32]).all():
            units = np.rint(values * scale)
            if (units / scale == values).all() and np.abs(units).max(initial=0) < 2**53:
                return decimals, units.astype(np.int64)
    return None


def _float_bytes(values: Floats) -> bytes:
    # Zero and NaN each have more than one bit pattern.
    plain = values + 0.0
    plain[np.isnan(plain)] = np.nan
    return plain.astype("<f8", copy=False).tobytes()
