"""The ``objective`` argument: a name, or a function of an `Allocation`. Higher is better."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from wbba_env.checks import check_choice, check_number
from wbba_env.importing import imported
from wbba_env.model.allocation import Allocation

if TYPE_CHECKING:
    from wbba_env.model.network import Network

NAMES = ("sum_log_rate", "sum_rate", "min_rate", "qos")
SUM_LOG_RATE, SUM_RATE, MIN_RATE, QOS, FUNCTION = range(len(NAMES) + 1)
ObjectiveLike = str | Callable[[Allocation], float]

_USUAL_QOS = "rate=2"
# A rate that equals the required one but for rounding meets it.
_ROUNDING = 1 - 1e-12


@dataclass(frozen=True)
class Objective:
    """A checked ``objective``.

    Attributes:
        name: as results and agents record it, such as ``qos:rate=2`` or the function's name.
        kind: `FUNCTION`, or the index of its name in `NAMES`.
        required_rate: for `QOS`, in bit/s/Hz.
    """

    name: str
    kind: int
    required_rate: float = 0.0
    function: Callable[[Allocation], float] | None = None

    @property
    def is_the_papers(self) -> bool:
        return self.kind == SUM_LOG_RATE

    def allocate(self, network: "Network", association: ArrayLike, backhaul: str, beta: Any = None) -> Allocation:
        """Any objective but the paper's caps a macro user at one beam, or the best sum rate would give one user all."""
        return network.allocate(association, backhaul, beta=beta, beam_cap=not self.is_the_papers)

    def __call__(self, allocation: Allocation) -> float:
        if self.function is not None:
            return self._ask(self.function, allocation)
        if self.kind == SUM_RATE:
            return float(allocation.rates.sum())
        if self.kind == MIN_RATE:
            return float(allocation.rates.min())
        if self.kind == QOS:
            return float(np.mean(allocation.rates >= self.required_rate))
        return allocation.sum_log_rate

    def _ask(self, function: Callable[[Allocation], float], allocation: Allocation) -> float:
        """Call a user's function, which gets the allocation read-only."""
        arrays = [value for value in vars(allocation).values() if isinstance(value, np.ndarray)]
        for array in arrays:
            array.flags.writeable = False
        try:
            value: Any = function(allocation)
        except Exception as error:
            if "read-only" in str(error) or "cannot assign to field" in str(error):
                raise ValueError(f"The objective {self.name} changes the allocation. Let it work on a copy.") from error
            size = f"an allocation of {len(allocation.rates)} users"
            raise ValueError(f"The objective {self.name} failed on {size}: {type(error).__name__}: {error}") from error
        finally:
            for array in arrays:
                array.flags.writeable = True
        number = np.asarray(value)[()]
        if not isinstance(number, Real | np.bool_) or not math.isfinite(number):
            got = f"an array of shape {np.shape(value)}" if np.ndim(value) else repr(value)
            raise ValueError(f"The objective {self.name} must return one finite number, got {got}.")
        return float(number)


THE_PAPERS = Objective("sum_log_rate", SUM_LOG_RATE)


def _of_function(name: str, function: Callable[[Allocation], float]) -> Objective:
    return Objective(f"own {name}" if name in NAMES else name, FUNCTION, function=function)


def check_objective(objective: Any) -> Objective:
    """The objective that a name, a function or ``FILE.py:FUNCTION`` stands for. None is the paper's."""
    if objective is None or isinstance(objective, Objective):
        return objective or THE_PAPERS
    if callable(objective):
        inner = getattr(objective, "func", objective)  # That of a functools.partial.
        return _of_function(getattr(inner, "__name__", type(inner).__name__), objective)
    name, _, setting = objective.partition(":") if isinstance(objective, str) else (objective, "", "")
    source, _, member = objective.rpartition(":") if setting else ("", "", "")
    if name not in NAMES and member.isidentifier():
        return _of_function(member, imported(source, member))
    kind = NAMES.index(check_choice("objective, unless it is a function of an Allocation,", name, NAMES))
    if kind != QOS:
        if setting:
            raise ValueError(f"The objective {name} takes no setting, got {objective!r}.")
        return Objective(name, kind)
    key, _, text = (setting or _USUAL_QOS).partition("=")
    try:
        rate = check_number(check_choice("setting", key, ("rate",)), float(text), 1e-9)
    except ValueError:
        raise ValueError(f"The objective qos takes a positive rate, as in qos:rate=2; got {objective!r}.") from None
    return Objective(f"qos:rate={rate:.12g}", QOS, rate * _ROUNDING)
