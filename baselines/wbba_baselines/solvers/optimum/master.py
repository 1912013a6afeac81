"""The linear programme that mixes columns, and whose duals are the prices for the bound."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wbba_baselines.instance import Instance
from wbba_baselines.solvers.optimum import highs
from wbba_baselines.solvers.stopping import stop_if_abandoned
from wbba_env.checks import Floats, Ints
from wbba_env.model.objective import backhaul_share, cell_term, macro_term

# What the programme pays to break a row. It only steers the prices: the bound holds at any.
_PENALTY = 1e4
_TOLERANCE = 1e-9
# A user whose sets weigh this much more than 1 in all needs a row.
_OVERUSED = 1e-7


class Loads(NamedTuple):
    """A range of the macro's load, both ends included."""

    fewest: int
    most: int


class Node(NamedTuple):
    """A set of associations: the links that they may use, (users, cells), and the macro's range of loads."""

    allowed: NDArray[np.bool_]
    loads: Loads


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
    """The programme's solution: its value, its duals, each link's use (users, cells), and the sum of shares."""

    value: float
    prices: Prices
    use: Floats
    share: float


class Master:
    """Rows: one choice per cell, the count of users, the sum of shares, and one per contested user.

    Few users are contested, and a user's row is added only once it is broken. That keeps the programme
    small and every other user's price at 0.
    """

    def __init__(self, instance: Instance, log_ratio: Floats) -> None:
        self._instance = instance
        self._log_ratio = log_ratio
        self._num_users, self._num_cells = log_ratio.shape
        self._model = highs.new_model(
            presolve="off", primal_feasibility_tolerance=_TOLERANCE, dual_feasibility_tolerance=_TOLERANCE
        )
        self._columns: dict[int, CellAssignment] = {}
        self._known: set[tuple[int, bytes, int, float]] = set()
        self._user_rows: dict[int, int] = {}
        self._node: Node
        for j in range(self._num_cells):
            self._model.addRow(-np.inf if j else 1.0, 1.0, 0, [], [])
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
        self._model.addRow(-np.inf, 1.0, len(holders), holders, [1.0] * len(holders))
        self._add_slack(self._user_rows[k], 1, _PENALTY)

    def restrict(self, node: Node) -> None:
        """Close the columns that ``node`` forbids, and make users barred from the macro take a small cell."""
        self._node = node
        for k in np.flatnonzero(~node.allowed[:, 0]).tolist():
            if k not in self._user_rows:
                self._add_user_row(k)
        for k, row in self._user_rows.items():
            self._model.changeRowBounds(row, -np.inf if node.allowed[k, 0] else 1.0, 1.0)
        for index, column in self._columns.items():
            if column.cell:
                is_open = bool(node.allowed[column.members, column.cell].all())
            else:
                is_open = node.loads.fewest <= column.load <= node.loads.most
            self._model.changeColBounds(index, 0.0, np.inf if is_open else 0.0)

    def _run(self, seconds_left: Callable[[], float]) -> bool:
        """Solve from the last basis or, if that fails, afresh."""
        if highs.run(self._model, seconds_left()) and highs.is_optimal(self._model):
            return True
        self._model.clearSolver()
        return highs.run(self._model, seconds_left()) and highs.is_optimal(self._model)

    def _use(self, weights: Floats) -> tuple[Floats, float]:
        """Each link's use, and the sum of shares, when the columns are mixed with these weights."""
        use = np.zeros(self._log_ratio.shape)
        shares = 0.0
        for index in np.flatnonzero(weights > _TOLERANCE).tolist():
            if (column := self._columns.get(index)) and column.cell:
                use[column.members, column.cell] += weights[index]
                shares += weights[index] * column.share
        use[:, 0] = 1 - use.sum(axis=1)
        return use, shares

    def _prices(self, duals: Floats) -> Prices:
        users = np.zeros(self._num_users)
        users[list(self._user_rows)] = duals[list(self._user_rows.values())]
        users[self._node.allowed[:, 0] & (users < 0)] = 0.0
        return Prices(load=float(duals[self._count_row]), share=max(float(duals[self._share_row]), 0.0), users=users)

    def solve(self, seconds_left: Callable[[], float]) -> Mix | None:
        """The best mix of the open columns; None if HiGHS gives up or time runs out."""
        while self._run(seconds_left):
            solution = self._model.getSolution()
            use, shares = self._use(np.array(solution.col_value))
            broken = [k for k in np.flatnonzero(use[:, 0] < -_OVERUSED).tolist() if k not in self._user_rows]
            if not broken:
                return Mix(self._model.getObjectiveValue(), self._prices(np.array(solution.row_dual)), use, shares)
            for k in broken:
                self._add_user_row(k)
        return None
