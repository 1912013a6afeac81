"""From a configuration to environments and a Stable-Baselines3 model, and the model's state as plain arrays."""

import inspect
import math
from typing import Any

import torch
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.utils import LinearSchedule

from wbba_agents.config import TrainConfig
from wbba_agents.credit import CellCreditBuffer
from wbba_agents.policies import RowActorCritic, RowQPolicy
from wbba_agents.vec_env import SequentialVecEnv, SharedUsersVecEnv
from wbba_env.envs import HetNetEnv
from wbba_env.toolkit import Arrays, check_choice, check_integer, check_number

_ALGORITHMS: dict[str, Any] = {"ppo": PPO, "a2c": A2C, "dqn": DQN}
_FIXED = ("policy", "env", "policy_kwargs", "seed", "device", "verbose", "tensorboard_log")


def build_model(config: TrainConfig, variants: list[dict[str, Any]]) -> Any:
    """A new model on the environments that ``variants`` describe."""
    env: Any
    if config.env == "hetnet":
        env = SharedUsersVecEnv([HetNetEnv(**variants[i % len(variants)]) for i in range(config.num_envs)])
    else:
        env = SequentialVecEnv(config.env, config.num_envs, **{"reward": "gain"} | variants[0])
        if config.credit == "cell" and variants[0].get("reward", "gain") != "gain":
            raise ValueError("credit = cell needs the reward gain; use credit = episode with another.")
    algorithm, arguments = _ALGORITHMS[config.algo], dict(config.hyperparameters)
    parameters = inspect.signature(algorithm).parameters
    known = [name for name in parameters if name not in _FIXED and name[0] != "_"]
    for name, value in arguments.items():
        default = parameters[check_choice(f"A hyperparameter of {config.algo}", name, known)].default
        if type(default) is float:
            check_number(name, value, 0, 1 if name in ("gamma", "gae_lambda") else math.inf)
        elif type(default) is int:
            check_integer(name, value, {"gradient_steps": -1, "learning_starts": 0}.get(name, 1))
    if "learning_rate" in arguments:
        arguments["learning_rate"] = LinearSchedule(arguments["learning_rate"], 0.0, 1.0)
    shape: dict[str, Any] = {"env": config.env, "hidden": config.hidden}
    if config.algo != "dqn":
        shape["first_value_row"] = int(config.credit == "cell")
    if config.credit == "cell":
        arguments["rollout_buffer_class"] = CellCreditBuffer
    policy = RowQPolicy if config.algo == "dqn" else RowActorCritic
    try:
        model = algorithm(policy, env, policy_kwargs=shape, seed=config.seed, device="cpu", **arguments)
    except (AssertionError, TypeError) as error:
        raise ValueError(f"{config.algo} refuses its hyperparameters: {error}") from None
    if config.credit == "cell":
        model.rollout_buffer.attach(env, model.policy.mlp_extractor.critic)
    return model


def export_state(model: Any) -> Arrays:
    """The weights and the optimiser's moments."""
    arrays = {f"policy/{name}": tensor.numpy().copy() for name, tensor in model.policy.state_dict().items()}
    for index, moments in model.policy.optimizer.state_dict()["state"].items():
        arrays |= {f"optimizer/{index}/{name}": tensor.numpy().copy() for name, tensor in moments.items()}
    return arrays


def import_state(model: Any, arrays: Arrays) -> None:
    """Undo `export_state`."""
    weights: dict[str, torch.Tensor] = {}
    optimizer = model.policy.optimizer.state_dict()
    for key, array in arrays.items():
        part, name = key.split("/", 1)
        if part == "policy":
            weights[name] = torch.tensor(array)
        else:
            index, name = name.split("/")
            optimizer["state"].setdefault(int(index), {})[name] = torch.tensor(array)
    model.policy.load_state_dict(weights)
    model.policy.optimizer.load_state_dict(optimizer)
