"""What the second release offers, computes and stores.

``tests/data/format-2/`` holds this file's output with release b97454c on the path: ``python release_2.py FOLDER``.
"""

import contextlib
import io
import json
import pickle
import shutil
import sys
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import released

from wbba_agents import TrainConfig, load_agent, train
from wbba_baselines import ReferencePolicy, solve
from wbba_bench import benchmark
from wbba_bench.cli import main
from wbba_env import (
    CellActions,
    FixedSites,
    GraphObservation,
    Hotspots,
    Network,
    RadioConfig,
    RandomWaypoint,
    Traffic,
    network_seed,
    serve,
)

IDS = ("Association", "Offloading", "Snapshot", "NoisySnapshot", "HetNet", "Traffic")
SMALL = {"num_users": 9, "num_small_cells": 3, "layout": "hotspot"}
VARIANTS = {
    "per_cell": SMALL,
    "unified": SMALL | {"backhaul": "unified", "config": {"num_antennas": 8, "beam_group_size": 4}},
    "noisy": SMALL | {"measurement_noise_db": 3.0, "candidates": "all"},
    "ranges": {"num_users": (4, 9), "num_small_cells": (0, 4), "pad_info": True},
}
MOTION = {"num_users": 9, "periods": 4, "handover_loss": 0.2, "speed_mps": 14}
EPISODES = {
    f"{name} {observation} {variant}": (
        f"WBBA/{name}-v0",
        settings | {"observation": observation} | (MOTION if name == "HetNet" else {}),
    )
    for name in IDS
    for observation in ("features", "raw")
    for variant, settings in VARIANTS.items()
} | {"Snapshot credit": ("WBBA/Snapshot-v0", SMALL | {"credit": True})}
BENCHMARKS = {
    "association": {"policies": ["threshold", "association-ppo", "snapshot-gnn"], "env": "association"},
    "snapshot": {"policies": ["margin", "snapshot-gnn", "offloading-ppo"], "env": "snapshot"},
    "noisy": {"policies": ["margin", "shrunk", "noisy-gnn"], "env": "noisy-snapshot"},
    "traffic": {"policies": None, "env": "traffic", "load": 2.0},
    "traffic agent": {"policies": ["traffic-mlp"], "env": "traffic", "backhaul": ["per_cell", "unified"]},
}
TINY = {"checkpoints": 2, "validation_networks": 2, "num_envs": 4, "hidden": [8]}
RUNS = {
    "rows": {"env": "offloading", "steps": 2000, "environment": SMALL},
    "rows-dqn": {
        "env": "association",
        "algo": "dqn",
        "steps": 1000,
        "environment": SMALL,
        "hyperparameters": {"learning_starts": 100, "buffer_size": 1000},
    },
    "rows-moving": {"env": "hetnet", "steps": 2000, "environment": SMALL | MOTION},
    "dense": {"env": "offloading", "steps": 1000, "environment": SMALL | {"observation": "raw"}},
    "graph": {"env": "noisy-snapshot", "steps": 2000, "environment": SMALL},
    "paired": {"env": "traffic", "algo": "paired", "steps": 10_000, "environment": SMALL | {"num_users": 100}},
}


def flat(value):
    """Every number in nested dictionaries, lists and arrays, end to end."""
    if isinstance(value, dict):
        value = [value[key] for key in sorted(value)]
    if isinstance(value, list | tuple):
        return np.concatenate([np.zeros(0), *map(flat, value)])
    return np.ravel(value).astype(float)


def rest_of_episode(env, rng):
    """Everything that an environment returns from here on, under random actions."""
    core, parts, done = env.unwrapped, [], False
    while not done:
        decision = core.decision
        parts += [core.action_masks(), core.association, decision.users, decision.offered, decision.present]
        observation, reward, terminated, truncated, info = env.step(rng.integers(3, size=env.action_space.shape))
        parts += [observation, reward, terminated, truncated, info]
        done = terminated or truncated
    return flat(parts)


def episodes(env_id, settings):
    """Two episodes, with the true and the measured losses of their networks."""
    with warnings.catch_warnings(action="ignore"):
        env = gym.make(env_id, **settings).unwrapped
    rng, parts = np.random.default_rng(0), []
    for seed in (5, None):
        parts.append(env.reset(seed=seed))
        for network in (env.network, env.measured_network):
            parts += [network.macro_loss_db, network.backhaul_loss_db, network.access_loss_db]
        parts.append(rest_of_episode(env, rng))
    return flat(parts).astype(np.float32)


