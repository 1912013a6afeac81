"""Each small cell's queue: it admits the users who are offered it by priority, starting empty. A queue binds nobody."""

import math

import numpy as np

from wbba_env._jit.compiler import Record, Records, allocating_kernel, kernel, record
from wbba_env.checks import Floats, Ints
from wbba_env.model.allocation import NO_CELL, constants_of
from wbba_env.model.network import Network
from wbba_env.model.objectives.sum_log_rate import CELL, ObjectiveConstants, clear, join_gain, transfer
from wbba_env.problems.core.decision import Decision
from wbba_env.problems.observations.columns import GAIN_SCALE, LOAD_SCALE
from wbba_env.problems.observations.features import Rows, priority, squash
from wbba_env.problems.observations.links import LINK
from wbba_env.problems.simultaneous import columns as col

_ENTRY = record(user=np.int64, rank=np.int64, cell=np.int64, rate=np.float64, log_ratio=np.float64)
_QUEUE = record(length=np.int64, last_admitted=np.float64, first_refused=np.float64)
# A queue that refuses nobody, or admits nobody, would give an infinite margin.
_WIDEST_MARGIN = 3.0
# Up to this many values, comparing all pairs on SIMD lanes is quicker than a sort, whose branches cannot be predicted.
_MOST_TO_COUNT = 400


@kernel
def log_ratio_with_cost(link: Record, present: int, cost: float) -> float:
    """What a user's measured log-rate gains on a link over the macro, before sharing and after handover costs."""
    return link.measured_log_ratio + cost * (int(link.cell == present) - int(present == 0))


@allocating_kernel
def _order_of(values: Floats) -> Ints:
    """``np.argsort(values)``."""
    if len(values) > _MOST_TO_COUNT:
        return np.argsort(values)
    order = np.full(len(values), -1)
    for a in range(len(values)):
        value = values[a]
        lower = 0
        for b in range(len(values)):
            lower += values[b] < value
        if order[lower] >= 0:  # A tie, which counting cannot break.
            return np.argsort(values)
        order[lower] = a
    return order


@allocating_kernel
def describe_queues(
    rows: Rows, links: Records, present: Ints, backhaul_rates: Floats, cost: float, constants: ObjectiveConstants
) -> None:
    """Report in (users, actions, columns) how each user fared. ``backhaul_rates`` are those of the small cells."""
    entries = np.empty(links.size, _ENTRY)
    lags = np.empty(links.size)  # Minus the priorities, so that they sort best first.
    count = 0
    for k in range(len(links)):
        for rank in range(1, links.shape[1]):
            link = links[k, rank]
            if link.cell != NO_CELL:
                entry = entries[count]
                entry.user = k
                entry.rank = rank
                entry.cell = link.cell
                entry.rate = link.measured_rate
                entry.log_ratio = log_ratio_with_cost(link, present[k], cost)
                lags[count] = -priority(entry.log_ratio, entry.rate, backhaul_rates[link.cell - 1], constants)
                count += 1
    cells = np.empty(1 + len(backhaul_rates), CELL)
    clear(cells, backhaul_rates, constants)
    queues = np.zeros(len(cells), _QUEUE)
    for j in range(len(queues)):
        queues[j].last_admitted = math.inf
        queues[j].first_refused = -math.inf
    admitted_to = np.zeros(len(links), np.int64)
    for place in _order_of(lags[:count]):
        entry = entries[place]
        queue = queues[entry.cell]
        gain = join_gain(cells, entry.cell, entry.rate, entry.log_ratio, constants)
        rows[entry.user, entry.rank, col.QUEUE_PLACE] = squash(queue.length, LOAD_SCALE)
        rows[entry.user, entry.rank, col.QUEUE_GAIN] = squash(gain, GAIN_SCALE)
        queue.length += 1
        if admitted_to[entry.user]:
            continue
        if gain > 0 or links[entry.user, 0].cell == NO_CELL:
            transfer(cells, entry.cell, entry.rate, 1, constants)
            admitted_to[entry.user] = entry.cell
            queue.last_admitted = -lags[place]
        else:
            queue.first_refused = max(queue.first_refused, -lags[place])
    for place in range(count):
        entry = entries[place]
        queue = queues[entry.cell]
        bar = queue.first_refused if admitted_to[entry.user] == entry.cell else queue.last_admitted
        margin = min(max(-lags[place] - bar, -_WIDEST_MARGIN), _WIDEST_MARGIN)
        rows[entry.user, entry.rank, col.QUEUE_MARGIN] = squash(margin, GAIN_SCALE)


def queue_gains(network: Network, decision: Decision) -> Rows:
    """(users, actions) the column ``queue_gain``, from what a reference policy is given."""
    links = np.zeros(decision.offered.shape, LINK)
    links["cell"] = decision.offered
    rates = network.link_rates[decision.offered, decision.users[:, None]] * (decision.offered != NO_CELL)
    log_rates = np.log(rates, out=np.zeros_like(rates), where=rates > 0)
    links["measured_rate"] = rates
    links["measured_log_ratio"] = log_rates - log_rates[:, :1]
    rows = np.zeros((*links.shape, len(col.PERIOD)), np.float32)
    cost = -math.log1p(-decision.handover_loss)
    constants = constants_of(network, decision.backhaul)
    describe_queues(rows, links, decision.present, network.backhaul_rates.copy(), cost, constants)
    return rows[..., col.QUEUE_GAIN]
