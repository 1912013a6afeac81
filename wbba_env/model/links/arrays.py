"""The three arrays of losses that a user gives, checked against each other."""

import numpy as np
from numpy.typing import ArrayLike

from wbba_env.checks import Floats, check_size, real_array
from wbba_env.model.config import RadioConfig


def check_losses(
    config: RadioConfig, macro_db: ArrayLike, backhaul_db: ArrayLike, access_db: ArrayLike, lowest_db: float = 0.0
) -> tuple[Floats, Floats]:
    """Check three loss arrays against each other, and return the two that `Network` takes."""
    named = {"macro_db": macro_db, "backhaul_db": backhaul_db, "access_db": access_db}
    arrays = {name: real_array(name, value) for name, value in named.items()}
    macro, backhaul, access = arrays.values()
    if macro.ndim != 1:
        raise ValueError(f"macro_db must have shape (users,), got {macro.shape}.")
    if backhaul.ndim != 1:
        raise ValueError(f"backhaul_db must have shape (small cells,), got {backhaul.shape}.")
    check_size(len(macro), len(backhaul), config.beam_group_size, config.num_wired_cells)
    shape = (len(backhaul), len(macro))
    if access.shape != shape and (access.size or backhaul.size):
        raise ValueError(f"access_db must have shape (small cells, users) = {shape}, got {access.shape}.")
    for name, array in arrays.items():
        if (array < lowest_db).any():
            index = np.argwhere(array < lowest_db)[0].tolist()
            raise ValueError(
                f"{name}{index} is {array[tuple(index)]:g}, but a loss must be from {lowest_db:g} dB to inf. "
                "If these are gains in dB, change their sign."
            )
    return np.ascontiguousarray(np.vstack([macro, access.reshape(shape)]).T), backhaul.copy()
