"""What a network remembers of where it came from."""

from dataclasses import dataclass, field

from wbba_env.model.links.channel import ChannelModel
from wbba_env.model.trace import Instant


@dataclass(frozen=True)
class Origin:
    """None of this changes a snapshot's rates, so it is no part of a network's fingerprint.

    Attributes:
        report: what was read from the user's files.
        channel: the law that gave the losses, unless it was that of `RadioConfig`.
        instant: where in a trace the users were taken from.
        seed: the one that drew the shadowing; 0 if there was none.
    """

    report: str = ""
    channel: ChannelModel | None = None
    instant: Instant | None = None
    seed: int = field(default=0, repr=False)


NO_ORIGIN = Origin()
