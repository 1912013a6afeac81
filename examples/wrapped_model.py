"""A model behind wrappers and ``VecNormalize``, from training to the table. Needs the extra ``agents``."""

import sys

import gymnasium as gym
from gymnasium.wrappers import ClipReward, FrameStackObservation
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from wbba_bench import benchmark


def make_env() -> gym.Env:
    env = gym.make("wbba_env:WBBA/Association-v0", reward="gain")
    return ClipReward(FrameStackObservation(env, 2), -0.25, 0.25)


steps = int(sys.argv[1]) if sys.argv[1:] else 100_000
model = PPO("MlpPolicy", VecNormalize(DummyVecEnv([make_env] * 4)), n_steps=512, seed=0, device="cpu").learn(steps)

# The model brings its id, its wrappers and its normaliser. The rule meets the same networks.
print(benchmark({"wrapped PPO": model, "threshold": "threshold"}, networks=50, against="threshold"))
