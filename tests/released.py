"""What a release offers and computes, as plain data.

The fixtures hold this file's output with release 197e325 on the path: ``python tests/released.py FOLDER``.
"""

import inspect
import json
import sys
import warnings
from importlib import import_module
from pathlib import Path

import gymnasium as gym
import numpy as np

MODULES = ("wbba_env", "wbba_env.envs", "wbba_env.parallel", "wbba_baselines", "wbba_agents", "wbba_bench")
SMALL = {"num_users": 9, "num_small_cells": 3, "layout": "hotspot"}
RANGES = {"num_users": (4, 9), "num_small_cells": (0, 4)}
MOTION = {"periods": 5, "handover_loss": 0.2}
EPISODES = {
    **{
        f"{name} {backhaul} {reward}": (f"WBBA/{name}-v0", SMALL | {"backhaul": backhaul, "reward": reward})
        for name in ("Association", "Offloading")
        for backhaul in ("per_cell", "unified")
        for reward in ("dense", "terminal", "gain")
    },
    **{f"{name} ranges": (f"WBBA/{name}-v0", RANGES | {"candidates": "all"}) for name in ("Association", "Offloading")},
    **{f"{name} crowded": (f"WBBA/{name}-v0", {"num_users": 160}) for name in ("Association", "Offloading")},
    **{
        f"HetNet {backhaul} {speed}": ("WBBA/HetNet-v0", SMALL | MOTION | {"backhaul": backhaul, "speed_mps": speed})
        for backhaul in ("per_cell", "unified")
        for speed in (0, 14, (1, 400))
    },
    "HetNet ranges": ("WBBA/HetNet-v0", MOTION | {"num_users": 6, "num_small_cells": (0, 4), "period_s": 9.0}),
}
BENCHMARKS = {
    "offloading": {"policies": None, "backhaul": ["per_cell", "unified"]},
    "association": {"policies": ["greedy", "association-ppo", "offloading-ppo"], "env": "association"},
    "hetnet": {"policies": None, "env": "hetnet", "speed_mps": 14, **MOTION},
    "hetnet agents": {"policies": ["hetnet-ppo", "offloading-ppo"], "env": "hetnet", "speed_mps": [0, 14], **MOTION},
}


def parameters(function):
    try:
        listed = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [{"name": p.name, "kind": p.kind.name, "default": repr(p.default)} for p in listed]


def names():
    """Every public name, and every public member of a class, with its parameters."""
    found = {}
    for module in map(import_module, MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            found[f"{module.__name__}:{name}"] = parameters(value)
            for owner in value.__mro__ if inspect.isclass(value) else ():
                for member in vars(owner) if owner.__module__.startswith("wbba") else ():
                    if not member.startswith("_"):
                        found[f"{module.__name__}:{name}.{member}"] = parameters(getattr(value, member))
    return found


def flags():
    from wbba_bench.cli.parser import build_parser

    commands = build_parser()._subparsers._group_actions[0].choices
    return {
        f"{command} {flag}": {"nargs": action.nargs, "choices": action.choices and list(action.choices)}
        for command, parser in commands.items()
        for action in parser._actions
        for flag in action.option_strings
    }


def episodes(env_id, settings):
    """Everything that two episodes return under seeded random actions, end to end."""
    with warnings.catch_warnings(action="ignore"):
        env = gym.make(f"wbba_env:{env_id}", **settings).unwrapped
    rng = np.random.default_rng(0)
    parts = []
    for seed in (5, None):
        parts.append(env.reset(seed=seed)[0])
        done = False
        while not done:
            decision = env.decision
            parts += [env.action_masks(), env.association, decision.users, decision.offered, decision.present]
            observation, reward, terminated, truncated, info = env.step(rng.integers(3, size=env.action_space.shape))
            parts += [observation, reward, terminated, truncated, *(info[key] for key in sorted(info))]
            parts += env.contributions() if hasattr(env, "contributions") else []
            done = terminated or truncated
    return np.concatenate([np.ravel(part) for part in parts], dtype=np.float32)


def figures(arguments):
    """A small benchmark's rows, without its times."""
    from wbba_bench import benchmark

    rows = benchmark(**arguments, num_users=30, num_small_cells=4, layout="hotspot", networks=3).to_json()["rows"]
    return [{name: value for name, value in row.items() if name != "seconds"} for row in rows]


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    (folder / "interface.json").write_text(json.dumps({"names": names(), "flags": flags()}) + "\n")
    (folder / "figures.json").write_text(json.dumps({name: figures(x) for name, x in BENCHMARKS.items()}) + "\n")
    np.savez_compressed(folder / "episodes.npz", **{name: episodes(*case) for name, case in EPISODES.items()})
