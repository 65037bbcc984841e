"""Memory for compiled code, which allocates none."""

from typing import Any

import numpy as np

from pymc_cylihmm.numerics.lanes import LANES


def aligned_zeros(size: int) -> np.ndarray:
    """Doubles that start on a cache line, so that no load of lanes straddles two."""
    padded = np.zeros(size + LANES)
    offset = -(padded.ctypes.data // 8) % LANES
    return padded[offset : offset + size]


def new_record(dtype: np.dtype) -> Any:
    """Numba passes a NumPy record by reference, and reads its fields as attributes."""
    return aligned_zeros(dtype.itemsize // 8).view(dtype)[0]
