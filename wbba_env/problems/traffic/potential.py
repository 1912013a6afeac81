"""The potential: an estimate of the delay that the files present will yet cause, kept in running sums.

It shapes the dense reward. A small cell's part is what its files would wait if nobody else came. That falls exactly as
they wait, so a user stranded on a hopeless link costs its whole price in its own step, and adds no noise to later ones.
"""

import numpy as np

from wbba_env._jit.compiler import Record, Records, kernel, record
from wbba_env.model.file_traffic.queues import Queues

# Work on the macro also delays those who arrive while it is busy. Without this many for each user present, a learner
# with the usual short discount sees too little gain in offloading.
LATER_USERS_PER_PRESENT = 4

# Over a cell's files, the sums of their tags and of their tags times their rates. A small cell also sums the lesser tag
# of each pair of files.
TAGS = record(plain=np.float64, by_rate=np.float64, by_pair=np.float64)


@kernel
def clear(tags: Record) -> None:
    """The sums of an empty cell."""
    tags.plain = tags.by_rate = tags.by_pair = 0.0


@kernel
def count_arrival(queues: Queues, all_tags: Records, k: int) -> None:
    """Count user ``k``'s file, which has just been admitted."""
    file = queues.files[k]
    tags = all_tags[file.cell]
    tags.plain += file.tag
    tags.by_rate += file.tag * file.rate
    if file.cell:
        for other in queues.heaps[file.cell, : queues.cells[file.cell].load]:
            if other != k:
                tags.by_pair += min(queues.files[other].tag, file.tag)


@kernel
def count_departure(queues: Queues, all_tags: Records, k: int) -> None:
    """Take out user ``k``'s file, which has just ended, and so had the least tag of its cell."""
    file = queues.files[k]
    tags = all_tags[file.cell]
    others = queues.cells[file.cell].load
    if not others:
        clear(tags)
        return
    tags.plain -= file.tag
    tags.by_rate -= file.tag * file.rate
    if file.cell:
        tags.by_pair -= others * file.tag


@kernel
def potential_s(queues: Queues, all_tags: Records, users_to_come: int) -> float:
    """In seconds, summed over users; 0 while nobody is present.

    What the small cells have yet to relay counts as work for the macro too, which must carry it.
    """
    total_s = 0.0
    relay_s = 0.0
    for j in range(1, len(queues.cells)):
        cell = queues.cells[j]
        tags = all_tags[j]
        if cell.load:
            work_s = tags.plain - cell.load * cell.clock
            # Two files that share a cell delay each other by the lesser work.
            shared_s = 2 * tags.by_pair - cell.load * (cell.load - 1) * cell.clock
            own_relay_s = (tags.by_rate - cell.rate_sum * cell.clock) / cell.backhaul_rate
            total_s += work_s + shared_s + cell.load * own_relay_s
            relay_s = max(relay_s, queues.beams * own_relay_s) if queues.unified else relay_s + own_relay_s
    macro = queues.cells[0]
    work_s = all_tags[0].plain - macro.load * macro.clock
    crowding = macro.load / queues.beams
    later = min(users_to_come, LATER_USERS_PER_PRESENT * macro.load) / queues.beams
    return total_s + work_s * (max(crowding, 1.0) + later) + relay_s * (crowding + later)
