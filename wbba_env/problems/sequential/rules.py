"""Playing a rule on the features of one network, without an environment."""

from collections.abc import Callable

import numpy as np

from wbba_env._jit.compiler import Records, call_directly
from wbba_env.checks import Floats, Ints
from wbba_env.model.measurement import LinkQuality
from wbba_env.problems.core.batch import FIRST
from wbba_env.problems.observations.columns import AVAILABLE
from wbba_env.problems.sequential import columns, dynamics, features


def offload_by_rule(
    radio: Records, sinr: Floats, backhaul_rates: Floats, unified: bool, rule: Callable[[Floats], Floats]
) -> Ints:
    """The association that ``WBBA/Offloading-v0`` ends in, with all cells offered.

    ``sinr`` is (users, 1 + small cells). ``rule`` gives a value to each row of the (actions, columns) observation,
    and the user takes the available action of highest value.
    """
    num_users, num_cells = sinr.shape
    state = dynamics.new_state(1, num_users, num_cells, num_cells, from_sinr=True, unified=unified)
    feature_state = features.new_feature_state(state)
    links = sinr.copy()
    dynamics.begin(state, 0, radio, LinkQuality(links, links, np.zeros_like(links), backhaul_rates.copy(), False))
    observations = np.zeros((1, num_cells, len(columns.OFFLOADING)), np.float32)
    features.observe(state, feature_state, FIRST, observations)
    rows = observations[0]
    for _ in range(num_users):
        action = int(np.where(rows[:, AVAILABLE] > 0, rule(rows), -np.inf).argmax())
        rows[:] = 0
        call_directly(features.decide_and_observe, state, feature_state, action, rows)
    associations = np.empty((1, num_users), np.int64)
    dynamics.fill_associations(state, FIRST, associations)
    return associations[0]
