"""A digest as compact bytes, and the key of the recipe that it belongs to. Databases hold both.

The first byte is the format, and the rest is one Zstandard frame with a checksum. That holds one line of
JSON, and then variable-length integers (zigzag, then LEB128): for each manoeuvre its start less the one
before, its peak and its end less the time before, and its peak's size; then the trip's histogram and each
manoeuvre's. In a histogram, -n stands for n empty bins.
"""

import hashlib
import json
from functools import lru_cache

import numpy as np
import zstandard
from numpy.typing import NDArray

from ..arrays import Ints, kernel
from ..errors import TailscoreError
from ..signals.packing import compress, decompress
from ..signals.quality import Flag, assess
from .digest import Digest
from .digest_grid import bin_edges
from .recipe import Recipe

_FORMAT = b"\x01"
_KEY_LENGTH = 16


class DigestError(TailscoreError):
    """A stored digest is damaged, or is not of the recipe that was asked for."""

    default_code = "corrupt-digest"


@lru_cache(maxsize=64)
def recipe_key(recipe: Recipe) -> str | None:
    """16 hex digits that models share when they can use each other's digests. None: no digests."""
    if recipe.digest_grid is None:
        return None
    # Without nulls, so that an optional field of a later release leaves the key as it is.
    content = json.dumps(recipe.model_dump(mode="json", exclude_none=True), sort_keys=True)
    return hashlib.sha256(content.encode()).hexdigest()[:_KEY_LENGTH]


def encode_digest(digest: Digest) -> bytes:
    times = digest.manoeuvre_times_ms
    header = [
        digest.source,
        digest.lag,
        digest.scored_seconds,
        digest.distance_km,
        digest.variance_shares,
        len(times),
        [(flag.code, flag.status, flag.detail) for flag in digest.quality.flags],
        digest.impacts,
    ]
    manoeuvres = np.column_stack((np.diff(times[:, 0], prepend=0), np.diff(times), digest.manoeuvre_peaks))
    counts = np.concatenate((digest.histogram, digest.manoeuvre_histograms.ravel()))
    numbers = _to_bytes(manoeuvres.ravel(), counts).tobytes()
    return _FORMAT + compress(json.dumps(header, separators=(",", ":")).encode() + b"\n" + numbers)


def decode_digest(content: bytes, recipe: Recipe) -> Digest:
    """`recipe` must have the key under which the digest was stored. Raises DigestError."""
    if content[:1] != _FORMAT:
        raise DigestError("A stored digest is damaged, or is from a later release. Upgrade tailscore.")
    try:
        line, _, numbers = decompress(content[1:]).partition(b"\n")
    except zstandard.ZstdError:
        raise DigestError("A stored digest is damaged. Delete its trip and upload it again.") from None
    source, lag, seconds, distance_km, variance_shares, count, flags, impacts = json.loads(line)
    grid = recipe.digest_grid
    manoeuvres = np.zeros((count, 4), dtype=np.int64)
    histograms = np.zeros((count + 1, len(bin_edges(grid)) if grid else 0), dtype=np.int64)
    if grid is None or not _from_bytes(np.frombuffer(numbers, np.uint8), manoeuvres, histograms.ravel()):
        raise DigestError("A stored digest belongs to another recipe. Score the trip from its signal.")
    return Digest(
        grid=grid,
        source=source,
        quality=assess([Flag(code=code, status=status, detail=detail) for code, status, detail in flags]),
        lag=lag,
        scored_seconds=seconds,
        distance_km=distance_km,
        variance_shares=variance_shares,
        histogram=histograms[0],
        manoeuvre_histograms=histograms[1:],
        manoeuvre_times_ms=manoeuvres[:, :3],
        manoeuvre_peaks=manoeuvres[:, 3],
        impacts=impacts,
    )


@kernel
def _to_bytes(manoeuvres: Ints, counts: Ints) -> NDArray[np.uint8]:
    out = np.empty(10 * (len(manoeuvres) + len(counts)), dtype=np.uint8)
    size = empty_bins = 0
    for number in manoeuvres:
        size = _write(number, out, size)
    for count in counts:
        if count == 0:
            empty_bins += 1
            continue
        if empty_bins:
            size, empty_bins = _write(-empty_bins, out, size), 0
        size = _write(count, out, size)
    if empty_bins:
        size = _write(-empty_bins, out, size)
    return out[:size]


@kernel
def _write(number: int, out: NDArray[np.uint8], size: int) -> int:
    zigzag = 2 * number if number >= 0 else -2 * number - 1
    while zigzag >= 128:
        out[size] = 128 + zigzag % 128
        zigzag, size = zigzag // 128, size + 1
    out[size] = zigzag
    return size + 1


@kernel
def _from_bytes(content: NDArray[np.uint8], manoeuvres: Ints, counts: Ints) -> bool:
    """Fill both arrays, with times made absolute again, and say whether the content fitted them exactly."""
    read = filled = zigzag = shift = 0
    for byte in content:
        zigzag, shift = zigzag | (int(byte) % 128) << shift, shift + 7
        if byte >= 128:
            continue
        number = zigzag // 2 if zigzag % 2 == 0 else -(zigzag // 2) - 1
        zigzag = shift = 0
        if read < manoeuvres.size:
            row, column = divmod(read, 4)
            if column in (1, 2):
                number += manoeuvres[row, column - 1]
            elif column == 0 and row > 0:
                number += manoeuvres[row - 1, 0]
            manoeuvres[row, column] = number
            read += 1
        elif filled >= len(counts):
            return False
        elif number < 0:
            filled -= number
        else:
            counts[filled] = number
            filled += 1
    return filled == len(counts)
