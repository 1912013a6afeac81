"""A plain rule on the observation of ``WBBA/Offloading-v0``: the fair test of what an agent learns there."""

import numpy as np

from wbba_baselines.instance import Instance
from wbba_baselines.solution import Answer
from wbba_env.problems.sequential import dynamics as episode
from wbba_env.toolkit import AVAILABLE, CELL, COLUMNS, DISPLACED_TOTAL, OPEN_GAIN


def displacement(instance: Instance) -> Answer:
    """Each user joins the small cell where ``open_gain`` most exceeds ``displaced_total``, or else the macro."""
    num_users, num_cells = instance.rates.shape
    rules = np.zeros(1, episode.RULES)
    rules["offloading"], rules["unified"] = True, instance.band[0]
    users, links = np.zeros((1, num_users), episode.USER), np.zeros((1, num_users, num_cells), episode.LINK)
    state = rules, np.zeros(1, episode.EPISODE), np.zeros((1, num_cells), CELL), users, links
    rows = np.zeros((1, num_cells, len(COLUMNS["offloading"])), np.float32)
    episode.begin(0, state, instance.radio, instance.sinr, instance.backhaul_rates, rows)
    for _ in range(num_users):
        squashed = rows[0][:, [OPEN_GAIN, DISPLACED_TOTAL]]
        gain, displaced = (squashed / (1 - np.abs(squashed))).T
        action = int(np.where(rows[0, :, AVAILABLE] > 0, gain - displaced, -np.inf).argmax())
        rows[:] = 0
        episode.decide(0, state, action, rows)
    return Answer(links["cell"][0, np.arange(num_users), users["rank"][0]])
