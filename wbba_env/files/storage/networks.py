"""Saved networks."""

import math
from dataclasses import asdict

from wbba_env.checks import check_positions
from wbba_env.files.storage.archive import read_archive, write_archive
from wbba_env.model.config import RadioConfig
from wbba_env.model.links.arrays import check_losses
from wbba_env.model.links.channel import unsaved_channel
from wbba_env.model.network import FilePath, Network, origin_of
from wbba_env.model.origin import Origin

FORMAT_VERSION = 1
_LOSSES = ("macro_loss_db", "backhaul_loss_db", "access_loss_db")
_POSITIONS = ("small_cell_positions_m", "user_positions_m")


def save_network(network: Network, path: FilePath) -> None:
    header = {"config": asdict(network.config), "cell_ids": network.cell_ids, "user_ids": network.user_ids}
    arrays = {name: array for name in _LOSSES + _POSITIONS if (array := getattr(network, name)) is not None}
    own_channel = {} if origin_of(network).channel is None else {"own_channel": True}
    write_archive(path, "network", FORMAT_VERSION, header | own_channel, arrays)


def load_network(path: FilePath) -> Network:
    header, arrays = read_archive(path, "network", FORMAT_VERSION)
    try:
        config = RadioConfig(**header["config"])
        macro_db, backhaul_db, access_db = (arrays[name] for name in _LOSSES)
        # The loss model can give a negative loss at short range, and such a network must open again.
        loss_db, backhaul_db = check_losses(config, macro_db, backhaul_db, access_db, lowest_db=-math.inf)
        cell_ids, user_ids = (tuple(map(str, header[name])) for name in ("cell_ids", "user_ids"))
        sizes, positions = {(len(user_ids), len(cell_ids))}, None
        if _POSITIONS[0] in arrays:
            cell_xy, user_xy = (check_positions(name, arrays[name]) for name in _POSITIONS)
            sizes.add((len(user_xy), len(cell_xy) + 1))
            positions = cell_xy, user_xy
        if sizes != {loss_db.shape}:
            raise ValueError("its ids, positions and losses differ in number")
        origin = Origin(channel=unsaved_channel if header.get("own_channel") else None)
        return Network(config, loss_db, backhaul_db, positions, (cell_ids, user_ids), origin)
    except KeyError as error:
        raise ValueError(f"{path} is damaged: {error} is missing.") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None
