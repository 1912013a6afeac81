"""A user's own law from positions to losses, in place of intercept and slope."""

from dataclasses import replace
from functools import lru_cache
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from wbba_env._jit.compiler import Records
from wbba_env.checks import Floats
from wbba_env.model.config import RadioConfig
from wbba_env.model.links.propagation import draw_losses, radio_record

LINKS = ("macro", "backhaul", "access")


class ChannelModel(Protocol):
    """A function or object that gives the same losses whenever it gets the same positions."""

    def __call__(self, link: str, transmitters_m: Floats, receivers_m: Floats, /) -> ArrayLike:
        """The (transmitters, receivers) losses in dB, without antenna gains; inf where there is no link.

        The shadowing of `RadioConfig` is added to them.

        Args:
            link: ``macro`` (macro to users), ``backhaul`` (macro to small cells) or ``access`` (small cells to users).
            transmitters_m: (transmitters, 2) in metres east and north of the macro.
            receivers_m: (receivers, 2) likewise.
        """


def check_channel(channel: Any) -> ChannelModel | None:
    if channel is not None and not callable(channel):
        raise ValueError(f"channel must be a function of link, transmitters_m and receivers_m, got {channel!r}.")
    return channel


def unsaved_channel(link: str, transmitters_m: Floats, receivers_m: Floats, /) -> ArrayLike:
    """Stands in for the channel of a network that was loaded from a file."""
    raise ValueError(
        "This network was saved with the losses of your own channel, but without the channel, so its users cannot "
        "move. Use speed_mps=0, or build it again with channel=."
    )


def _ask(channel: ChannelModel, link: str, transmitters_m: Floats, receivers_m: Floats) -> Floats:
    shape = (len(transmitters_m), len(receivers_m))
    if 0 in shape:
        return np.zeros(shape)
    loss_db = np.asarray(channel(link, transmitters_m.copy(), receivers_m.copy()))
    if loss_db.shape != shape or loss_db.dtype.kind not in "iuf":
        raise ValueError(
            f"For the {link} links, the channel must return real numbers of shape (transmitters, receivers) = {shape}, "
            f"got {loss_db.dtype} of shape {loss_db.shape}."
        )
    if not (loss_db >= 0).all():
        i, k = np.argwhere(~(loss_db >= 0))[0]
        raise ValueError(
            f"The channel gave {loss_db[i, k]:g} for the {link} link from {transmitters_m[i].round(1).tolist()} to "
            f"{receivers_m[k].round(1).tolist()}, but a loss must be from 0 dB to inf, which means no link. "
            "Change the sign of gains, and give short links a least length."
        )
    return loss_db.astype(np.float64, copy=False)


def user_losses(channel: ChannelModel, cell_xy: Floats, user_xy: Floats) -> Floats:
    """(users, 1 + small cells) in dB, without shadowing."""
    macro_db = _ask(channel, "macro", np.zeros((1, 2)), user_xy)
    return np.ascontiguousarray(np.vstack([macro_db, _ask(channel, "access", cell_xy, user_xy)]).T)


@lru_cache(maxsize=64)
def shadowing_radio(config: RadioConfig) -> Records:
    """A radio record under which the kernels' losses are the shadowing alone."""
    flat: dict[str, Any] = {f"{link}_{term}_db": 0.0 for link in LINKS for term in ("intercept", "slope")}
    return radio_record(replace(config, **flat))


def draw_channel_losses(
    channel: ChannelModel | None, config: RadioConfig, cell_xy: Floats, user_xy: Floats, seed: int
) -> tuple[Floats, Floats]:
    """The users' and the backhauls' losses in dB, with a seed's shadowing. None is the law of ``config``."""
    if channel is None:
        return draw_losses(np.uint64(seed), radio_record(config), cell_xy, user_xy)
    loss_db, backhaul_db = draw_losses(np.uint64(seed), shadowing_radio(config), cell_xy, user_xy)
    loss_db += user_losses(channel, cell_xy, user_xy)
    backhaul_db += _ask(channel, "backhaul", np.zeros((1, 2)), cell_xy)[0]
    return loss_db, backhaul_db
