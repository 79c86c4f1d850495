"""A change's JSON text as it is stored, at about a third of its size."""

import zlib

# What most changes repeat. Stored rows cannot be read without these very bytes, so never change them.
_DICTIONARY = (
    b'","label":"","policy_id":"","vehicle_id":"{"trip_id":"","started_at":"2026-01-01T00:00:00Z",'
    b'"excluded":false,"model_version":"starter-2","risk_index":0.00,"relativity":0.,"score":,"distance_km":'
)
_RAW_DEFLATE = -10  # No header, and a window of 1 KiB.


def pack_details(text: str) -> bytes:
    compressor = zlib.compressobj(wbits=_RAW_DEFLATE, memLevel=2, zdict=_DICTIONARY)
    return compressor.compress(text.encode()) + compressor.flush()


def unpack_details(packed: bytes) -> str:
    return zlib.decompressobj(wbits=_RAW_DEFLATE, zdict=_DICTIONARY).decompress(packed).decode()
