"""The paper's Algorithm 1: dual decomposition for the association inside primal decomposition for the shares.

The paper leaves the step sizes, the stopping rule and the starting shares open. The choices here were
tuned on validation networks. There is one run from each ``initial_beta``: by default 0.001, 0.1, 0.2, 0.3 and 0.5.
At inner iteration t, the step in mu is ``mu_step`` / (K sqrt(t)), and that in nu is ``nu_step`` / (K c sqrt(t)).
K is the station's load or wanted load, at least 1. The two settings are 0.3 and 0.05 under ``per_cell``, and 1 and 3
under ``unified``. A run ends after ``outer_iterations``, or when the shares stop changing.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wbba_baselines.instance import Instance, new_cells, objective
from wbba_baselines.solution import Answer, Trace
from wbba_baselines.solvers.stopping import slices
from wbba_env._jit.compiler import Records, kernel, long_kernel
from wbba_env.checks import Floats, Ints, check_integer, check_number
from wbba_env.model.objectives.sum_log_rate import occupy


class _Steps(NamedTuple):
    mu: float
    nu: float


class _Stations(NamedTuple):
    """What the stations broadcast, (1 + small cells,) each: the two prices, the share and the revenue's offset d."""

    mu: Floats
    nu: Floats
    beta: Floats
    offset: Floats


class _History(NamedTuple):
    """The iterates of one inner loop: (iterations,) objectives, and (iterations, 1 + small cells) prices."""

    values: Floats
    mu: Floats
    nu: Floats


STARTS = (0.001, 0.1, 0.2, 0.3, 0.5)
# A gentle nu lets a cell's own share grow; a unified share must be defended firmly.
_PER_CELL_STEPS = _Steps(mu=0.3, nu=0.05)
_UNIFIED_STEPS = _Steps(mu=1.0, nu=3.0)
# The outer loop ends when no reported share changes by this much.
_SETTLED = 1e-9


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
    shares = [check_number("initial_beta", start, 0, 0.999) for start in starts]
    tuned = _UNIFIED_STEPS if instance.constants.unified else _PER_CELL_STEPS
    steps = _Steps(
        mu=tuned.mu if mu_step is None else check_number("mu_step", mu_step, 0, 100),
        nu=tuned.nu if nu_step is None else check_number("nu_step", nu_step, 0, 100),
    )
    inner = check_integer("inner_iterations", inner_iterations, 1, 100_000)
    outer = check_integer("outer_iterations", outer_iterations, 1, 1000)
    runs = (_Run(instance, share, steps, inner, outer) for share in shares)
    best = max(runs, key=lambda run: run.best_value)
    return Answer(best.association, trace=best.trace())


class _Run:
    """The algorithm from one starting share. ``association`` is the best iterate, worth ``best_value``."""

    def __init__(self, instance: Instance, initial_beta: float, steps: _Steps, inner: int, outer: int) -> None:
        num_users, num_cells = instance.rates.shape
        self.association = np.zeros(num_users, np.int64)
        self.best_value = -math.inf
        self._initial_beta = initial_beta
        self._histories: list[_History] = []
        self._shares: list[Floats] = []
        stations = _Stations(*np.zeros((len(_Stations._fields), num_cells)))
        # The prices at which the macro wants every user and a small cell wants one.
        stations.mu[1:] = 1.0
        stations.mu[0] = 1 + math.log(num_users)
        reports = np.where(instance.backhaul_rates < math.inf, initial_beta, 0.0)
        for _ in range(outer):
            _macro_sets_shares(instance, reports, stations)
            previous = reports
            reports = self._inner_loop(instance, stations, steps, inner)
            if np.abs(reports - previous).max(initial=0.0) < _SETTLED:
                break

    def _inner_loop(self, instance: Instance, stations: _Stations, steps: _Steps, inner: int) -> Floats:
        """Iterate at fixed shares. Each small cell then reports the least share that carries its last users."""
        cells = new_cells(instance)
        choices = np.empty_like(self.association)
        history = _History(np.empty(inner), np.empty((inner, len(cells))), np.empty((inner, len(cells))))
        for part in slices(inner, instance.rates.size):
            self.best_value = _iterate(
                instance,
                stations,
                steps,
                part.start,
                part.stop,
                history,
                cells,
                choices,
                self.association,
                self.best_value,
            )
        self._histories.append(history)
        self._shares.append(stations.beta[1:].copy())
        return cells["beta"][1:]

    def trace(self) -> Trace:
        inner = len(self._histories[0].values)
        return Trace(
            initial_beta=self._initial_beta,
            outer_iteration=np.repeat(np.arange(len(self._histories)), inner),
            sum_log_rate=np.concatenate([history.values for history in self._histories]),
            mu=np.concatenate([history.mu for history in self._histories]),
            nu=np.concatenate([history.nu for history in self._histories]),
            beta=np.repeat(self._shares, inner, axis=0),
        )


