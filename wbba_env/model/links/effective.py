"""Effective losses: those that give a network's SINRs with equal powers and without neighbours.

The kernels know one small-cell power and one noise level. A cell that sends less, or a receiver that also hears the
neighbours, is to them a link that loses more.
"""

import numpy as np

from wbba_env.checks import Floats
from wbba_env.model.cells import CellSettings
from wbba_env.model.config import RadioConfig
from wbba_env.model.links.neighbours import NeighbourLosses, noise_rise_db
from wbba_env.model.links.propagation import WIRE_DB


def extra_losses(
    config: RadioConfig, shape: tuple[int, ...], cells: CellSettings, neighbours: NeighbourLosses | None
) -> Floats:
    """(users, 1 + small cells) the effective losses less the true ones, in dB; inf for a sleeping cell."""
    extra_db = np.zeros(shape)
    extra_db[:, 1:] = config.small_cell_power_dbm - cells.powers_dbm(config, shape[1] - 1)
    if neighbours is not None:
        extra_db[:, 0] = noise_rise_db(config, neighbours.user_db)
    return extra_db


def effective(
    config: RadioConfig, loss_db: Floats, backhaul_db: Floats, cells: CellSettings, neighbours: NeighbourLosses | None
) -> tuple[Floats, Floats]:
    """The users' and the backhauls' effective losses in dB. In the paper's deployment they are the arrays given."""
    if cells.power_dbm is not None or neighbours is not None:
        loss_db = loss_db + extra_losses(config, loss_db.shape, cells, neighbours)
    if neighbours is not None:
        backhaul_db = backhaul_db + noise_rise_db(config, neighbours.backhaul_db, config.small_cell_antenna_gain_db)
    if cells.wired is not None or config.num_wired_cells:
        backhaul_db = np.where(cells.wiring(config, len(backhaul_db)), WIRE_DB, backhaul_db)
    return loss_db, backhaul_db
