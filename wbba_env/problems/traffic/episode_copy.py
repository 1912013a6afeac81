"""An episode that compiled policies play by themselves, as often as they like.

Benchmarks, tuning and evolution strategies play millions of arrivals, and a step in Python would be most of their cost.
A policy still sees only the offers, or their features, so it plays exactly as it does in the environment.
"""

from typing import Any, NamedTuple

from wbba_env._jit.compiler import Records, kernel
from wbba_env.checks import Ints
from wbba_env.problems.observations.features import Rows
from wbba_env.problems.traffic.dynamics import State
from wbba_env.problems.traffic.features import describe
from wbba_env.problems.traffic.offers import Estimates, decide_and_estimate, start


class EpisodeCopy(NamedTuple):
    """A batch of one. ``offers`` is a view of the arriving user's (actions,) offers, and all that a policy may read."""

    state: State
    estimates: Estimates
    offers: Records

    @property
    def num_users(self) -> int:
        return int(self.state.episodes["num_users"][0])

    @property
    def association(self) -> Ints:
        """The cells that the users picked, once all have."""
        num_users = self.num_users
        return self.state.links["cell"][0, range(num_users), self.state.users["rank"][0, :num_users]]


def copy_episode(core: Any) -> EpisodeCopy:
    """The present episode of an unwrapped environment, from its start. The environment does not move."""
    return core._started.episode_copy(core._slot)


@kernel
def restart(episode: EpisodeCopy) -> int:
    """Go back to the first arrival. Return the number of users."""
    start(episode.state, episode.estimates, 0)
    return episode.state.episodes[0].num_users


@kernel
def present_features(episode: EpisodeCopy, rows: Rows) -> None:
    """Fill (actions, columns) with the observation."""
    for rank in range(rows.shape[0]):
        for column in range(rows.shape[1]):
            rows[rank, column] = 0
    describe(episode.offers, rows)


@kernel
def take(episode: EpisodeCopy, action: int) -> float:
    """Step, and return the reward."""
    return decide_and_estimate(episode.state, episode.estimates, 0, action)[0]
