"""What is measured of a network: each user's loss to each cell, with a Gaussian error in dB.

The backhauls' and the neighbours' losses are known exactly. An error never makes a link absent, nor an absent
link present.
"""

import math
from typing import NamedTuple

import numpy as np

from wbba_env._jit.compiler import Records, allocating_kernel
from wbba_env.checks import Floats
from wbba_env.model.derived import with_effective_losses
from wbba_env.model.links import streams
from wbba_env.model.links.propagation import NO_LINK_SNR_DB, fill_sinr, lossless_snr_db, radio_record
from wbba_env.model.network import Network, effective_losses

# Far past any real error, and small enough that no measured power overflows.
MAX_NOISE_DB = 30
_FAINTEST_SNR_DB = NO_LINK_SNR_DB + 1e-6


class LinkQuality(NamedTuple):
    """A network's links, true and as measured. All but the backhaul's are (users, 1 + small cells)."""

    sinr: Floats
    measured_sinr: Floats
    measured_db: Floats
    backhaul_rates: Floats
    noisy: bool


@allocating_kernel
def measure(stream: streams.Stream, radios: Records, loss_db: Floats, noise_db: float) -> Floats:
    """The measured losses. Errors are drawn user by user, so later users leave earlier ones' as they are."""
    measured_db = streams.normals(stream, loss_db.size).reshape(loss_db.shape)
    for j in range(loss_db.shape[1]):
        lossless_db = lossless_snr_db(radios[0], j)
        for k in range(len(loss_db)):
            if lossless_db - loss_db[k, j] > NO_LINK_SNR_DB:
                measured_db[k, j] = min(loss_db[k, j] + noise_db * measured_db[k, j], lossless_db - _FAINTEST_SNR_DB)
            else:
                measured_db[k, j] = math.inf
    return measured_db


@allocating_kernel
def sense(
    stream: streams.Stream, radios: Records, loss_db: Floats, backhaul_db: Floats, noise_db: float
) -> LinkQuality:
    """Work out a network's SINRs, and measure it once."""
    sinr = np.empty(loss_db.shape)
    backhaul_rates = np.empty(len(backhaul_db))
    fill_sinr(radios, loss_db, backhaul_db, sinr, backhaul_rates)
    if noise_db == 0:
        return LinkQuality(sinr, sinr, loss_db, backhaul_rates, noise_db > 0)
    measured_db = measure(stream, radios, loss_db, noise_db)
    measured_sinr = np.empty(loss_db.shape)
    fill_sinr(radios, measured_db, backhaul_db, measured_sinr, backhaul_rates)
    return LinkQuality(sinr, measured_sinr, measured_db, backhaul_rates, noise_db > 0)


def measured_with(stream: streams.Stream, network: Network, noise_db: float) -> Network:
    """``network`` with the errors that come next in ``stream``."""
    loss_db, _ = effective_losses(network)
    return with_effective_losses(network, measure(stream, radio_record(network.config), loss_db, noise_db))


def measured_network(network: Network, seed: int, noise_db: float) -> Network:
    """The first measurement in the episode of ``seed``."""
    return measured_with(streams.open_stream(np.uint64(seed), streams.MEASUREMENT), network, noise_db)


def with_estimates(network: Network, loss_db: Floats) -> Network:
    """``network`` with estimates of its users' `effective_losses`. Like measurements, they keep which links exist."""
    radio = radio_record(network.config)[0]
    lossless_db = np.full(loss_db.shape[1], lossless_snr_db(radio, 1))
    lossless_db[0] = lossless_snr_db(radio, 0)
    exists = lossless_db - effective_losses(network)[0] > NO_LINK_SNR_DB
    estimates_db = np.where(exists, np.minimum(loss_db, lossless_db - _FAINTEST_SNR_DB), math.inf)
    return with_effective_losses(network, estimates_db)
