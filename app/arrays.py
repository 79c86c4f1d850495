"""Array types, and the decorator for the few loops that NumPy cannot run fast enough."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba
import numpy as np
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
    """
    options = {"nogil": True, "error_model": "numpy"}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder is writable, so compile again at each start.
        compiled = numba.njit(**options)(function)
    return cast("Callable[_P, _R]", compiled)
