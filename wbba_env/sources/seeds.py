"""Disjoint ranges of seeds for training, validation and test networks."""

from wbba_env.checks import check_choice, check_integer

SPLITS = ("train", "validation", "test")
MAX_NETWORKS = 2**20
# Names the seeds below together with the generator that turns them into networks.
SUITE_VERSION = 1


def network_seed(split: str, index: int, seed: int = 0) -> int:
    """The seed of one training, validation or test network, for ``reset`` or `Network.random`.

    The three arguments fill separate bits. Episodes that follow a seeded reset have seeds of at least
    2**63, so no run that starts from a training seed, or any seed below 2**52, meets the other splits.

    Args:
        split: ``train``, ``validation`` or ``test``.
        index: the network's number in its set, from 0 to 2**20 - 1.
        seed: the set, from 0 (the default) to 2**32 - 1.
    """
    part = SPLITS.index(check_choice("split", split, SPLITS)) + 1
    index = check_integer("index", index, 0, MAX_NETWORKS - 1)
    return part << 52 | check_integer("seed", seed, 0, 2**32 - 1) << 20 | index
