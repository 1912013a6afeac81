"""Saved networks."""

import math
from dataclasses import replace
from typing import Any

from wbba_env.checks import check_choice, check_positions, check_seed, real_array
from wbba_env.files.storage.archive import Arrays, read_archive, write_archive
from wbba_env.model.cells import AS_CONFIGURED
from wbba_env.model.config import RadioConfig, deployment_settings, stored_settings
from wbba_env.model.links.arrays import check_losses
from wbba_env.model.links.channel import NAMED_CHANNELS, channel_name, seeded, unsaved_channel
from wbba_env.model.links.neighbours import NUM_NEIGHBOURS, NeighbourLosses
from wbba_env.model.network import FilePath, Network, origin_of
from wbba_env.model.origin import Origin

# Version 2 adds wired cells, the cells' own powers, neighbours and the cap. A network without them is written as 1.
FORMAT_VERSION = 2
_NEIGHBOURS = ("neighbour_user_loss_db", "neighbour_backhaul_loss_db")
_LOSSES = ("macro_loss_db", "backhaul_loss_db", "access_loss_db")
_POSITIONS = ("small_cell_positions_m", "user_positions_m")


def save_network(network: Network, path: FilePath) -> None:
    origin = origin_of(network)
    header = {
        "config": stored_settings(network.config),
        "cell_ids": network.cell_ids,
        "user_ids": network.user_ids,
        "seed": origin.seed,
    }
    if origin.channel is not None:
        header |= {"own_channel": True, "channel": channel_name(origin.channel)}
    arrays = {name: array for name in _LOSSES + _POSITIONS if (array := getattr(network, name)) is not None}
    added = {name: array for name, array in network._cells._asdict().items() if array is not None}
    added |= dict(zip(_NEIGHBOURS, network._neighbours or (), strict=False))
    version = FORMAT_VERSION if added or deployment_settings(network.config) else 1
    write_archive(path, "network", version, header, arrays | added)


def _origin(header: dict[str, Any]) -> Origin:
    seed = check_seed(header.get("seed", 0))
    if name := header.get("channel"):
        return Origin(channel=seeded(NAMED_CHANNELS[check_choice("channel", name, NAMED_CHANNELS)], seed), seed=seed)
    return Origin(channel=unsaved_channel if header.get("own_channel") else None, seed=seed)


def _neighbours(arrays: Arrays, num_users: int, num_small_cells: int) -> NeighbourLosses | None:
    if _NEIGHBOURS[0] not in arrays:
        return None
    losses = NeighbourLosses(*(real_array(name, arrays[name]) for name in _NEIGHBOURS))
    if [array.shape for array in losses] != [(num_users, NUM_NEIGHBOURS), (num_small_cells, NUM_NEIGHBOURS)]:
        raise ValueError("the neighbours' losses do not fit its size")
    return losses


def load_network(path: FilePath) -> Network:
    header, arrays = read_archive(path, "network", FORMAT_VERSION)
    try:
        config = RadioConfig(**header["config"])
        macro_db, backhaul_db, access_db = (arrays[name] for name in _LOSSES)
        count = backhaul_db.size
        cells = AS_CONFIGURED.changed(config, count, arrays.get("power_dbm"), arrays.get("wired"))
        sized = config if cells.wired is None else replace(config, num_wired_cells=int(cells.wired.sum()))
        # The loss model can give a negative loss at short range, and such a network must open again.
        loss_db, backhaul_db = check_losses(sized, macro_db, backhaul_db, access_db, lowest_db=-math.inf)
        cell_ids, user_ids = (tuple(map(str, header[name])) for name in ("cell_ids", "user_ids"))
        sizes, positions = {(len(user_ids), len(cell_ids))}, None
        if _POSITIONS[0] in arrays:
            cell_xy, user_xy = (check_positions(name, arrays[name]) for name in _POSITIONS)
            sizes.add((len(user_xy), len(cell_xy) + 1))
            positions = cell_xy, user_xy
        if sizes != {loss_db.shape}:
            raise ValueError("its ids, positions and losses differ in number")
        neighbours = _neighbours(arrays, len(loss_db), count)
        return Network(
            config, loss_db, backhaul_db, positions, (cell_ids, user_ids), _origin(header), cells, neighbours
        )
    except KeyError as error:
        raise ValueError(f"{path} is damaged: {error} is missing.") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None
