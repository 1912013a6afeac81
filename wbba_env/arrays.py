"""Arrays that grow with the networks that they hold."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def widened(array: NDArray[Any], width: int, axis: int = 1) -> NDArray[Any]:
    """``array``, with zeros added if it is narrower than ``width`` along ``axis``."""
    if width <= array.shape[axis]:
        return array
    wider = np.zeros((*array.shape[:axis], width, *array.shape[axis + 1 :]), array.dtype)
    wider[tuple(map(slice, array.shape))] = array
    return wider
