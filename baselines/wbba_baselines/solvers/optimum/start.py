"""Where the search under ``per_cell`` starts: a local optimum, and the users' prices that support it."""

import numpy as np

from wbba_baselines.instance import Instance, cells_of, fill_values, move
from wbba_baselines.solvers.optimum.incumbent import Incumbent
from wbba_baselines.solvers.stopping import slices
from wbba_env._jit.compiler import Records, long_kernel
from wbba_env.checks import Floats, Ints

# A move must gain more than rounding error.
_LEAST_GAIN = 1e-9
# Nats. A second choice that is worse than the first by more, or is missing, counts as worse by this much.
_CLEAR_LEAD = 20.0


@long_kernel
def _take_turns(instance: Instance, cells: Records, association: Ints, start: int, stop: int, values: Floats) -> None:
    """Each user from ``start`` to ``stop`` takes its best cell, and notes the ``values`` of all, (users, cells)."""
    for k in range(start, stop):
        best = association[k]
        move(instance, cells, association, k, int(np.int64(0)))
        fill_values(instance, cells, k, values[k])
        for j in range(len(cells)):
            if values[k, j] > values[k, best] + _LEAST_GAIN:
                best = j
        move(instance, cells, association, k, best)


def climb(best: Incumbent, association: Ints) -> Floats:
    """Make passes of single moves from ``association`` until none gains, and offer it. Return the last values."""
    instance = best.instance
    values = np.empty(instance.rates.shape)
    while True:
        previous = association
        association = previous.copy()
        cells = cells_of(instance, association)
        for part in slices(len(association), len(cells)):
            _take_turns(instance, cells, association, part.start, part.stop, values)
        if np.array_equal(association, previous) or not best.seconds_left():
            best.offer(association)
            return values


def user_prices(best: Incumbent) -> Floats:
    """(users,) prices halfway between each user's two best small cells at a local optimum, so only one wants it."""
    values = climb(best, best.association)
    has_macro = values[:, 0] > -np.inf
    gains = values[:, 1:] - np.where(has_macro, values[:, 0], 0.0)[:, None]
    first = gains.max(axis=1)
    gains[np.arange(len(gains)), gains.argmax(axis=1)] = -np.inf
    second = np.maximum(gains.max(axis=1), first - _CLEAR_LEAD)
    return np.maximum((first + second) / 2, np.where(has_macro, 0.0, -np.inf))
