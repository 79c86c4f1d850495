"""Array types, and the decorator for the few loops that NumPy cannot run fast enough."""

import contextlib
import hashlib
import pickle
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

import numba
import numpy as np
from numba.core.serialize import dumps
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

_P = ParamSpec("_P")
_R = TypeVar("_R")


def kernel(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Compile a loop on first use and cache the machine code on disk.

    There is no fast-math: it lets each processor reorder sums, and a trip must score the same on all.
    A kernel may call only kernels of its own file, as the cache does not notice changes in others.
    Let the caller make arrays as long as a signal: NumPy asks for huge pages, and Numba does not.
    """
    options = {"nogil": True, "error_model": "numpy"}
    try:
        compiled = numba.njit(cache=True, **options)(function)
        if hasattr(compiled, "_cache"):  # It has none under NUMBA_DISABLE_JIT.
            compiled._cache._cache_file = _CheckedCacheFile(compiled._cache._cache_file)
    except RuntimeError:  # No folder is writable, so compile again at each start.
        compiled = numba.njit(**options)(function)
    return cast("Callable[_P, _R]", compiled)


class _CheckedCacheFile:
    """Numba raises on a damaged cache for good, or runs the damaged code. Here damage is only a miss."""

    def __init__(self, file: Any) -> None:
        self._file = file

    def load(self, key: object) -> object:
        try:
            if (entry := self._file.load(key)) is None:
                return None
            checksum, pickled = entry
            if checksum == hashlib.sha256(pickled).digest():
                return pickle.loads(pickled)
        except Exception:  # Unpickling a damaged file can raise anything.
            self.flush()
        return None

    def save(self, key: object, compiled: object) -> None:
        pickled = dumps(compiled)
        # With a full disk, or an index that could not be mended, the next start compiles again.
        with contextlib.suppress(Exception):
            self._file.save(key, (hashlib.sha256(pickled).digest(), pickled))

    def flush(self) -> None:
        with contextlib.suppress(OSError):
            self._file.flush()
