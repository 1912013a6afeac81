"""Record the paper's distributed algorithm as a Minari data set, and recover its environment.

Needs ``minari[hdf5]``. Minari stores the data under ``MINARI_DATASETS_PATH``, or else in ``~/.minari``.
"""

import gymnasium as gym
import minari
import numpy as np
from minari.data_collector import EpisodeBuffer

from wbba_baselines import ReferencePolicy
from wbba_env import network_seed

env = gym.make("WBBA/Offloading-v0", candidates="all", config={"num_antennas": 64})
policy = ReferencePolicy("distributed", env)


def record(seed: int) -> EpisodeBuffer:
    observation, _ = env.reset(seed=seed)
    episode = EpisodeBuffer(seed=seed, observations=[observation], actions=[])
    terminated = False
    while not terminated:
        action, _ = policy.predict(observation)
        observation, reward, terminated, truncated, _ = env.step(action)
        episode.observations.append(observation)
        episode.actions.append(action)
        episode.rewards.append(reward)
        episode.terminations.append(terminated)
        episode.truncations.append(truncated)
    return episode


# Minari never replaces a data set, so each run takes the next version.
name = f"wbba/distributed-v{len(minari.list_local_datasets(prefix='wbba'))}"
seeds = [network_seed("train", i) for i in range(10)]
minari.create_dataset_from_buffers(name, [record(seed) for seed in seeds], env=env, algorithm_name="distributed")

dataset = minari.load_dataset(name)
recovered = dataset.recover_environment()
recovered.reset(seed=seeds[0])
rewards = [recovered.step(action)[1] for action in dataset[0].actions]
print(f"{name}: {dataset.total_episodes} episodes, {dataset.total_steps} steps.")
print(f"The recovered environment replays it exactly: {np.array_equal(rewards, dataset[0].rewards)}")
