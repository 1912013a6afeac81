"""MaskablePPO on a native batch in which some networks have fewer cells than candidates. Needs sb3-contrib."""

import sys

from sb3_contrib import MaskablePPO

from wbba_agents import make_vec_env
from wbba_bench import benchmark

steps = int(sys.argv[1]) if sys.argv[1:] else 200_000
envs = make_vec_env("offloading", num_envs=32, num_small_cells=(1, 10), candidates=3, reward="gain")
model = MaskablePPO("MlpPolicy", envs, n_steps=64, batch_size=256, gamma=0.9, seed=0, device="cpu").learn(steps)
print(benchmark(["offloading", model], num_small_cells=[2, 10], networks=50))
