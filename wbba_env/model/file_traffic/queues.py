"""The cells' queues of files, moved exactly from one event to the next.

A file's *work* is the seconds that it would take on its link alone: one whole beam of the macro, or the whole
band of a small cell. All files on a cell get the same fraction of their link, the cell's *speed*:

                 macro                              small cell j
    per_cell     min(1, (N_g - sum(beta)) / K[0])   (1 - beta[j]) / K[j]
    unified      (1 - b) min(1, N_g / K[0])         (1 - b) / K[j]

So one clock a cell counts the work done for each of its files, and a file ends when that clock reaches its *tag*:
the clock at its arrival plus its work. With the files in a heap by tag, an event costs O(cells + log files).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wbba_env._jit.compiler import Record, Records, allocating_kernel, kernel, record
from wbba_env.checks import Floats
from wbba_env.model.objectives.sum_log_rate import backhaul_share

QUEUE = record(
    load=np.int64,
    rate_sum=np.float64,
    backhaul_rate=np.float64,
    beta=np.float64,
    speed=np.float64,
    clock=np.float64,
    first_tag=np.float64,
)
# ``rate`` is the link's, in bit/s/Hz; on the macro, that of one beam.
FILE = record(tag=np.float64, rate=np.float64, cell=np.int64)
NOBODY = -1


class Queues(NamedTuple):
    """Who is being served.

    Attributes:
        cells: (1 + small cells,) of `QUEUE`, the macro first. Its ``beta`` pools the small cells' shares.
        files: (users,) of `FILE`.
        heaps: (1 + small cells, users) each cell's users, as a binary heap by tag.
        unified: whether all backhauls take the same share.
        beams: N_g.
    """

    cells: Records
    files: Records
    heaps: NDArray[np.int32]
    unified: bool
    beams: float


@kernel
def empty(cells: Records) -> None:
    """Remove every file."""
    for cell in cells:
        cell.load = 0
        cell.rate_sum = cell.beta = cell.speed = cell.clock = cell.first_tag = 0.0


@allocating_kernel
def new_queues(num_users: int, backhaul_rates: Floats, unified: bool, beams: float) -> Queues:
    """Empty cells. ``backhaul_rates`` is (small cells,) in bit/s/Hz."""
    cells = np.empty(len(backhaul_rates) + 1, QUEUE)
    empty(cells)
    for j in range(len(cells)):
        cells[j].backhaul_rate = backhaul_rates[j - 1] if j else 0.0
    return Queues(cells, np.empty(num_users, FILE), np.empty((len(cells), num_users), np.int32), unified, beams)


@kernel
def macro_speed(load: float, pooled_share: float, unified: bool, beams: float) -> float:
    """The fraction of a beam that each macro user gets."""
    if unified:
        return (1 - pooled_share) * min(1.0, beams / load)
    return min(1.0, (beams - pooled_share) / load)


@kernel
def _set_speeds(queues: Queues, j: int) -> None:
    """Share the band anew after the users of cell ``j`` have changed."""
    cells = queues.cells
    macro = cells[0]
    if j:
        cells[j].beta = backhaul_share(cells[j].rate_sum, cells[j].load, cells[j].backhaul_rate)
        macro.beta = 0.0
        for i in range(1, len(cells)):
            macro.beta = max(macro.beta, cells[i].beta) if queues.unified else macro.beta + cells[i].beta
        for i in range(1, len(cells)):
            if cells[i].load and (queues.unified or i == j):
                cells[i].speed = (1 - (macro.beta if queues.unified else cells[i].beta)) / cells[i].load
    if macro.load:
        macro.speed = macro_speed(macro.load, macro.beta, queues.unified, queues.beams)


@kernel
def admit(queues: Queues, k: int, j: int, rate: float, work_s: float) -> None:
    """Start user ``k``'s file on cell ``j``."""
    cell = queues.cells[j]
    heap = queues.heaps[j]
    file = queues.files[k]
    file.tag = cell.clock + work_s
    file.rate = rate
    file.cell = j
    place = cell.load
    while place and queues.files[heap[(place - 1) // 2]].tag > file.tag:
        heap[place] = heap[(place - 1) // 2]
        place = (place - 1) // 2
    heap[place] = k
    cell.first_tag = queues.files[heap[0]].tag
    cell.load += 1
    cell.rate_sum += rate
    _set_speeds(queues, j)


@kernel
def _remove_first(queues: Queues, cell: Record, heap: NDArray[np.int32]) -> None:
    files = queues.files
    cell.load -= 1
    cell.rate_sum = max(cell.rate_sum - files[heap[0]].rate, 0.0)
    last = heap[cell.load]
    place = 0
    while 2 * place + 1 < cell.load:
        child = 2 * place + 1
        if child + 1 < cell.load and files[heap[child + 1]].tag < files[heap[child]].tag:
            child += 1
        if files[heap[child]].tag >= files[last].tag:
            break
        heap[place] = heap[child]
        place = child
    heap[place] = last
    cell.first_tag = files[heap[0]].tag
    if not cell.load:
        # An empty cell starts afresh, so rounding errors do not outlive a busy spell.
        cell.rate_sum = cell.clock = cell.speed = 0.0


@kernel
def run(queues: Queues, most_s: float) -> tuple[float, int]:
    """Serve until a file ends, for at most ``most_s``. Return the seconds that passed, and who left or `NOBODY`.

    ``most_s`` may be infinite, to drain the queues.
    """
    cells = queues.cells
    seconds = most_s
    first = NOBODY
    for j in range(len(cells)):
        left = cells[j].first_tag - cells[j].clock
        if cells[j].load and left <= seconds * cells[j].speed:
            seconds = min(seconds, max(left, 0.0) / cells[j].speed)
            first = j
    if seconds == math.inf:
        return 0.0, NOBODY
    for j in range(len(cells)):
        cells[j].clock += seconds * cells[j].speed
    if first == NOBODY:
        return seconds, NOBODY
    k = queues.heaps[first, 0]
    _remove_first(queues, cells[first], queues.heaps[first])
    _set_speeds(queues, first)
    return seconds, int(k)
