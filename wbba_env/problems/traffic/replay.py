"""An episode that compiled policies play by themselves, as often as they like.

Benchmarks, tuning and evolution strategies play millions of arrivals, and a step in Python would be most of their cost.
A policy still sees only the offers, or their features, so it plays exactly as it does in the environment.
"""

from typing import Any, NamedTuple

from wbba_env.checks import Ints
from wbba_env.compiler import Records, kernel
from wbba_env.problems.features import Rows
from wbba_env.problems.traffic.dynamics import State
from wbba_env.problems.traffic.features import describe
from wbba_env.problems.traffic.offers import Books, decide_and_book, start


class Replay(NamedTuple):
    """A batch of one. ``offers`` is a view of the arriving user's (actions,) offers, and all that a policy may read."""

    state: State
    books: Books
    offers: Records

    @property
    def num_users(self) -> int:
        return int(self.state.episodes["num_users"][0])

    @property
    def association(self) -> Ints:
        """The cells that the users picked, once all have."""
        num_users = self.num_users
        return self.state.links["cell"][0, range(num_users), self.state.users["rank"][0, :num_users]]


def replay_of(core: Any) -> Replay:
    """The present episode of an unwrapped environment, from its start. The environment does not move."""
    return core._started.replay(core._slot)


@kernel
def restart(replay: Replay) -> int:
    """Go back to the first arrival. Return the number of users."""
    start(replay.state, replay.books, 0)
    return replay.state.episodes[0].num_users


@kernel
def present_features(replay: Replay, rows: Rows) -> None:
    """Fill (actions, columns) with the observation."""
    for rank in range(rows.shape[0]):
        for column in range(rows.shape[1]):
            rows[rank, column] = 0
    describe(replay.offers, rows)


@kernel
def take(replay: Replay, action: int) -> float:
    """Step, and return the reward."""
    return decide_and_book(replay.state, replay.books, 0, action)[0]
