"""The speed of ``Traffic-v0``, measured as in `speed`."""

from collections.abc import Iterator

from wbba_bench.perf.speed import Ratio, _as_cost, _race, _single

_ID = "WBBA/Traffic-v0"
_USERS = 2000
_MANY_USERS = 20_000


def traffic_ratios(seconds: float) -> Iterator[Ratio]:
    """Whole episodes with their resets. Random actions jam the small cells, so the queues grow with the users."""
    single = _single(_ID, _USERS, num_users=_USERS)
    large = _single(_ID, _MANY_USERS, num_users=_MANY_USERS)
    yield _race("Traffic-v0 / CartPole-v1", single, _single("CartPole-v1", _USERS), seconds)
    yield _as_cost(_race(f"Traffic-v0, cost of {_MANY_USERS:,} / {_USERS:,} users", large, single, seconds))
