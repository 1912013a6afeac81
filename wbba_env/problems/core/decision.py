"""What the next action decides."""

from typing import NamedTuple

import numpy as np

from wbba_env.checks import Flags, Ints


class Decision(NamedTuple):
    """Who decides next and among which cells, for policies that plan on the whole network.

    Attributes:
        env: the problem's name, such as ``offloading``.
        backhaul: the backhaul mode.
        fingerprint: that of the measured network, followed by that of the traffic if there is any.
        step: steps taken in this episode.
        users: the users who decide.
        offered: (users, actions) the cell behind each action; -1 where there is none.
        present: (users,) the cell that each has now.
        handover_loss: the fraction of its rate that a user loses by leaving that cell.
    """

    env: str
    backhaul: str
    fingerprint: str
    step: int
    users: Ints
    offered: Ints
    present: Ints
    handover_loss: float = 0.0


def action_for(decision: Decision, wanted: Ints, shape: tuple[int, ...]) -> tuple[Ints, Flags]:
    """The action, of a space of this shape, that gives the deciding users their ``wanted`` cells.

    Also returns who wants a cell that is not offered. Those users stay where they are.
    """
    missing = ~(decision.offered == wanted[:, None]).any(axis=1)
    cells = np.where(missing, decision.present, wanted)
    ranks = (decision.offered == cells[:, None]).argmax(axis=1)
    if not shape:
        return ranks[0], missing
    action = np.zeros(shape, np.int64)
    action[decision.users] = ranks
    return action, missing
