"""The linear programme that mixes columns, and whose duals are the prices for the bound."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wbba_baselines.instance import Instance
from wbba_baselines.solvers.optimum import highs
from wbba_baselines.solvers.optimum.pricing import LEAST_WORTH
from wbba_baselines.solvers.stopping import stop_if_abandoned
from wbba_env.checks import Floats, Ints
from wbba_env.model.objectives.sum_log_rate import backhaul_share, cell_term, macro_term

# What the programme pays to break a row. It only steers the prices: the bound holds at any.
_PENALTY = 1e4
_TOLERANCE = 1e-9
# A row that is missed by this much is broken.
_BROKEN = 1e-7
# The trust region's radius, in nats: how far a user's price may lie from the centre.
_FIRST_RADIUS = 0.01
_LEAST_RADIUS = 0.001


class Loads(NamedTuple):
    """A range of a cell's load, both ends included."""

    fewest: int
    most: int


class Node(NamedTuple):
    """A set of associations: the links that they may use, (users, cells), and each cell's range of loads."""

    allowed: NDArray[np.bool_]
    loads: tuple[Loads, ...]


class Prices(NamedTuple):
    """Of a user's place on the macro (lambda), of backhaul share (rho), and of each user (pi)."""

    load: float
    share: float
    users: Floats


class CellAssignment(NamedTuple):
    """A small cell with a set of users, or (cell 0) a state of the macro."""

    cell: int
    members: Ints
    load: int
    share: float


class Mix(NamedTuple):
    """The programme's solution: its value, its duals, each link's use (users, cells), and the sum of shares.

    ``spread`` is the variance of each small cell's load, (cells,). ``held`` says that the trust region binds.
    """

    value: float
    prices: Prices
    use: Floats
    share: float
    spread: Floats
    held: bool


