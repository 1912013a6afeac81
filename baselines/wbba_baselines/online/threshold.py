"""An online rule for users who arrive in turn: the fair test of what an agent learns in ``WBBA/Association-v0``."""

import numpy as np

from wbba_baselines.instance import Instance, cells_of, fill_values, move
from wbba_baselines.solution import Answer
from wbba_env._jit.compiler import Records, long_kernel
from wbba_env.checks import Floats, Ints, check_number


def threshold(instance: Instance, *, first_nats: float = 0.325, power: float = 0.75) -> Answer:
    """Each user joins the small cell where it gains most, if that exceeds a threshold which falls with progress.

    The threshold is ``first_nats`` times the fraction of users still to come, to this ``power``. It keeps
    a cell free for a later user who may gain more there. The defaults are tuned at 10 x 100.
    """
    first_nats = check_number("first_nats", first_nats, 0)
    power = check_number("power", power, 0, 100)
    association = np.zeros(len(instance.rates), np.int64)
    cells = cells_of(instance, association)
    _arrive(instance, cells, association, first_nats, power, np.empty(len(cells)))
    return Answer(association)


@long_kernel
def _arrive(
    instance: Instance, cells: Records, association: Ints, first_nats: float, power: float, values: Floats
) -> None:
    num_users, num_cells = instance.rates.shape
    for k in range(num_users):
        fill_values(instance, cells, k, values)
        values[0] += first_nats * (1 - (k + 1) / num_users) ** power
        best = 0
        for j in range(1, num_cells):
            if values[j] > values[best]:
                best = j
        move(instance, cells, association, k, best)
