"""Arrays that grow with the networks that they hold, and that stay writable when they are unpickled."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def _owned(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return np.array(value, order="C")
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return type(value)(*map(_owned, value))
    return value


class OwnsArrays:
    """Copies its arrays, and those of its named tuples, when it is unpickled.

    joblib and Ray hand over arrays that are read-only or shared, and `call_directly` would write to them unchecked.
    """

    def __setstate__(self, stored: dict[str, Any]) -> None:
        vars(self).update({name: _owned(value) for name, value in stored.items()})


def widened(array: NDArray[Any], width: int, axis: int = 1) -> NDArray[Any]:
    """``array``, with zeros added if it is narrower than ``width`` along ``axis``."""
    if width <= array.shape[axis]:
        return array
    wider = np.zeros((*array.shape[:axis], width, *array.shape[axis + 1 :]), array.dtype)
    wider[tuple(map(slice, array.shape))] = array
    return wider
