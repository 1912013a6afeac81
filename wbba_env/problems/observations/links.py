"""The link behind each of a user's actions. Action 0 is the macro, and action i its i-th strongest small cell."""

import math

import numpy as np

from wbba_env._jit.compiler import Record, Records, kernel, record
from wbba_env.model.allocation import NO_CELL
from wbba_env.model.links.propagation import link_rate, next_strongest
from wbba_env.model.measurement import LinkQuality

# Dynamics read the true fields, and observers only the measured ones. A log ratio is log(r[j] / r[0]).
LINK = record(
    cell=np.int64,
    rate=np.float64,
    log_ratio=np.float64,
    measured_rate=np.float64,
    measured_log_ratio=np.float64,
    measured_sinr=np.float32,
    measured_loss_db=np.float32,
)


@kernel
def _log(rate: float) -> float:
    """A user without a macro link still waits on the macro, at a nominal log-rate of 0 that cancels out."""
    return math.log(rate) if rate > 0 else 0.0


@kernel
def fill_link(
    link: Record, radio: Record, quality: LinkQuality, k: int, j: int, log_macro: tuple[float, float]
) -> None:
    """Describe user ``k``'s link to cell ``j``, given its true and its measured log r[0]."""
    true_log, measured_log = log_macro
    link.cell = j
    link.measured_sinr = quality.measured_sinr[k, j]
    link.measured_loss_db = quality.measured_db[k, j]
    link.rate = link.measured_rate = link_rate(radio, j, quality.sinr[k, j])
    link.log_ratio = link.measured_log_ratio = _log(link.rate) - true_log
    if quality.noisy:
        link.measured_rate = link_rate(radio, j, quality.measured_sinr[k, j])
        link.measured_log_ratio = _log(link.measured_rate) - measured_log


@kernel
def rank_links(links: Records, radio: Record, quality: LinkQuality, k: int) -> tuple[float, float]:
    """Fill user ``k``'s actions in order of measured strength. Return its true and its measured log r[0]."""
    macro = links[0]
    fill_link(macro, radio, quality, k, 0, (0.0, 0.0))
    log_macro = (macro.log_ratio, macro.measured_log_ratio)
    macro.log_ratio = macro.measured_log_ratio = 0.0
    if macro.rate == 0:
        macro.cell = NO_CELL
    j = 0
    for rank in range(1, len(links)):
        if j != NO_CELL:
            j = next_strongest(quality.measured_sinr[k], j)
        links[rank].cell = j
        if j != NO_CELL:
            fill_link(links[rank], radio, quality, k, j, log_macro)
    return log_macro


@kernel
def strongest_cell(links: Records) -> int:
    """The first small cell among one user's links, or `NO_CELL`."""
    return links[1].cell if len(links) > 1 else NO_CELL


@kernel
def rank_by_sinr(links: Records, quality: LinkQuality, k: int) -> int:
    """The action of SINR association."""
    j = strongest_cell(links)
    return int(j != NO_CELL and quality.measured_sinr[k, j] > quality.measured_sinr[k, 0])
