"""A silent, single-threaded HiGHS model that maximises.

HiGHS keeps one pool of threads for each thread that calls it. The searches call it from a new thread, so they
neither inherit a dead pool after a fork nor disturb the pool of a user's own models.
"""

from typing import Any

import highspy

from wbba_baselines.solution import SolverError
from wbba_baselines.solvers.stopping import is_abandoned


def new_model(**options: Any) -> Any:
    model = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, "parallel": "off", **options}.items():
        model.setOptionValue(name, value)
    model.changeObjectiveSense(highspy.ObjSense.kMaximize)
    return model


def _interrupt_if_abandoned(event: Any) -> None:
    if is_abandoned():
        event.interrupt()


def make_interruptible(model: Any) -> None:
    """Let a long run end when its caller has left. It costs a call of Python for each iteration."""
    model.cbSimplexInterrupt.subscribe(_interrupt_if_abandoned)
    model.cbMipInterrupt.subscribe(_interrupt_if_abandoned)


def run(model: Any, seconds: float) -> bool:
    """Solve for at most ``seconds``. False after numerical trouble, when nothing in the model may be trusted."""
    model.setOptionValue("time_limit", model.getRunTime() + seconds)  # Its clock adds up all runs.
    if model.run() != highspy.HighsStatus.kError:
        return True
    if model.getModelStatus() == highspy.HighsModelStatus.kNotset:
        raise SolverError("HiGHS refused to run, so the optimum cannot be proven. Try another version of highspy.")
    return False


def is_optimal(model: Any) -> bool:
    return bool(model.getModelStatus() == highspy.HighsModelStatus.kOptimal)


def is_infeasible(model: Any) -> bool:
    return bool(model.getModelStatus() == highspy.HighsModelStatus.kInfeasible)
