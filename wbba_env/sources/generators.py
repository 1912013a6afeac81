"""Sources of networks: anything that turns a seed into a `Network`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from wbba_env._jit.compiler import Records
from wbba_env.checks import check_integer, check_pair, check_seed
from wbba_env.model.cells import check_cells
from wbba_env.model.config import ConfigLike, RadioConfig, check_config
from wbba_env.model.layouts import Hotspots, LayoutLike, check_layout
from wbba_env.model.links.channel import NAMED_CHANNELS, ChannelLike, check_channel
from wbba_env.model.network import Network
from wbba_env.sources.drawing import SOURCE, draw_size

Size = int | tuple[int, int]


class NetworkGenerator(Protocol):
    """A function or object from a ``seed`` (0 to 2**64 - 1) to a `Network`, which is the same for the same seed.

    An environment takes one as ``network``, and sizes its spaces by the network of seed 0.
    """

    def __call__(self, seed: int, /) -> Network: ...


@dataclass(frozen=True)
class RandomNetworks:
    """The paper's random networks, with sizes uniform over two inclusive ranges."""

    num_users: tuple[int, int]
    num_small_cells: tuple[int, int]
    config: RadioConfig
    layout: Hotspots

    def __call__(self, seed: int, channel: ChannelLike | None = None) -> Network:
        size = draw_size(np.uint64(check_seed(seed)), self.record)
        return Network.random(*size, seed, config=self.config, layout=self.layout, channel=channel)

    @cached_property
    def record(self) -> Records:
        """This source as `draw_network` takes it."""
        return np.array([(*self.num_users, *self.num_small_cells, self.layout.fraction, self.layout.radius_m)], SOURCE)


@dataclass(frozen=True)
class OwnChannelNetworks:
    """The positions and the shadowing of ``random``, under another law or among neighbours.

    Compiled code cannot draw these.
    """

    random: RandomNetworks
    channel: ChannelLike | None

    def __call__(self, seed: int) -> Network:
        return self.random(seed, self.channel)


@dataclass(frozen=True)
class FixedNetwork:
    """The same network for every seed."""

    network: Network

    def __call__(self, seed: int) -> Network:
        return self.network

    @property
    def report(self) -> str:
        return self.network.report


def _size_range(name: str, size: Any, lowest: int) -> tuple[int, int]:
    low, high = check_pair(name, size)
    low = check_integer(name, low, lowest)
    return low, check_integer(name, high, low)


def make_generator(
    network: Network | NetworkGenerator | None = None,
    num_users: Size | None = None,
    num_small_cells: Size | None = None,
    config: ConfigLike | None = None,
    layout: LayoutLike | None = None,
    channel: ChannelLike | None = None,
) -> NetworkGenerator:
    """The source that an environment's arguments describe."""
    if network is None:
        users = _size_range("num_users", 100 if num_users is None else num_users, 1)
        cells = _size_range("num_small_cells", 10 if num_small_cells is None else num_small_cells, 0)
        config = check_config(config)
        for count in cells[::-1]:
            check_cells(users[1], count, config)
        random = RandomNetworks(users, cells, config, check_layout("uniform" if layout is None else layout))
        channel = check_channel(channel, config)
        return random if channel is None and not config.neighbour_load else OwnChannelNetworks(random, channel)
    given = {
        "num_users": num_users,
        "num_small_cells": num_small_cells,
        "config": config,
        "layout": layout,
        "channel": channel,
    }
    if extra := [name for name, value in given.items() if value is not None]:
        hint = " FixedSites, Network.random and Network.from_positions take a channel." * (channel is not None)
        raise ValueError(f"network already fixes {' and '.join(extra)}; give one or the other.{hint}")
    if isinstance(network, Network):
        return FixedNetwork(network)
    if not callable(network):
        raise ValueError(f"network must be a Network or a function from seed to Network, got {network!r}.")
    return network


def generate(generator: NetworkGenerator, seed: int) -> Network:
    """Call a generator, which may be the user's own."""
    network = generator(seed)
    if not isinstance(network, Network):
        raise ValueError(f"The network generator must return a Network, got {type(network).__name__}.")
    return network


def random_networks(generator: NetworkGenerator | None) -> RandomNetworks | None:
    """What draws a generator's networks, if they are random ones under a law of this project."""
    if isinstance(generator, OwnChannelNetworks) and generator.channel in (None, *NAMED_CHANNELS.values()):
        return generator.random
    return generator if isinstance(generator, RandomNetworks) else None


def largest_size(generator: NetworkGenerator) -> tuple[int, int]:
    """(users, small cells) that spaces must hold. A user's generator is judged by its network for seed 0."""
    if isinstance(generator, OwnChannelNetworks):
        generator = generator.random
    if isinstance(generator, RandomNetworks):
        return generator.num_users[1], generator.num_small_cells[1]
    network = generate(generator, 0)
    return network.num_users, network.num_small_cells
