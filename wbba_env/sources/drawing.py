"""The paper's random networks drawn in compiled code, so that a batch can reset without Python."""

import numpy as np

from wbba_env._jit.compiler import Records, allocating_kernel, record
from wbba_env.checks import Floats
from wbba_env.model.links import streams
from wbba_env.model.links.propagation import WIRE_DB, draw_cells, draw_losses, draw_users

SOURCE = record(
    least_users=np.int64,
    most_users=np.int64,
    least_small_cells=np.int64,
    most_small_cells=np.int64,
    hotspot_fraction=np.float64,
    hotspot_radius_m=np.float64,
)


@allocating_kernel
def draw_size(seed: np.uint64, sources: Records) -> tuple[int, int]:
    """The users and small cells of a seed's network, uniform over their ranges."""
    source = sources[0]
    stream = streams.open_stream(seed, streams.SIZE)
    num_users = streams.integer(stream, source.least_users, source.most_users)
    return num_users, streams.integer(stream, source.least_small_cells, source.most_small_cells)


@allocating_kernel
def draw_network(seed: np.uint64, sources: Records, radios: Records) -> tuple[Floats, Floats]:
    """The users' and the backhauls' effective losses in dB of `Network.random` for this seed."""
    num_users, num_small_cells = draw_size(seed, sources)
    hotspots = (sources[0].hotspot_fraction, sources[0].hotspot_radius_m)
    cell_xy = draw_cells(seed, num_small_cells, radios[0].radius_m)
    user_xy = draw_users(seed, num_users, radios[0].radius_m, hotspots, cell_xy)
    loss_db, backhaul_db = draw_losses(seed, radios, cell_xy, user_xy)
    for j in range(int(radios[0].num_wired_cells)):
        backhaul_db[j] = WIRE_DB
    return loss_db, backhaul_db
