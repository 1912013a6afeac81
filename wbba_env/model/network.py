"""One snapshot of a two-tier network."""

import hashlib
from collections.abc import Mapping, Sequence
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from wbba_env.checks import Floats, check_positions, check_seed, check_size
from wbba_env.model.allocation import Allocation, allocate
from wbba_env.model.config import ConfigLike, RadioConfig, check_config
from wbba_env.model.layouts import LayoutLike, check_layout
from wbba_env.model.links import propagation
from wbba_env.model.links.arrays import check_losses
from wbba_env.model.links.channel import ChannelModel, check_channel, draw_channel_losses
from wbba_env.model.origin import NO_ORIGIN, Origin

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FilePath = str | PathLike[str]


def _frozen(array: Floats) -> Floats:
    array.flags.writeable = False
    return array


class Network:
    """A macro cell, its small cells, the users and every link between them. Immutable.

    Build one with `random`, `from_positions`, `from_path_loss`, `from_sites`, `from_channels` or `load`.
    Cell 0 is the macro. Losses include shadowing and exclude antenna gains.

    Attributes:
        config: the radio parameters.
        backhaul_loss_db: (small cells,) from the macro to each small cell.
        sinr: (1 + small cells, users) linear; for the macro, its SNR without array gain.
        backhaul_rates: (small cells,) c[j] in bit/s/Hz.
        small_cell_positions_m: (small cells, 2) relative to the macro, or None.
        user_positions_m: (users, 2) relative to the macro, or None.
    """

    config: RadioConfig
    backhaul_loss_db: Floats
    sinr: Floats
    backhaul_rates: Floats
    small_cell_positions_m: Floats | None
    user_positions_m: Floats | None
    _loss_db: Floats
    _positions_m: tuple[Floats, Floats] | None
    _ids: tuple[Sequence[str] | None, Sequence[str] | None]
    _origin: Origin

    def __init__(
        self,
        config: RadioConfig,
        loss_db: Floats,
        backhaul_loss_db: Floats,
        positions_m: tuple[Floats, Floats] | None = None,
        ids: tuple[Sequence[str] | None, Sequence[str] | None] = (None, None),
        origin: Origin = NO_ORIGIN,
    ) -> None:
        """Internal: take over checked arrays. ``loss_db`` is (users, 1 + small cells); pairs are cells, users."""
        sinr, backhaul_rates = np.empty_like(loss_db), np.empty_like(backhaul_loss_db)
        radio = propagation.radio_record(config)
        propagation.fill_sinr(radio, _frozen(loss_db), _frozen(backhaul_loss_db), sinr, backhaul_rates)
        vars(self).update(
            config=config,
            backhaul_loss_db=backhaul_loss_db,
            sinr=_frozen(sinr).T,
            backhaul_rates=_frozen(backhaul_rates),
            small_cell_positions_m=_frozen(positions_m[0]) if positions_m else None,
            user_positions_m=_frozen(positions_m[1]) if positions_m else None,
            _loss_db=loss_db,
            _positions_m=positions_m,
            _ids=ids,
            _origin=origin,
        )
        if not sinr[:, 0].all() and not (linked := sinr.any(axis=1)).all():
            raise ValueError(
                f"User {self.user_ids[int(np.argmin(linked))]} has no link to the macro, nor to a small cell "
                "with backhaul. Remove the user or give it a finite loss."
            )

    @classmethod
    def random(
        cls,
        num_users: int = 100,
        num_small_cells: int = 10,
        seed: int | None = None,
        *,
        config: ConfigLike | None = None,
        layout: LayoutLike = "uniform",
        channel: ChannelModel | None = None,
    ) -> "Network":
        """Draw small cells and users in the macro's disc, as an environment does for the same seed."""
        config = check_config(config)
        check_size(num_users, num_small_cells, config.beam_group_size)
        seed = fresh_seed() if seed is None else check_seed(seed)
        cell_xy = propagation.draw_cells(np.uint64(seed), int(num_small_cells), config.radius_m)
        user_xy = draw_users(config, cell_xy, num_users, layout, seed)
        return shadowed(config, cell_xy, user_xy, seed, origin=Origin(channel=check_channel(channel)))

    @classmethod
    def from_positions(
        cls,
        small_cell_positions_m: ArrayLike,
        user_positions_m: ArrayLike,
        *,
        seed: int = 0,
        config: ConfigLike | None = None,
        channel: ChannelModel | None = None,
    ) -> "Network":
        """Apply the loss model, or ``channel``, to (x, y) rows relative to the macro; ``seed`` draws the shadowing."""
        cell_xy = check_positions("small_cell_positions_m", small_cell_positions_m)
        user_xy = check_positions("user_positions_m", user_positions_m)
        return shadowed(check_config(config), cell_xy, user_xy, seed, origin=Origin(channel=check_channel(channel)))

    @classmethod
    def from_path_loss(
        cls, macro_db: ArrayLike, backhaul_db: ArrayLike, access_db: ArrayLike, *, config: ConfigLike | None = None
    ) -> "Network":
        """Take losses in dB of shapes (users,), (small cells,) and (small cells, users); inf is no link."""
        config = check_config(config)
        return cls(config, *check_losses(config, macro_db, backhaul_db, access_db))

    @classmethod
    def from_sites(
        cls,
        sites: FilePath,
        users: FilePath | None = None,
        macro: str | int | None = None,
        seed: int = 0,
        *,
        config: ConfigLike | None = None,
        num_users: int | None = None,
        layout: LayoutLike = "uniform",
        encoding: str | None = None,
        merge_m: float | None = None,
        **reading: Any,
    ) -> "Network":
        """Read the site ``macro`` with the other sites and the users within ``config.radius_m`` of it.

        ``seed`` draws the shadowing, and the users unless a file lists them. The other arguments, and those in
        ``reading``, are described under `FixedSites`.
        """
        from wbba_env.sources.sites import FixedSites

        reading |= {"num_users": num_users, "layout": layout, "encoding": encoding, "merge_m": merge_m}
        return FixedSites(sites, users, macro, config=config, **reading)(seed)

    @classmethod
    def from_channels(
        cls,
        path: FilePath,
        *,
        unit: str,
        config: ConfigLike | None = None,
        arrays: Mapping[str, str] | None = None,
        no_link: float | str | None = None,
        skip_bad: bool = False,
    ) -> "Network":
        """Read the arrays ``macro``, ``backhaul`` and ``access`` from ``.npz`` or ``.mat``.

        Args:
            unit: ``db`` for losses, ``linear`` for power gains, ``db_gain`` or ``linear_loss``. An array may have
                its own, as in ``db,backhaul=linear``.
            arrays: from those three names to the file's own, such as ``{"macro": "result.PL"}``.
            no_link: a value that marks a missing link, such as 0 or -999; ``"none"`` says that 0 dB is a true loss.
            skip_bad: leave out and count the users without a link, instead of stopping.
        """
        from wbba_env.files.channels.reading import read_channels

        return read_channels(path, unit, check_config(config), arrays=arrays, no_link=no_link, skip_bad=skip_bad)

    @classmethod
    def load(cls, path: FilePath) -> "Network":
        """Open a file that `save` wrote."""
        from wbba_env.files.storage.networks import load_network

        return load_network(path)

    def save(self, path: FilePath) -> None:
        """Write everything to one ``.npz`` file, atomically and without pickle."""
        from wbba_env.files.storage.networks import save_network

        save_network(self, path)

    def with_config(self, config: ConfigLike) -> "Network":
        """The same losses under other powers, antennas or noise."""
        config = check_config(config)
        check_size(self.num_users, self.num_small_cells, config.beam_group_size)
        return Network(config, self._loss_db, self.backhaul_loss_db, self._positions_m, self._ids, self._origin)

    def allocate(self, association: ArrayLike, backhaul: str = "per_cell") -> Allocation:
        """Rates, shares and sum log-rate when user k joins cell ``association[k]``."""
        return allocate(self, association, backhaul)

    def plot(
        self, association: ArrayLike | Allocation | None = None, backhaul: str = "per_cell", ax: "Axes | None" = None
    ) -> "Axes":
        """Draw the network on Matplotlib axes; with an association or a solution, also who serves whom."""
        from wbba_env.rendering.picture import plot

        if association is None or isinstance(association, Allocation):
            return plot(self, association, ax)
        return plot(self, self.allocate(association, backhaul), ax)

    @property
    def report(self) -> str:
        """What `from_sites` or `from_channels` read, merged and left out; empty for any other network."""
        return self._origin.report

    @property
    def num_users(self) -> int:
        return self._loss_db.shape[0]

    @property
    def num_small_cells(self) -> int:
        return self._loss_db.shape[1] - 1

    @property
    def macro_loss_db(self) -> Floats:
        """(users,) from the macro to each user."""
        return self._loss_db[:, 0]

    @property
    def access_loss_db(self) -> Floats:
        """(small cells, users) from each small cell to each user."""
        return self._loss_db[:, 1:].T

    @cached_property
    def link_rates(self) -> Floats:
        """(1 + small cells, users) r[j,k] in bit/s/Hz; 0 where there is no link."""
        rates = np.empty_like(self._loss_db)
        propagation.fill_rates(propagation.radio_record(self.config), self.sinr.T, rates)
        return _frozen(rates).T

    @cached_property
    def cell_ids(self) -> tuple[str, ...]:
        """Names from the sites file, the macro first; otherwise the cell indices."""
        return tuple(self._ids[0] or map(str, range(self.num_small_cells + 1)))

    @cached_property
    def user_ids(self) -> tuple[str, ...]:
        """Names from the users file; otherwise the user indices."""
        return tuple(self._ids[1] or map(str, range(self.num_users)))

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the losses and the configuration: everything that results depend on."""
        content = repr((self.config, self._loss_db.shape)).encode()
        return hashlib.sha256(content + self._loss_db.tobytes() + self.backhaul_loss_db.tobytes()).hexdigest()

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"A Network is immutable; build a new one to change {name}.")

    def __reduce__(self) -> tuple[Any, ...]:
        losses = self._loss_db, self.backhaul_loss_db
        return type(self), (self.config, *losses, self._positions_m, self._ids, self._origin)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Network) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        return f"Network(num_users={self.num_users}, num_small_cells={self.num_small_cells})"


def link_losses(network: Network) -> Floats:
    """A new (users, 1 + small cells) array of losses in dB, the form that kernels take."""
    return network._loss_db.copy()


def origin_of(network: Network) -> Origin:
    return network._origin


def with_losses(
    network: Network,
    loss_db: Floats,
    positions_m: tuple[Floats, Floats] | None = None,
    user_ids: Sequence[str] | None = None,
) -> Network:
    """``network`` with other `link_losses`, and with these positions of cells and users, or none."""
    ids = network._ids[0], user_ids or network._ids[1]
    origin = Origin(channel=network._origin.channel) if positions_m else NO_ORIGIN
    return Network(network.config, loss_db, network.backhaul_loss_db, positions_m, ids, origin)


def fresh_seed(generator: np.random.Generator | None = None) -> int:
    """A seed outside the training, validation and test ranges."""
    return int((generator or np.random.default_rng()).integers(2**63)) + 2**63


def draw_users(config: RadioConfig, cell_xy: Floats, num_users: int, layout: LayoutLike, seed: int) -> Floats:
    """Positions of a seed's users around given small cells."""
    hotspots = check_layout(layout)
    spread = (hotspots.fraction, hotspots.radius_m)
    return propagation.draw_users(np.uint64(seed), int(num_users), config.radius_m, spread, cell_xy)


def shadowed(
    config: RadioConfig,
    cell_xy: Floats,
    user_xy: Floats,
    seed: int,
    ids: tuple[Sequence[str] | None, Sequence[str] | None] = (None, None),
    origin: Origin = NO_ORIGIN,
) -> Network:
    """The network with these positions and a seed's shadowing."""
    check_size(len(user_xy), len(cell_xy), config.beam_group_size)
    loss_db, backhaul_db = draw_channel_losses(origin.channel, config, cell_xy, user_xy, check_seed(seed))
    return Network(config, loss_db, backhaul_db, (cell_xy, user_xy), ids, origin)
