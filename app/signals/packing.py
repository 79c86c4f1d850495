"""A signal as compact bytes, without loss. Databases hold this format, so it can only be added to.

One line of JSON names the unit, the rate and each array with its shape. The arrays follow as little-endian
64-bit floats, and the whole is one Zstandard frame with a checksum.
"""

import json
import math

import numpy as np
import zstandard

from ..arrays import Floats
from .signal import Gps, Signal

_GPS = "gps."


def canonical(signal: Signal) -> bytes:
    """The same bytes for the same samples, however their JSON or file spelt them."""
    fields = vars(signal) | {
        _GPS + name: values for name, values in (vars(signal.gps) if signal.gps else {}).items()
    }
    arrays: dict[str, Floats] = {name: v for name, v in sorted(fields.items()) if isinstance(v, np.ndarray)}
    header = {
        "unit": signal.unit,
        "sample_rate_hz": signal.sample_rate_hz,
        "arrays": {name: values.shape for name, values in arrays.items()},
    }
    return b"".join([json.dumps(header).encode(), b"\n", *map(_bytes, arrays.values())])


def compress(content: bytes) -> bytes:
    return zstandard.ZstdCompressor(level=1, write_checksum=True).compress(content)


def decompress(packed: bytes) -> bytes:
    return zstandard.ZstdDecompressor().decompress(packed)


def pack(signal: Signal) -> bytes:
    return compress(canonical(signal))


def unpack(packed: bytes) -> Signal:
    line, _, content = decompress(packed).partition(b"\n")
    header, arrays, offset = json.loads(line), {}, 0
    for name, shape in header["arrays"].items():
        arrays[name] = np.frombuffer(content, "<f8", math.prod(shape), offset).reshape(shape)
        offset += arrays[name].nbytes
    fixes = {name.removeprefix(_GPS): arrays.pop(name) for name in list(arrays) if name.startswith(_GPS)}
    return Signal(
        arrays.get("acceleration"),
        acceleration_xyz=arrays.get("acceleration_xyz"),
        unit=header["unit"],
        sample_rate_hz=header["sample_rate_hz"],
        timestamps_s=arrays.get("timestamps_s"),
        gps=Gps(**fixes) if fixes else None,
    )


def _bytes(values: Floats) -> bytes:
    # Zero and NaN each have more than one bit pattern.
    plain = values + 0.0
    plain[np.isnan(plain)] = np.nan
    return plain.astype("<f8", copy=False).tobytes()
