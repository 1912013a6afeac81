"""Stable-Baselines3's PPO, untuned, beside the paper's offloading algorithm. Needs the extra ``agents``.

Usage: python plain_ppo.py [STEPS] [features|raw] [ID]
"""

import sys

import gymnasium as gym
from stable_baselines3 import PPO

from wbba_bench import benchmark

steps = int(sys.argv[1]) if sys.argv[1:] else 100_000
observation = sys.argv[2] if sys.argv[2:] else "features"
env_id = sys.argv[3] if sys.argv[3:] else "wbba_env:WBBA/Offloading-v0"
env = gym.make(env_id, observation=observation)
model = PPO("MultiInputPolicy" if observation == "raw" else "MlpPolicy", env, seed=0, device="cpu").learn(steps)
print(benchmark({"offloading": "offloading", "plain PPO": model}, env=env, against="offloading"))
