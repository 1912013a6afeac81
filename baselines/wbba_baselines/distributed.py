"""The paper's Algorithm 1: dual decomposition for the association inside primal decomposition for the shares.

The paper leaves the step sizes, the stopping rule and the starting shares open. The choices here were
tuned on validation networks; docs/policies.md gives them.
"""

import math
from collections.abc import Sequence

import numpy as np

from wbba_baselines.instance import Instance, cells_of, value_of
from wbba_baselines.solution import Answer, Trace
from wbba_env.toolkit import Floats, Ints, allocating_kernel, check_integer, check_number, kernel

STARTS = (0.001, 0.1, 0.2, 0.3, 0.5)
# Steps for mu and nu. A gentle nu lets a cell's own share grow; a unified share must be defended firmly.
_PER_CELL_STEPS, _UNIFIED_STEPS = (0.3, 0.05), (1.0, 3.0)


def distributed(
    instance: Instance,
    *,
    initial_beta: float | Sequence[float] = STARTS,
    mu_step: float | None = None,
    nu_step: float | None = None,
    inner_iterations: int = 100,
    outer_iterations: int = 10,
) -> Answer:
    """Run the algorithm from each starting share, and keep the best association that any iterate had."""
    starts = list(initial_beta) if isinstance(initial_beta, Sequence | np.ndarray) else [initial_beta]
    if not starts:
        raise ValueError("initial_beta must hold at least one share from 0 to 0.999.")
    tuned = _UNIFIED_STEPS if instance.band[0] else _PER_CELL_STEPS
    steps = (
        tuned[0] if mu_step is None else check_number("mu_step", mu_step, 0, 100),
        tuned[1] if nu_step is None else check_number("nu_step", nu_step, 0, 100),
    )
    inner = check_integer("inner_iterations", inner_iterations, 1, 100_000)
    outer = check_integer("outer_iterations", outer_iterations, 1, 1000)
    runs = []
    for start in starts:
        beta = check_number("initial_beta", start, 0, 0.999)
        association, values, mu, nu, shares = _run(instance, beta, steps, inner, outer)
        trace = Trace(beta, np.arange(len(values)) // inner, values, mu, nu, shares[:, 1:])
        runs.append((values.max(), Answer(association, trace=trace)))
    return max(runs, key=lambda run: run[0])[1]


@kernel
def _users_choose(instance: Instance, beta: Floats, offset: Floats, mu: Floats, nu: Floats, association: Ints) -> None:
    """Each user takes the cell of highest revenue d_j + log r - mu_j - nu_j (1 - beta_j) r."""
    for k in range(len(association)):
        best, best_revenue = 0, -np.inf
        for j in range(len(mu)):
            revenue = offset[j] + instance.utility[k, j] - mu[j] - nu[j] * (1 - beta[j]) * instance.rates[k, j]
            if revenue > best_revenue:
                best, best_revenue = j, revenue
        association[k] = best


@allocating_kernel
def _stations_update_prices(
    instance: Instance, association: Ints, beta: Floats, mu: Floats, nu: Floats, mu_step: float, nu_step: float
) -> None:
    """Each station picks the load K_j that it wants, and takes a projected subgradient step in mu and nu.

    A station scales its steps by its own load and backhaul rate, so that one size suits all of them.
    """
    cells = cells_of(instance, association)
    for j in range(len(cells)):
        cell, capacity = cells[j], beta[j] * cells[j].backhaul_rate
        wanted = min(math.exp(mu[j] + nu[j] * capacity - 1), len(association))
        scale = max(wanted, cell.load, 1.0)
        mu[j] = max(mu[j] - mu_step / scale * (wanted - cell.load), 0.0)
        if j and cell.backhaul_rate > 0:
            slack = capacity * wanted - (1 - beta[j]) * cell.rate_sum
            nu[j] = max(nu[j] - nu_step / (scale * cell.backhaul_rate) * slack, 0.0)


@allocating_kernel
def _small_cells_report(instance: Instance, association: Ints) -> Floats:
    """Each small cell works out the least share that carries its users; entry 0 is unused."""
    cells = cells_of(instance, association)
    return np.array([cells[j].beta if j else 0.0 for j in range(len(cells))])


@allocating_kernel
def _macro_sets_shares(instance: Instance, reports: Floats, beta: Floats, offset: Floats) -> None:
    """The macro imposes the largest report on all, or lets each cell keep its own and updates every d_j.

    The paper's formula is 0 / 0 for an empty cell. It keeps its last share, so that it can still win users.
    """
    unified, beams, _ = instance.band
    if unified:
        beta[1:] = reports.max()
        return
    for j in range(1, len(beta)):
        if reports[j] > 0:
            beta[j] = reports[j]
        offset[j] = math.log1p(-beta[j])
    offset[0] = math.log1p(-reports.sum() / beams)


@allocating_kernel
def _run(
    instance: Instance, initial_beta: float, steps: tuple[float, float], inner: int, outer: int
) -> tuple[Ints, Floats, Floats, Floats, Floats]:
    """One run: the best association, and each iterate's value, mu, nu and beta."""
    num_users, num_cells = instance.rates.shape
    mu, nu, beta, offset = np.zeros((4, num_cells))
    reports = np.full(num_cells, initial_beta)
    reports[0] = 0.0
    # The prices at which the macro wants every user and a small cell wants one.
    mu[:], mu[0] = 1.0, 1 + math.log(num_users)
    values, history = np.empty(inner * outer), np.empty((3, inner * outer, num_cells))
    association, best = np.zeros(num_users, np.int64), np.zeros(num_users, np.int64)
    best_value, count = -np.inf, 0
    for _ in range(outer):
        _macro_sets_shares(instance, reports, beta, offset)
        for t in range(inner):
            _users_choose(instance, beta, offset, mu, nu, association)
            values[count] = value_of(instance, association)
            if values[count] > best_value:
                best_value, best = values[count], association.copy()
            for j in range(num_cells):
                history[0, count, j], history[1, count, j], history[2, count, j] = mu[j], nu[j], beta[j]
            count += 1
            decay = 1 / math.sqrt(1 + t)
            _stations_update_prices(instance, association, beta, mu, nu, steps[0] * decay, steps[1] * decay)
        previous, reports = reports, _small_cells_report(instance, association)
        if np.abs(reports - previous).max() < 1e-9:
            break
    return best, values[:count], history[0, :count], history[1, :count], history[2, :count]
