"""The six macros around ours. They serve none of our users, and add to the noise of the macro and backhaul links."""

import math
from typing import NamedTuple

import numpy as np

from wbba_env.checks import Floats
from wbba_env.model.config import RadioConfig
from wbba_env.model.links import streams
from wbba_env.model.links.channel import ChannelModel, added_shadowing, law_losses

NUM_NEIGHBOURS = 6


class NeighbourLosses(NamedTuple):
    """In dB, with shadowing and without antenna gains: (users, 6) and (small cells, 6)."""

    user_db: Floats
    backhaul_db: Floats


def neighbour_positions(config: RadioConfig) -> Floats:
    """(6, 2) in metres from the macro; the first lies to the east."""
    headings = np.arange(NUM_NEIGHBOURS) * (2 * math.pi / NUM_NEIGHBOURS)
    return math.sqrt(3) * config.radius_m * np.column_stack([np.cos(headings), np.sin(headings)])


def mean_neighbour_losses(channel: ChannelModel | None, config: RadioConfig, link: str, receivers_m: Floats) -> Floats:
    """(receivers, 6) in dB, before the shadowing of ``config``."""
    return np.ascontiguousarray(law_losses(channel, config, link, neighbour_positions(config), receivers_m).T)


def draw_neighbour_losses(
    channel: ChannelModel | None, config: RadioConfig, cell_xy: Floats, user_xy: Floats, seed: int
) -> NeighbourLosses:
    """Each link has its own shadowing, from streams that no other part of the network uses."""

    def shadowed(link: str, receivers_m: Floats, purpose: int) -> Floats:
        loss_db = mean_neighbour_losses(channel, config, link, receivers_m)
        spread_db = getattr(added_shadowing(channel, config), f"{link}_shadowing_db")
        draws = streams.normals(streams.open_stream(np.uint64(seed), purpose), loss_db.size)
        return loss_db + spread_db * draws.reshape(loss_db.shape)

    return NeighbourLosses(
        user_db=shadowed("macro", user_xy, streams.NEIGHBOUR_USER_SHADOWING),
        backhaul_db=shadowed("backhaul", cell_xy, streams.NEIGHBOUR_BACKHAUL_SHADOWING),
    )


def noise_rise_db(config: RadioConfig, loss_db: Floats, antenna_gain_db: float = 0.0) -> Floats:
    """(receivers,) 10 log10(1 + I / N), from their (receivers, 6) losses. Neighbours' beams aim elsewhere."""
    snr = 10 ** ((config.macro_power_dbm + antenna_gain_db - config.noise_dbm - loss_db) / 10)
    return 10 * np.log10(1 + config.neighbour_load * snr.sum(axis=1))
