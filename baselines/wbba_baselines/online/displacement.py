"""A plain rule on the observation of ``WBBA/Offloading-v0``: the fair test of what an agent learns there."""

import numpy as np

from wbba_baselines.instance import Instance
from wbba_baselines.solution import Answer
from wbba_env.checks import Floats
from wbba_env.problems.sequential.columns import DISPLACED_TOTAL, OPEN_GAIN
from wbba_env.problems.sequential.rules import offload_by_rule


def _lead(rows: Floats) -> Floats:
    squashed = rows[:, [OPEN_GAIN, DISPLACED_TOTAL]]
    gain, displaced = (squashed / (1 - np.abs(squashed))).T
    return gain - displaced


def displacement(instance: Instance) -> Answer:
    """Each user joins the small cell where ``open_gain`` most exceeds ``displaced_total``, or else the macro."""
    return Answer(
        offload_by_rule(instance.radio, instance.sinr, instance.backhaul_rates, instance.constants.unified, _lead)
    )
