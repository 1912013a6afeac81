"""Your own loss law with moving users: free space up to a breakpoint, and a steeper slope beyond it."""

import gymnasium as gym
import numpy as np

from wbba_bench import benchmark

LOSS_AT_1_M_DB = 43.3  # Free space at 3.5 GHz.
NEAR_SLOPE_DB = 20
FAR_SLOPE_DB = 40
BREAKPOINTS_M = {"macro": 60, "backhaul": 200, "access": 30}


def two_slope(link, transmitters_m, receivers_m):
    """Losses in dB, with a row for each transmitter and a column for each receiver."""
    distance_m = np.linalg.norm(transmitters_m[:, None] - receivers_m, axis=2).clip(min=1)
    near_m = np.minimum(distance_m, BREAKPOINTS_M[link])
    return LOSS_AT_1_M_DB + NEAR_SLOPE_DB * np.log10(near_m) + FAR_SLOPE_DB * np.log10(distance_m / near_m)


env = gym.make("wbba_env:WBBA/HetNet-v0", channel=two_slope, speed_mps=14)
env.reset(seed=0)
for period in range(3):
    print(f"Period {period}: user 0 loses {env.unwrapped.network.macro_loss_db[0]:.1f} dB to the macro")
    env.step(env.action_space.sample())

print(benchmark(["a3"], env="hetnet", channel=two_slope, num_users=40, speed_mps=14, periods=10, networks=3))
