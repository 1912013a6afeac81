"""Register a variant under an id of your own, with your own networks and your own motion."""

import gymnasium as gym
import numpy as np

from wbba_env import Network, RadioConfig


def street(seed: int) -> Network:
    """Six small cells and forty users along one road."""
    cells = [(x, 210) for x in range(-250, 251, 100)]
    users = np.random.default_rng(seed).uniform((-280, 195), (280, 205), size=(40, 2))
    return Network.from_positions(cells, users, seed=seed, config=RadioConfig(num_antennas=32, beam_group_size=8))


class Cars:
    """Users drive east or west, and come back in at the other end."""

    def reset(self, positions_m: np.ndarray, radius_m: float, rng: np.random.Generator) -> None:
        self.speeds_mps = rng.choice([-12.0, 12.0], size=len(positions_m))

    def step(self, positions_m: np.ndarray, period_s: float) -> np.ndarray:
        positions_m[:, 0] = (positions_m[:, 0] + self.speeds_mps * period_s + 280) % 560 - 280
        return positions_m


gym.register(
    "MyLab/Street-v0",
    entry_point="wbba_env.envs:HetNetEnv",
    kwargs={"network": street, "mobility": Cars(), "handover_loss": 0.2},
)

if __name__ == "__main__":
    env = gym.make("MyLab/Street-v0", render_mode="ansi")
    env.reset(seed=0)
    env.step(env.action_space.sample())
    print(env.render())
