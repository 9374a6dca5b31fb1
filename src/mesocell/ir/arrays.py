"""The types of NumPy array that the package passes around."""

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IndexArray = NDArray[np.int32]


def is_whole(values: FloatArray) -> NDArray[np.bool_]:
    """Tells which values are whole numbers that are small enough to be exact, as an index is."""
    return np.asarray((abs(values) < 2**53) & (values == np.floor(values)))
