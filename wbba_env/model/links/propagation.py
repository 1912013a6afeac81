"""From a seed to positions, losses, SINRs and link rates.

Link arrays have shape (users, 1 + small cells), with the macro in column 0. The macro stands at the origin.
"""

import math
from dataclasses import fields
from functools import lru_cache

import numpy as np

from wbba_env._jit.compiler import Record, Records, allocating_kernel, kernel, record
from wbba_env.checks import Floats
from wbba_env.model.config import RadioConfig
from wbba_env.model.links import streams
from wbba_env.model.links.streams import batch_exp, batch_log, in_unit_disc, normals, open_stream

_NAMES = [*(setting.name for setting in fields(RadioConfig)), "noise_dbm", "array_gain"]
RADIO = record(**dict.fromkeys(_NAMES, np.float64))

# A link this far below the noise counts as absent; its backhaul share would round to 1.
NO_LINK_SNR_DB = -120.0
# Stands for the loss of a wired backhaul, whose rate is infinite.
WIRE_DB = -math.inf
# Far past any real link. It keeps an absurd one finite.
_HIGHEST_SNR_DB = 2000.0
_LN_10 = math.log(10)
_LN_2 = math.log(2)


@lru_cache(maxsize=64)
def radio_record(config: RadioConfig) -> Records:
    """``config`` as a one-element array that kernels can read."""
    values = (getattr(config, name) for name in _NAMES)
    return np.array([tuple(math.inf if value is None else value for value in values)], dtype=RADIO)


def upgraded_radios(stored: Records) -> Records:
    """Unpickled radio records, with the default of each setting that their release lacked."""
    radios = radio_record(RadioConfig()).repeat(len(stored))
    for name in stored.dtype.names:
        radios[name] = stored[name]
    return radios


@allocating_kernel
def draw_cells(seed: np.uint64, count: int, radius_m: float) -> Floats:
    stream, cell_xy = open_stream(seed, streams.CELLS), np.empty((count, 2))
    for j in range(count):
        x, y = in_unit_disc(stream)
        cell_xy[j, 0], cell_xy[j, 1] = radius_m * x, radius_m * y
    return cell_xy


@allocating_kernel
def draw_users(seed: np.uint64, count: int, radius_m: float, hotspots: tuple[float, float], cell_xy: Floats) -> Floats:
    """Place users in the disc; ``hotspots`` is the fraction near small cells, and how near."""
    stream, user_xy = open_stream(seed, streams.USERS), np.empty((count, 2))
    fraction, hotspot_radius_m = hotspots
    for k in range(len(user_xy)):
        centre_x, centre_y, spread = 0.0, 0.0, radius_m
        if fraction > 0 and len(cell_xy) and streams.uniform(stream) < fraction:
            j = streams.integer(stream, 0, len(cell_xy) - 1)
            centre_x, centre_y, spread = cell_xy[j, 0], cell_xy[j, 1], min(hotspot_radius_m, radius_m)
        while True:
            x, y = in_unit_disc(stream)
            x, y = centre_x + spread * x, centre_y + spread * y
            if x * x + y * y <= radius_m * radius_m * (1 + 1e-9):
                break
        user_xy[k, 0], user_xy[k, 1] = x, y
    return user_xy


@kernel
def _decades(square_m2: float, nearest_m2: float) -> float:
    """log10 of a link's length in metres, from its square."""
    return batch_log(square_m2 if square_m2 > nearest_m2 else nearest_m2) * (0.5 / _LN_10)


@allocating_kernel
def mean_losses(radios: Records, cell_xy: Floats, user_xy: Floats) -> Floats:
    """The loss in dB from every cell to every user, without shadowing."""
    radio, loss_db = radios[0], np.empty((len(user_xy), len(cell_xy) + 1))
    for k in range(len(user_xy)):
        x, y = user_xy[k, 0], user_xy[k, 1]
        loss_db[k, 0] = x * x + y * y
        for j in range(len(cell_xy)):
            loss_db[k, j + 1] = (x - cell_xy[j, 0]) ** 2 + (y - cell_xy[j, 1]) ** 2
    flat, nearest = loss_db.reshape(-1), radio.min_distance_m**2
    for i in range(len(flat)):
        flat[i] = _decades(flat[i], nearest)
    for k in range(len(user_xy)):
        loss_db[k, 0] = radio.macro_intercept_db + radio.macro_slope_db * loss_db[k, 0]
        for j in range(1, len(cell_xy) + 1):
            loss_db[k, j] = radio.access_intercept_db + radio.access_slope_db * loss_db[k, j]
    return loss_db


