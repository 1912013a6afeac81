"""The policies for controls. Each plans all cells at the episode's start, and the environment then plays the plan."""

from collections.abc import Callable
from typing import Any

import numpy as np

from wbba_baselines.control.bias import tuned_bias_db
from wbba_baselines.control.search import Search, Setting
from wbba_env.checks import Floats, Ints, check_integer, check_number, check_seed
from wbba_env.problems.control.controls import AWAKE, MOST_OFFSET_DB, POWER_CHANGES_DB, SHARES
from wbba_env.problems.core.decision import Decision

# The rounds of `search`. One costs some twenty times as much with powers, or under a function.
_QUICK_ROUNDS = 30
_SLOW_ROUNDS = 3


def sinr(env: Any) -> Setting:
    """No offsets, the least shares and full power."""
    return Search(env).with_offsets(0)


def cre(env: Any, *, bias_db: float | None = None) -> Setting:
    """One offset for all cells: by default, the best on this environment's validation networks."""
    bias_db = tuned_bias_db(env) if bias_db is None else bias_db
    return Search(env).with_offsets(check_number("bias_db", bias_db, -MOST_OFFSET_DB, MOST_OFFSET_DB))


def greedy(env: Any) -> Setting:
    """One pass, in which each cell takes the controls of the best immediate gain."""
    return Search(env).one_pass(sinr(env), env.problem.controls)


def search(env: Any, *, rounds: int | None = None, seed: int = 0) -> Setting:
    """Iterated local search: climb by passes, shake a few cells, and climb again. The shares are tuned last."""
    searcher, controls = Search(env), env.problem.controls
    usual = _SLOW_ROUNDS if "power" in controls or searcher.objective.function else _QUICK_ROUNDS
    rounds = usual if rounds is None else check_integer("rounds", rounds, 0)
    rng = np.random.default_rng(check_seed(seed))
    quick = tuple(name for name in controls if name != "share")
    offsets_first = searcher.climb(sinr(env), tuple(name for name in quick if name == "offset"))
    best = max((searcher.climb(start, quick) for start in (sinr(env), offsets_first)), key=lambda each: each.value)
    for _ in range(rounds):
        trial = searcher.climb(searcher.shaken(best, quick, rng), quick)
        if not best.beats(trial):
            best = trial
    if "share" not in controls:
        return best
    return searcher.climb(max(best, greedy(env), key=lambda each: each.value), controls)


POLICIES: dict[str, Callable[..., Setting]] = {each.__name__: each for each in (sinr, cre, greedy, search)}


def _actions(env: Any, setting: Setting) -> Floats:
    """(small cells, controls) that lead to a setting."""
    power_dbm = setting.network.power_dbm
    change_db = np.subtract(power_dbm, env.network.power_dbm, out=power_dbm, where=power_dbm > -np.inf)
    entries = {
        "offset": setting.offset_db / MOST_OFFSET_DB,
        "share": np.interp(Search(env).allocate(setting).beta, SHARES, (-1, 1)),
        "power": np.where(change_db > -np.inf, np.interp(change_db, POWER_CHANGES_DB, AWAKE), -1),
    }
    return np.column_stack([entries[name] for name in env.problem.controls]).astype(np.float32)


def step(name: str, env: Any, memory: dict[str, Any], **settings: Any) -> Any:
    """The action of the cell whose turn it is."""
    core = env.unwrapped
    if "actions" not in memory:
        memory["actions"] = _actions(core, POLICIES[name](core, **settings))
    return memory["actions"][core.turn].copy()


def decision_of(core: Any) -> Decision | None:
    """Where an episode stands, for `ReferencePolicy`. No user decides, and so no cell is offered."""
    allocation, problem = core.allocation, core.problem
    if core.turn == core.network.num_small_cells:
        return None
    episode = repr((core.network.fingerprint, problem.controls, problem.objective.heading))
    nobody: Ints = np.zeros(0, np.int64)
    return Decision(problem.name, allocation.backhaul, episode, core.turn, nobody, nobody, allocation.association)
