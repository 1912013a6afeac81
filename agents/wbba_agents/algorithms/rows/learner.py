"""Training the network that scores rows."""

from typing import Any

from gymnasium import spaces

from wbba_agents.algorithms.rows.credit import CellCreditBuffer, OfferingVecEnv
from wbba_agents.algorithms.rows.groups import GroupCreditBuffer, GroupsVecEnv
from wbba_agents.algorithms.rows.policies import RowActorCritic, RowQPolicy
from wbba_agents.algorithms.rows.shared_users import SharedUsersVecEnv
from wbba_agents.inference.agent import Agent
from wbba_agents.inference.spec import AgentSpec
from wbba_agents.learning.config import TrainConfig
from wbba_agents.learning.environments import Variants
from wbba_agents.learning.models import Weights, export_layers, new_model
from wbba_agents.learning.vec_env import BatchesVecEnv, batches_of
from wbba_env.problems.registry import is_native


def build(config: TrainConfig, variants: Variants) -> Any:
    by_cell = config.credit == "cell"
    settings = dict(variants.problem.training_settings)
    if by_cell and not is_native(variants.spec):
        raise ValueError(f"credit = cell would ignore the code of {config.env}; use credit = episode.")
    if by_cell and any(variant.get("reward", "gain") != "gain" for variant in variants.settings):
        raise ValueError("credit = cell needs the reward gain; use credit = episode with another.")
    batches = batches_of(variants, config.num_envs, **settings)
    env: Any
    if isinstance(batches[0].single_action_space, spaces.MultiDiscrete):
        env = SharedUsersVecEnv(batches)
    else:
        env = {"cell": OfferingVecEnv, "group": GroupsVecEnv}.get(config.credit, BatchesVecEnv)(batches)
    shape: dict[str, Any] = {"in_nats": AgentSpec.of(variants.make()).in_nats, "hidden": config.hidden}
    if config.algo == "dqn":
        return new_model(config, RowQPolicy, env, shape)
    shape["first_value_row"] = int(by_cell)
    if isinstance(env, GroupsVecEnv):
        buffer = {"rollout_buffer_class": GroupCreditBuffer, "rollout_buffer_kwargs": {"group_size": env.group_size}}
        return new_model(config, RowActorCritic, env, shape, **buffer)
    if not by_cell:
        return new_model(config, RowActorCritic, env, shape)
    model = new_model(config, RowActorCritic, env, shape, rollout_buffer_class=CellCreditBuffer)
    model.rollout_buffer.attach(env, model.policy.mlp_extractor.critic)
    return model


def export(model: Any) -> Weights:
    return Weights(Agent, export_layers(model.policy.actor.layers), {})