def fingerprints():
    """Of networks from exact numbers, so that no rounding enters them."""
    losses = ([100.0, 120.0], [90.0], [[80.0, np.inf]])
    configs = (RadioConfig(), RadioConfig(num_antennas=64, noise_figure_db=9))
    return [Network.from_path_loss(*losses, config=config).fingerprint for config in configs]


def comparison(name, policy, **more):
    """The benchmark of one of `RUNS`, in its own environment."""
    run = RUNS[name]
    return benchmark({"agent": policy}, env=run["env"], networks=2, **run["environment"], **more)


def values(folder):
    """One object of each public class that a user may have pickled."""
    network = Network.random(9, 3, network_seed("test", 0))
    traffic = Traffic.poisson(network)
    return {
        "network": network,
        "config": RadioConfig(num_antennas=64),
        "layout": Hotspots(0.5),
        "mobility": RandomWaypoint(3.0),
        "traffic": traffic,
        "allocation": network.allocate([0] * 9),
        "solution": solve(network, "distributed", inner_iterations=2, outer_iterations=1),
        "service": serve(network, traffic, [0] * 9),
        "sites": FixedSites(Path(__file__).parents[1] / "examples/sites.csv", num_users=9),
        "trace": FixedSites(*(Path(__file__).parents[1] / "examples" / name for name in ("sites.csv", "trace.csv"))),
        "train config": TrainConfig.of_run(folder / "rows"),
        "results": comparison("rows", "greedy"),
        **{f"{name} agent": load_agent(folder / name) for name in ("rows", "dense", "graph")},
    }


def running_envs():
    """Environments within an episode, as a checkpoint of another library holds them."""
    envs = {
        name: gym.make(EPISODES[f"{name} features noisy"][0], **EPISODES[f"{name} features noisy"][1]) for name in IDS
    }
    envs["wrapped"] = GraphObservation(
        CellActions(gym.make("WBBA/Offloading-v0", observation="raw", **VARIANTS["noisy"]))
    )
    for name, env in envs.items():
        env.reset(seed=5)
        if "Snapshot" not in name:
            env.step(np.ones(env.action_space.shape, int))
    return envs


def continued(env):
    """The rest of a running episode, and the whole of the next."""
    core, rng = env.unwrapped, np.random.default_rng(0)
    return flat([rest_of_episode(core, rng), core.reset(), rest_of_episode(core, rng)]).astype(np.float32)


def write_json(path, document):
    path.write_text(json.dumps(document) + "\n")


def freeze(folder):
    write_json(folder / "interface.json", {"names": released.names(), "flags": released.flags()})
    write_json(folder / "figures.json", {name: released.figures(x) for name, x in BENCHMARKS.items()})
    write_json(folder / "fingerprints.json", fingerprints())
    np.savez_compressed(folder / "episodes.npz", **{name: episodes(*case) for name, case in EPISODES.items()})
    for name, settings in RUNS.items():
        train(TrainConfig.load(**TINY | settings), folder / name)
        comparison(name, folder / name).save(folder / name / "comparison")
        shutil.rmtree(folder / name / "tensorboard")
        for path in [*(folder / name).rglob("*.png"), *(folder / name).glob(".lock")]:
            path.unlink()
    envs = running_envs()
    write_json(folder / "specs.json", [gym.make(f"WBBA/{name}-v0").spec.to_json() for name in IDS])
    write_json(folder / "wrapped-spec.json", envs["wrapped"].spec.to_json())
    batch = gym.make_vec("WBBA/Offloading-v0", 2, **SMALL)
    batch.reset(seed=5)
    others = {"batch": batch, "reference": ReferencePolicy("greedy", envs["Offloading"])}
    (folder / "objects.pickle").write_bytes(pickle.dumps(values(folder) | others))
    (folder / "envs.pickle").write_bytes(pickle.dumps(envs))
    np.savez_compressed(folder / "continued.npz", **{name: continued(env) for name, env in envs.items()})
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        main(["bench", "--suite", "--quick", "--json"])
    write_json(folder / "suite.json", json.loads(printed.getvalue()))


if __name__ == "__main__":
    freeze(Path(sys.argv[1]))
