"""Script that reads problem.npz in the working folder, runs BONMIN and writes association.npy.

It imports nothing of this project, so that it starts quickly.
"""

import signal
import sys
import time
from typing import Any

import casadi
import numpy as np


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # It is meant for BONMIN, which installs a handler of its own.
    data = np.load("problem.npz")
    rates = data["rates"]
    backhaul = data["backhaul_rates"]
    unified = bool(data["unified"])
    num_users, num_cells = rates.shape
    linked = rates > 0
    x = casadi.SX.sym("x", num_users, num_cells)
    load = casadi.SX.sym("K", num_cells)
    beta = casadi.SX.sym("beta", 1 if unified else num_cells)

    objective = casadi.dot(x, casadi.DM(np.log(np.where(linked, rates, 1)))) - casadi.dot(load, casadi.log(load + 1e-6))
    if unified:
        objective += num_users * casadi.log(1 - beta)
    else:
        objective += casadi.dot(load, casadi.log(1 - beta))
        objective += load[0] * casadi.log(1 - casadi.sum1(beta) / float(data["beams"]))
    equalities = casadi.vertcat(casadi.sum2(x) - 1, casadi.sum1(x).T - load)
    limits = []
    wireless = np.r_[False, np.isfinite(backhaul)]
    for j in np.flatnonzero(wireless).tolist():
        share = beta if unified else beta[j]
        limits.append((1 - share) * casadi.dot(x[:, j], casadi.DM(rates[:, j])) - share * backhaul[j - 1] * load[j])
        if not unified:
            limits.append(share - load[j])

    start = np.eye(num_cells)[data["start"]]
    most_share = np.full(beta.numel(), 1 - 1e-6)
    if not unified:
        most_share[~wireless] = 0  # The macro and wired cells need no share.
    options: dict[str, Any] = {
        "algorithm": "B-BB",
        "time_limit": max(float(data["stop_at"]) - time.time(), 0.001),
        "bb_log_level": 0,
    }
    solver = casadi.nlpsol(
        "association",
        "bonmin",
        {"x": casadi.vertcat(casadi.vec(x), load, beta), "f": -objective, "g": casadi.vertcat(equalities, *limits)},
        {
            "discrete": [True] * rates.size + [False] * (num_cells + beta.numel()),
            "bonmin": options,
            "calc_lam_p": False,
        },
    )
    result = solver(
        x0=np.r_[start.ravel("F"), start.sum(axis=0), 0.3 * most_share],
        lbx=0,
        ubx=np.r_[linked.ravel("F"), np.full(num_cells, num_users), most_share],
        lbg=np.r_[np.zeros(equalities.numel()), np.full(len(limits), -np.inf)],
        ubg=0,
    )
    choice = np.array(result["x"])[: rates.size].reshape(rates.shape, order="F")
    if not np.allclose(choice, np.eye(num_cells)[choice.argmax(axis=1)], atol=1e-3):
        sys.exit(f"it found no association (status {solver.stats()['return_status']}); try a longer time_limit.")
    np.save("association.npy", choice.argmax(axis=1))


if __name__ == "__main__":
    main()
