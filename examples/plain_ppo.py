"""Stable-Baselines3's PPO, untuned, beside the paper's offloading algorithm. Needs the extra ``agents``."""

import sys

import gymnasium as gym
from stable_baselines3 import PPO

from wbba_bench import benchmark

steps = int(sys.argv[1]) if sys.argv[1:] else 100_000
model = PPO("MlpPolicy", gym.make("wbba_env:WBBA/Offloading-v0"), seed=0, device="cpu").learn(steps)
print(benchmark({"offloading": "offloading", "plain PPO": model}, against="offloading"))
