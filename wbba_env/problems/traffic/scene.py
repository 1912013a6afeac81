"""What rendering shows of file traffic: the users who are present."""

import numpy as np

from wbba_env.checks import Ints
from wbba_env.model.allocation import NO_CELL
from wbba_env.model.derived import with_only
from wbba_env.model.file_traffic.traffic import Traffic
from wbba_env.model.network import Network
from wbba_env.problems.core.decision import Decision
from wbba_env.rendering.scene import Scene


class _TrafficScene(Scene):
    @property
    def title(self) -> str:
        """The sum log-rate is no objective here, so it is left out."""
        return self.caption


def present_scene(network: Network, traffic: Traffic, cells: Ints, decision: Decision | None) -> Scene:
    """The users present and the arriving one, on the cell where it waits. ``cells`` is -1 for those not present."""
    if decision is None:
        return _TrafficScene(with_only(network, np.array([network.num_users - 1])), None, "Every file is served")
    k = decision.step
    cells[k] = decision.present[0]
    users = np.flatnonzero(cells != NO_CELL)
    part = with_only(network, users)
    allocation = part.allocate(cells[users], decision.backhaul, beam_cap=True)
    caption = f"Arrival {k + 1} of {network.num_users} at {traffic.arrival_s[k]:.2f} s: {len(users)} present"
    return _TrafficScene(part, allocation, caption, deciding=len(users) - 1)