class Master:
    """Rows: one choice per cell, the count of users, the sum of shares, and one per contested user.

    Each user is priced at its estimate, (users,), and gets a row only once the mix breaks it. That keeps the
    programme small. The row's dual corrects the estimate, within a trust region that its two slacks' costs set.
    """

    def __init__(self, instance: Instance, log_ratio: Floats, estimates: Floats) -> None:
        self._instance = instance
        self._log_ratio = log_ratio - estimates[:, None]
        self._estimates = estimates
        self._radius = _FIRST_RADIUS
        self._centre = estimates
        self._num_users, self._num_cells = log_ratio.shape
        self._model = highs.new_model(
            presolve="off", primal_feasibility_tolerance=_TOLERANCE, dual_feasibility_tolerance=_TOLERANCE
        )
        self._columns: dict[int, CellAssignment] = {}
        self._known: set[tuple[int, bytes, int, float]] = set()
        self._user_rows: dict[int, int] = {}
        self._user_slacks: list[int] = []
        self._node: Node
        for j in range(self._num_cells):
            self._model.addRow(1.0, 1.0, 0, [], [])
            if j:
                self._add_slack(j, 1, 0.0)  # Column j - 1 is the empty set.
        self._count_row = self._num_cells
        self._share_row = self._num_cells + 1
        self._model.addRow(self._num_users, self._num_users, 0, [], [])
        self._model.addRow(-np.inf, 0.0, 0, [], [])
        for row, sign in ((0, 1), (self._count_row, 1), (self._count_row, -1), (self._share_row, -1)):
            self._add_slack(row, sign, _PENALTY * (self._num_users if row != self._count_row else 1))

    def _add_slack(self, row: int, sign: float, penalty: float) -> None:
        self._model.addCol(-penalty, 0.0, np.inf, 1, [row], [sign])

    def _add(self, column: CellAssignment, value: float, share_entry: float) -> bool:
        key = (column.cell, column.members.tobytes(), column.load, column.share)
        if key in self._known:
            return False
        self._known.add(key)
        self._columns[self._model.getNumCol()] = column
        user_rows = [self._user_rows[k] for k in column.members.tolist() if k in self._user_rows]
        rows = [column.cell, self._count_row, self._share_row, *user_rows]
        entries = [1.0, column.load, share_entry] + [1.0] * len(user_rows)
        self._model.addCol(value, 0.0, np.inf, len(rows), rows, entries)
        return True

    def add_set(self, j: int, members: Ints) -> bool:
        """Offer small cell ``j`` with these sorted users; False if that is nothing new."""
        if not len(members):
            return False
        load = float(len(members))
        rate_sum = float(self._instance.rates[members, j].sum())
        backhaul_rate = self._instance.backhaul_rates[j - 1]
        share = backhaul_share(rate_sum, load, backhaul_rate)
        value = self._log_ratio[members, j].sum() + cell_term(load, rate_sum, backhaul_rate, self._instance.constants)
        return self._add(CellAssignment(j, members, len(members), share), value, share)

    def add_macro_state(self, load: int, share: float) -> bool:
        """Offer the macro with this load and sum of shares; False if that is nothing new."""
        share = round(share, 6)
        column = CellAssignment(0, np.empty(0, np.int64), load, share)
        return self._add(column, macro_term(float(load), share, self._instance.constants), -share)

    def _add_user_row(self, k: int) -> None:
        stop_if_abandoned()
        holders = [index for index, column in self._columns.items() if k in column.members]
        self._user_rows[k] = self._model.getNumRow()
        self._model.addRow(1.0, 1.0, len(holders), holders, [1.0] * len(holders))
        for sign in (1, -1):
            self._user_slacks.append(self._model.getNumCol())
            self._add_slack(self._user_rows[k], sign, 0.0)

    def _charge_slacks(self) -> None:
        """Keep each user's price within the radius of the centre, and at 0 or more if the macro may take it."""
        if not (users := list(self._user_rows)):
            return
        least = np.where(self._node.allowed[users, 0], 0.0, -np.inf)
        centre = np.maximum(self._centre[users], least)
        lower = np.maximum(centre - self._radius, least) - self._estimates[users]
        upper = centre + self._radius - self._estimates[users]
        slacks = np.array(self._user_slacks, np.int32)
        self._model.changeColsCost(len(slacks), slacks, np.column_stack([lower, -upper]).ravel())

    def recentre(self, centre: Floats, factor: float) -> None:
        """Move the trust region to these users' prices, and multiply its radius by ``factor``."""
        self._centre = centre
        self._radius = min(max(self._radius * factor, _LEAST_RADIUS), _PENALTY)
        self._charge_slacks()

    def _broken(self, use: Floats, prices: Floats) -> list[int]:
        """The users who are in more than one set, or in less though they have a price or no macro."""
        is_free = self._node.allowed[:, 0] & (prices < _BROKEN)
        return np.flatnonzero(np.where(is_free, -use[:, 0], np.abs(use[:, 0])) > _BROKEN).tolist()

    def restrict(self, node: Node) -> None:
        """Close the columns that ``node`` forbids, and make users barred from the macro take a small cell."""
        self._node = node
        self._charge_slacks()
        for j in range(1, self._num_cells):
            self._model.changeColCost(j - 1, LEAST_WORTH if node.loads[j].fewest else 0.0)
        for index, column in self._columns.items():
            fewest, most = node.loads[column.cell]
            is_open = fewest <= column.load <= most and node.allowed[column.members, column.cell].all()
            self._model.changeColBounds(index, 0.0, np.inf if is_open else 0.0)

    def _run(self, seconds_left: Callable[[], float]) -> bool:
        """Solve from the last basis or, if that fails, afresh."""
        if highs.run(self._model, seconds_left()) and highs.is_optimal(self._model):
            return True
        self._model.clearSolver()
        return highs.run(self._model, seconds_left()) and highs.is_optimal(self._model)

    def _mix(self) -> Mix:
        solution = self._model.getSolution()
        weights = np.array(solution.col_value)
        use = np.zeros(self._log_ratio.shape)
        squares = np.zeros(self._num_cells)
        shares = 0.0
        for index in np.flatnonzero(weights > _TOLERANCE).tolist():
            if (column := self._columns.get(index)) and column.cell:
                use[column.members, column.cell] += weights[index]
                squares[column.cell] += weights[index] * column.load**2
                shares += weights[index] * column.share
        spread = squares - use.sum(axis=0) ** 2
        use[:, 0] = 1 - use.sum(axis=1)
        prices = self._prices(np.array(solution.row_dual))
        held = bool(self._user_rows and self._radius < _PENALTY and self._broken(use, prices.users))
        return Mix(self._model.getObjectiveValue() + self._estimates.sum(), prices, use, shares, spread, held)

    def _prices(self, duals: Floats) -> Prices:
        users = self._estimates.copy()
        users[list(self._user_rows)] += duals[list(self._user_rows.values())]
        users[self._node.allowed[:, 0] & (users < 0)] = 0.0
        return Prices(load=float(duals[self._count_row]), share=max(float(duals[self._share_row]), 0.0), users=users)

    def solve(self, seconds_left: Callable[[], float]) -> Mix | None:
        """The best mix of the open columns; None if HiGHS gives up or time runs out."""
        while self._run(seconds_left):
            mix = self._mix()
            broken = [k for k in self._broken(mix.use, self._estimates) if k not in self._user_rows]
            if not broken:
                return mix
            for k in broken:
                self._add_user_row(k)
            self._charge_slacks()
        return None
