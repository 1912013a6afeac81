"""The arguments that every environment takes, checked."""

from dataclasses import dataclass, field
from typing import Any

from wbba_env.checks import check_backhaul, check_choice, check_flag, check_number
from wbba_env.limits import check_candidates
from wbba_env.model.measurement import MAX_NOISE_DB
from wbba_env.model.objectives.objective import check_objective
from wbba_env.sources.generators import NetworkGenerator, largest_size

OBSERVATIONS = ("features", "raw")


@dataclass(kw_only=True)
class Settings:
    """A problem with arguments of its own extends this.

    Attributes:
        objective: once checked, an `Objective`; None if the argument was not given.
        most_users: the users that spaces hold.
        most_cells: the cells that they hold, the macro included.
        num_candidates: the small cells offered to each user.
    """

    generator: NetworkGenerator
    backhaul: str
    candidates: int | str
    observation: str
    noise_db: float
    pad_info: bool = True
    objective: Any = None
    most_users: int = field(init=False)
    most_cells: int = field(init=False)
    num_candidates: int = field(init=False)

    def __post_init__(self) -> None:
        self.objective = None if self.objective is None else check_objective(self.objective)
        check_backhaul(self.backhaul)
        check_choice("observation", self.observation, OBSERVATIONS)
        check_flag("pad_info", self.pad_info)
        self.noise_db = check_number("measurement_noise_db", self.noise_db, 0, MAX_NOISE_DB)
        self.most_users, most_small_cells = largest_size(self.generator)
        self.most_cells = 1 + most_small_cells
        if isinstance(self.candidates, str) and self.candidates == "all":
            self.num_candidates = most_small_cells
        else:
            self.num_candidates = check_candidates(self.candidates, most_small_cells)

    @property
    def unified(self) -> bool:
        return self.backhaul == "unified"

    @property
    def raw(self) -> bool:
        return self.observation == "raw"
