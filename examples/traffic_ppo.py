"""Stable-Baselines3's PPO, untuned, on file traffic. Needs the extra ``agents``.

python examples/traffic_ppo.py [STEPS [EPISODES [SEED]]]
"""

import sys

import gymnasium as gym
from stable_baselines3 import PPO

from wbba_bench import benchmark

steps = int(sys.argv[1]) if sys.argv[1:] else 500_000
episodes = int(sys.argv[2]) if sys.argv[2:] else 200
seed = int(sys.argv[3]) if sys.argv[3:] else 0
model = PPO("MlpPolicy", gym.make("wbba_env:WBBA/Traffic-v0"), seed=seed, device="cpu").learn(steps)
policies = {"cre": "cre", "saving": "saving", "plain PPO": model}
print(benchmark(policies, env="traffic", networks=episodes, against="cre"))
