"""The best single bias, tuned on the validation networks of the very environment that is played."""

from typing import Any

import numpy as np

from wbba_env import Network, network_seed
from wbba_env.model.objectives.evaluators import evaluator_of
from wbba_env.model.objectives.objective import THE_PAPERS
from wbba_env.problems.control.controls import MOST_OFFSET_DB
from wbba_env.problems.control.env import strongest
from wbba_env.problems.core.episodes import generator_of
from wbba_env.sources.generators import FixedNetwork, generate

# Whole dB, the smallest first, so that it wins a tie.
_BIASES_DB = sorted(np.arange(-MOST_OFFSET_DB, MOST_OFFSET_DB + 1).tolist(), key=abs)
# The networks that tune it: enough for this many users, within these bounds.
_USERS = 50_000
_NETWORKS = (10, 500)
_tuned: dict[Any, float] = {}


def tuned_bias_db(env: Any) -> float:
    """For an unwrapped environment's source of networks, objective and backhaul mode."""
    generator: Any = generator_of(env)
    objective, backhaul = env.problem.scored_by or THE_PAPERS, env.allocation.backhaul

    def validation(i: int) -> Network:
        return generate(generator, network_seed("validation", i))

    def values(network: Network) -> list[float]:
        evaluator = evaluator_of(objective, network, backhaul)
        return [evaluator.value(strongest(network, np.full(network.num_small_cells, x))) for x in _BIASES_DB]

    # Copies of an environment hold copies of its functions, so these are told apart by what they give.
    first = validation(0)
    key = first.fingerprint, env.most_users, env.most_small_cells, objective.name, backhaul, *values(first)
    if key not in _tuned:
        count = 1 if isinstance(generator, FixedNetwork) else int(np.clip(_USERS // first.num_users, *_NETWORKS))
        _tuned[key] = _BIASES_DB[np.sum([values(validation(i)) for i in range(count)], axis=0).argmax()]
    return _tuned[key]