@allocating_kernel
def draw_losses(seed: np.uint64, radios: Records, cell_xy: Floats, user_xy: Floats) -> tuple[Floats, Floats]:
    """The users' and the backhauls' losses in dB, with a seed's shadowing."""
    radio, stream = radios[0], open_stream(seed, streams.BACKHAUL_SHADOWING)
    backhaul_db = radio.backhaul_shadowing_db * normals(stream, len(cell_xy))
    for j in range(len(cell_xy)):
        decades = _decades(cell_xy[j, 0] ** 2 + cell_xy[j, 1] ** 2, radio.min_distance_m**2)
        backhaul_db[j] += radio.backhaul_intercept_db + radio.backhaul_slope_db * decades
    loss_db = mean_losses(radios, cell_xy, user_xy)
    shadowing = normals(open_stream(seed, streams.USER_SHADOWING), loss_db.size).reshape(loss_db.shape)
    for k in range(len(user_xy)):
        loss_db[k, 0] += radio.macro_shadowing_db * shadowing[k, 0]
        for j in range(1, len(cell_xy) + 1):
            loss_db[k, j] += radio.access_shadowing_db * shadowing[k, j]
    return loss_db, backhaul_db


@kernel
def _linear(snr_db: float) -> float:
    return batch_exp(min(snr_db, _HIGHEST_SNR_DB) * (_LN_10 / 10)) if snr_db > NO_LINK_SNR_DB else 0.0


@kernel
def _capacity(radio: Record, snr: float) -> float:
    """log2(1 + snr), up to the cap. log1p is exact for tiny arguments, log is faster for the rest."""
    nats = math.log(1 + snr) if snr > 1e-3 else math.log1p(snr)
    return min(nats * (1 / _LN_2), radio.max_spectral_efficiency)


@kernel
def link_rate(radio: Record, j: int, sinr: float) -> float:
    """r[j,k] in bit/s/Hz: N_g log2(1 + A snr) on the macro, log2(1 + sinr) on a small cell."""
    return _capacity(radio, sinr) if j else radio.beam_group_size * _capacity(radio, radio.array_gain * sinr)


@kernel
def lossless_snr_db(radio: Record, j: int) -> float:
    """A user's SNR from cell ``j`` is this less its loss. The macro's has no array gain."""
    if j:
        return radio.small_cell_power_dbm + radio.small_cell_antenna_gain_db - radio.noise_dbm
    return radio.macro_power_dbm - radio.noise_dbm


@kernel
def fill_sinr(radios: Records, loss_db: Floats, backhaul_db: Floats, sinr: Floats, backhaul_rate: Floats) -> None:
    """Each link's SINR, and each backhaul's rate c[j] = log2(1 + A snr).

    Every small cell interferes with the others. One without backhaul still does, but offers no link.
    """
    radio = radios[0]
    macro_db = lossless_snr_db(radio, 0)
    small_db = lossless_snr_db(radio, 1)
    for j in range(len(backhaul_db)):
        snr = _linear(macro_db + radio.small_cell_antenna_gain_db - backhaul_db[j])
        backhaul_rate[j] = math.inf if backhaul_db[j] == WIRE_DB else _capacity(radio, radio.array_gain * snr)
    for k in range(len(loss_db)):
        for j in range(loss_db.shape[1]):
            sinr[k, j] = (small_db if j else macro_db) - loss_db[k, j]
    flat = sinr.reshape(-1)
    for i in range(len(flat)):
        flat[i] = _linear(flat[i])
    for k in range(len(loss_db)):
        # The strongest signal stays out of the sum: subtracting it again would cancel the weak ones.
        strongest, rest = 0.0, 1.0
        for j in range(1, loss_db.shape[1]):
            snr = sinr[k, j]
            rest += min(snr, strongest)
            strongest = max(snr, strongest)
        for j in range(1, loss_db.shape[1]):
            snr = sinr[k, j]
            sinr[k, j] = snr / (rest + (strongest - snr)) if backhaul_rate[j - 1] > 0 else 0.0


@kernel
def fill_rates(radios: Records, sinr: Floats, rates: Floats) -> None:
    for k in range(len(sinr)):
        for j in range(sinr.shape[1]):
            rates[k, j] = link_rate(radios[0], j, sinr[k, j])


@kernel
def next_strongest(sinr: Floats, after: int) -> int:
    """The small cell that ranks behind cell ``after`` (0 to get the first) for one user; -1 if none."""
    ceiling = sinr[after] if after else math.inf
    best, best_sinr = -1, 0.0
    for j in range(1, len(sinr)):
        value = sinr[j] if (sinr[j] < ceiling) | ((sinr[j] == ceiling) & (j > after)) else 0.0
        best = j if value > best_sinr else best
        best_sinr = max(value, best_sinr)
    return best