def _macro_sets_shares(instance: Instance, reports: Floats, stations: _Stations) -> None:
    """The macro imposes the largest report on all, or lets each cell keep its own and updates every d_j.

    The paper's formula is 0 / 0 for an empty cell. It keeps its last share, so that it can still win users.
    """
    if instance.constants.unified:
        stations.beta[1:] = reports.max(initial=0.0)
        return
    np.copyto(stations.beta[1:], reports, where=reports > 0)
    stations.offset[1:] = [math.log1p(-share) for share in stations.beta[1:].tolist()]
    stations.offset[0] = math.log1p(-sum(reports.tolist()) / instance.constants.beams)


@kernel
def _users_choose(utility: Floats, rates: Floats, stations: _Stations, choices: Ints) -> None:
    """Each user takes the cell of highest revenue d_j + log r - mu_j - nu_j (1 - beta_j) r."""
    mu, nu, beta, offset = stations
    for k in range(len(choices)):
        best = 0
        best_revenue = -np.inf
        for j in range(len(mu)):
            revenue = offset[j] + utility[k, j] - mu[j] - nu[j] * (1 - beta[j]) * rates[k, j]
            if revenue > best_revenue:
                best = j
                best_revenue = revenue
        choices[k] = best


@kernel
def _stations_update_prices(
    cells: Records, stations: _Stations, num_users: int, mu_step: float, nu_step: float
) -> None:
    """Each station picks the load K_j that it wants, and takes a projected subgradient step in mu and nu.

    A station scales its steps by its own load and backhaul rate, so that one size suits all of them.
    """
    mu, nu, beta, _ = stations
    for j in range(len(cells)):
        cell = cells[j]
        limited = 0 < cell.backhaul_rate < math.inf  # The macro and a wired cell have no backhaul constraint or price.
        capacity = beta[j] * cell.backhaul_rate if limited else 0.0
        wanted = min(math.exp(mu[j] + nu[j] * capacity - 1), num_users)
        scale = max(wanted, cell.load, 1.0)
        mu[j] = max(mu[j] - mu_step / scale * (wanted - cell.load), 0.0)
        if limited:
            slack = capacity * wanted - (1 - beta[j]) * cell.rate_sum
            nu[j] = max(nu[j] - nu_step / (scale * cell.backhaul_rate) * slack, 0.0)


@long_kernel
def _iterate(
    instance: Instance,
    stations: _Stations,
    steps: _Steps,
    start: int,
    stop: int,
    history: _History,
    cells: Records,
    choices: Ints,
    best: Ints,
    best_value: float,
) -> float:
    """Run inner iterations ``start`` to ``stop``. Keep the best iterate in ``best``, and return its value."""
    for t in range(start, stop):
        _users_choose(instance.utility, instance.rates, stations, choices)
        occupy(cells, choices, instance.rates, instance.backhaul_rates, instance.constants)
        history.values[t] = objective(cells, choices, instance.utility, instance.constants)
        if history.values[t] > best_value:
            best_value = history.values[t]
            for k in range(len(best)):
                best[k] = choices[k]
        for j in range(len(cells)):
            history.mu[t, j] = stations.mu[j]
            history.nu[t, j] = stations.nu[j]
        decay = 1 / math.sqrt(1 + t)
        _stations_update_prices(cells, stations, len(choices), steps.mu * decay, steps.nu * decay)
    return best_value
