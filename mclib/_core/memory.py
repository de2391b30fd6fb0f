"""Two ways to keep the allocator from slowing a run."""

import numpy as np
from numpy.typing import DTypeLike

_LINE = 64  # bytes in a cache line


def apart(n: int, dtype: DTypeLike = np.float64) -> np.ndarray:
    """`n` zeros for one thread to write at every step, sharing no cache line with another's.

    They begin where a line does, so that no vector instruction has to touch two.
    """
    size = n * np.dtype(dtype).itemsize
    block = np.zeros(size + 5 * _LINE, np.uint8)
    first = 2 * _LINE + -block.ctypes.data % _LINE
    return block[first : first + size].view(dtype)


def keep_freed_memory(size: int) -> None:
    """Stop glibc from handing temporary arrays back to the system, only to fetch them again.

    It keeps up to twice the largest block freed so far, if that is under 32 MiB. An untouched
    block costs nothing, and saves page faults that can double the time of a pass over an array.
    """
    np.empty(min(size, 31 * 2**20), dtype=np.uint8)
