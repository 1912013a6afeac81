"""What rendering shows of file traffic: the users who are present."""

from dataclasses import replace

import numpy as np

from wbba_env.checks import Ints
from wbba_env.model.allocation import NO_CELL
from wbba_env.model.file_traffic.queues import macro_speed
from wbba_env.model.file_traffic.traffic import Traffic
from wbba_env.model.network import Network, link_losses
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
        return _TrafficScene(_part(network, np.array([network.num_users - 1])), None, "Every file is served")
    k = decision.step
    cells[k] = decision.present[0]
    users = np.flatnonzero(cells != NO_CELL)
    part = _part(network, users)
    allocation = part.allocate(cells[users], decision.backhaul)
    on_macro = allocation.association == 0
    if on_macro.any():
        unified = decision.backhaul == "unified"
        pooled = allocation.beta.max(initial=0) if unified else allocation.beta.sum()
        beams = float(network.config.beam_group_size)
        speed = macro_speed(float(on_macro.sum()), pooled, unified, beams)
        rates = np.where(on_macro, speed * part.link_rates[0] / beams, allocation.rates)
        allocation = replace(allocation, rates=rates, macro_throughput=float(rates[on_macro].sum()))
    caption = f"Arrival {k + 1} of {network.num_users} at {traffic.arrival_s[k]:.2f} s: {len(users)} present"
    return _TrafficScene(part, allocation, caption, deciding=len(users) - 1, one_beam_each=True)


def _part(network: Network, users: Ints) -> Network:
    """``network`` with only these users."""
    positions = None
    if network.small_cell_positions_m is not None and network.user_positions_m is not None:
        positions = (network.small_cell_positions_m, network.user_positions_m[users])
    ids = (network.cell_ids, [network.user_ids[k] for k in users])
    return Network(network.config, link_losses(network)[users], network.backhaul_loss_db, positions, ids)
