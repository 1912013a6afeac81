"""Losses looked up in a gridded radio map, such as a ray tracer exports, while users move between your sites."""

from pathlib import Path

import gymnasium as gym
import numpy as np
from scipy.interpolate import RegularGridInterpolator

from wbba_baselines import ReferencePolicy
from wbba_env import FixedSites, RadioConfig

# Where no ray arrives, a map holds a gain of 0. A finite loss there keeps a user who walks in from losing every link.
DEEPEST_LOSS_DB = 160


class RadioMap:
    """``path_gain`` is linear, of shape (sites, y, x). Positions are in metres east and north of the macro."""

    def __init__(self, sites_m, x_m, y_m, path_gain):
        self.sites_m = sites_m
        loss_db = -10 * np.log10(np.maximum(path_gain, 10 ** (-DEEPEST_LOSS_DB / 10)))
        self.loss_db = RegularGridInterpolator((y_m, x_m), np.moveaxis(loss_db, 0, -1))

    def __call__(self, link, transmitters_m, receivers_m):
        """The backhaul is read from the macro's map, at the small cell."""
        distances_m = np.linalg.norm(transmitters_m[:, None] - self.sites_m, axis=2)
        if distances_m.min(axis=1).max() > 1:
            raise ValueError("A transmitter has no map; trace the same sites that the network uses.")
        return self.loss_db(receivers_m[:, ::-1]).T[distances_m.argmin(axis=1)]


def made_up_export(sites_m):
    """Stands in for ``np.load("map.npz")``: a town where a wall along x = 100 m costs 25 dB."""
    axis_m = np.arange(-350, 351, 5.0)
    x, y = np.meshgrid(axis_m, axis_m)
    gains = []
    for site_x, site_y in sites_m:
        loss_db = 38 + 35 * np.log10(np.hypot(x - site_x, y - site_y).clip(min=5))
        gains.append(10 ** (-(loss_db + 25 * ((x > 100) != (site_x > 100))) / 10))
    return {"sites_m": sites_m, "x_m": axis_m, "y_m": axis_m, "path_gain": np.array(gains)}


sites = Path(__file__).with_name("sites.csv")
sites_m = np.vstack([[0, 0], FixedSites(sites)(0).small_cell_positions_m])
# The map already holds the shadows, so none are drawn.
config = RadioConfig(macro_shadowing_db=0, backhaul_shadowing_db=0, access_shadowing_db=0)
town = FixedSites(sites, num_users=60, config=config, channel=RadioMap(**made_up_export(sites_m)))

env = gym.make("wbba_env:WBBA/HetNet-v0", network=town, speed_mps=14, periods=20)
policy = ReferencePolicy("a3", env)
observation, info = env.reset(seed=0)
handovers = 0
truncated = False
while not truncated:
    observation, reward, _, truncated, info = env.step(policy.predict(observation)[0])
    handovers += info["handovers"]
print(f"Sum log-rate {reward:.2f} in the last period, after {handovers} handovers on the radio map")
