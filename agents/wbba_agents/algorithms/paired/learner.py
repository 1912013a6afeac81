"""Setting up training on paired episodes."""

from typing import Any

from wbba_agents.algorithms.paired.algorithm import PairedEpisodes
from wbba_agents.algorithms.rows import learner as rows
from wbba_agents.algorithms.rows.policies import RowActorCritic
from wbba_agents.inference.spec import AgentSpec
from wbba_agents.learning.config import TrainConfig
from wbba_agents.learning.environments import Variants
from wbba_agents.learning.models import Weights, new_model
from wbba_agents.learning.vec_env import BatchesVecEnv, batches_of
from wbba_env.problems.registry import is_native, where_to_play


def build(config: TrainConfig, variants: Variants) -> Any:
    env = variants.make()
    spec = AgentSpec.of(env)
    if spec.decides != "arrivals" or config.policy != "rows" or not is_native(variants.spec):
        raise ValueError(
            "algo paired replays episodes of file traffic in compiled code, so it needs their features and no "
            f"wrappers. Use it with {where_to_play('arrivals')}, or train {config.env} with algo ppo."
        )
    shape = {"in_nats": spec.in_nats, "hidden": config.hidden, "first_value_row": 0}
    return new_model(
        config, RowActorCritic, BatchesVecEnv(batches_of(variants, config.num_envs)), shape, PairedEpisodes
    )


def export(model: Any) -> Weights:
    return rows.export(model)
