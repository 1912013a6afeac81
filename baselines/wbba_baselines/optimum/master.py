"""The linear programme that mixes columns, and whose duals are the prices for the bound."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wbba_baselines.instance import Instance
from wbba_baselines.optimum.highs import is_optimal, new_model
from wbba_env.toolkit import Floats, Ints, backhaul_share, cell_term, macro_term

# What the programme pays to break a row. It only steers the prices: the bound holds at any.
_PENALTY = 1e4


class Node(NamedTuple):
    """A set of associations: the links that they may use, (users, cells), and the macro's range of loads."""

    allowed: NDArray[np.bool_]
    loads: tuple[int, int]


class Prices(NamedTuple):
    """Of a user's place on the macro (lambda), of backhaul share (rho), and of each user (pi)."""

    load: float
    share: float
    users: Floats


class Column(NamedTuple):
    """A small cell with a set of users, or (cell 0) a state of the macro."""

    cell: int
    members: Ints
    load: int
    share: float


class Master:
    """Rows: one choice per cell, the count of users, the sum of shares, and one per contested user.

    Few users are contested, and a user's row is added only once it is broken. That keeps the programme
    small and every other user's price at 0.
    """

    def __init__(self, instance: Instance, log_ratio: Floats) -> None:
        self._instance, self._log_ratio = instance, log_ratio
        self._num_users, self._num_cells = log_ratio.shape
        self._model = new_model(presolve="off", primal_feasibility_tolerance=1e-9, dual_feasibility_tolerance=1e-9)
        self._columns: dict[int, Column] = {}
        self._known: set[tuple[int, bytes, int, float]] = set()
        self._user_rows: dict[int, int] = {}
        self._node: Node
        for j in range(self._num_cells):
            self._model.addRow(-np.inf if j else 1.0, 1.0, 0, [], [])
        self._count_row, self._share_row = self._num_cells, self._num_cells + 1
        self._model.addRow(self._num_users, self._num_users, 0, [], [])
        self._model.addRow(-np.inf, 0.0, 0, [], [])
        for row, sign in ((0, 1), (self._count_row, 1), (self._count_row, -1), (self._share_row, -1)):
            self._add_slack(row, sign, _PENALTY * (self._num_users if row != self._count_row else 1))

    def _add_slack(self, row: int, sign: float, penalty: float) -> None:
        self._model.addCol(-penalty, 0.0, np.inf, 1, [row], [sign])

    def _add(self, column: Column, value: float, share_entry: float) -> bool:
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
        load, rate_sum = float(len(members)), float(self._instance.rates[members, j].sum())
        backhaul_rate = self._instance.backhaul_rates[j - 1]
        share = backhaul_share(rate_sum, load, backhaul_rate)
        value = self._log_ratio[members, j].sum() + cell_term(load, rate_sum, backhaul_rate, self._instance.band)
        return self._add(Column(j, members, len(members), share), value, share)

    def add_macro_state(self, load: int, share: float) -> bool:
        """Offer the macro with this load and sum of shares; False if that is nothing new."""
        share = round(share, 6)
        column = Column(0, np.empty(0, np.int64), load, share)
        return self._add(column, macro_term(float(load), share, self._instance.band), -share)

    def _add_user_row(self, k: int) -> None:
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
        low, high = node.loads
        for index, (j, members, load, _) in self._columns.items():
            is_open = node.allowed[members, j].all() if j else low <= load <= high
            self._model.changeColBounds(index, 0.0, np.inf if is_open else 0.0)

    def solve(self) -> tuple[float, Prices, Floats, float] | None:
        """The value, the prices, each link's use and the sum of shares; None if HiGHS gives up."""
        while True:
            self._model.run()
            if not is_optimal(self._model):
                self._model.clearSolver()
                self._model.run()
                if not is_optimal(self._model):
                    return None
            solution = self._model.getSolution()
            weights, use, shares = np.array(solution.col_value), np.zeros(self._log_ratio.shape), 0.0
            for index in np.flatnonzero(weights > 1e-9).tolist():
                if (column := self._columns.get(index)) and column.cell:
                    use[column.members, column.cell] += weights[index]
                    shares += weights[index] * column.share
            use[:, 0] = 1 - use.sum(axis=1)
            broken = [k for k in np.flatnonzero(use[:, 0] < -1e-7).tolist() if k not in self._user_rows]
            if not broken:
                break
            for k in broken:
                self._add_user_row(k)
        duals, user_prices = np.array(solution.row_dual), np.zeros(self._num_users)
        user_prices[list(self._user_rows)] = duals[list(self._user_rows.values())]
        user_prices[self._node.allowed[:, 0] & (user_prices < 0)] = 0.0
        prices = Prices(float(duals[self._count_row]), max(float(duals[self._share_row]), 0.0), user_prices)
        return self._model.getObjectiveValue(), prices, use, shares
