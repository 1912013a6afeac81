"""Episodes of one step, in which all users choose."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wbba_env._jit.compiler import Records, call_directly
from wbba_env.checks import Flags, Floats, Ints
from wbba_env.model.allocation import NO_CELL
from wbba_env.problems.core.settings import Settings
from wbba_env.problems.observations import raw
from wbba_env.problems.simultaneous import dynamics
from wbba_env.problems.simultaneous.batch import PeriodBatch
from wbba_env.problems.simultaneous.credit import alternatives


@dataclass(kw_only=True)
class SnapshotSettings(Settings):
    credit: bool


class SnapshotBatch(PeriodBatch[SnapshotSettings]):
    can_stay = False

    def begin_random(self, indices: Ints, source: Records) -> None:
        call_directly(dynamics.begin_random, self.state, indices, self.seeds, self.radios, source)

    def advance(self, indices: Ints, actions: Ints) -> tuple[Floats, Flags, Flags]:
        rewards, ended = self.serve(indices, actions)
        return rewards, ended, np.zeros_like(ended)

    def status(self, indices: Ints) -> Ints:
        return np.where(self.state.episodes["step"][indices], raw.DECIDED, raw.DECIDING)

    def informative(self) -> Flags:
        """A reset gives the same keys as the step, blank."""
        return np.ones(self.num_envs, np.bool_)

    def infos(self, indices: Ints) -> dict[str, NDArray[Any]]:
        infos = super().infos(indices)
        infos["association"][self.state.episodes["step"][indices] == 0] = NO_CELL
        if self.settings.credit:
            infos["credit"] = self.credit(indices)
        return infos | self.objective_info(infos)

    def credit(self, indices: Ints) -> Floats:
        """(episodes, users, actions) the change in the reward, had one user alone taken that action."""
        return alternatives(self.state, indices)
