"""Your own sites, here a made-up town, with users drawn afresh for every episode."""

from pathlib import Path

import gymnasium as gym

from wbba_bench import benchmark
from wbba_env import FixedSites

town = FixedSites(Path(__file__).with_name("sites.csv"), num_users=120, layout="hotspot")
print(town.report)

env = gym.make("WBBA/Offloading-v0", network=town, render_mode="ansi")
env.reset(seed=0)
print(env.render())
print(benchmark(["distributed", "offloading-ppo"], network=town, networks=30))
