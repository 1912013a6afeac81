"""What a network remembers of where it came from."""

from dataclasses import dataclass

from wbba_env.model.links.channel import ChannelModel
from wbba_env.model.trace import Instant


@dataclass(frozen=True)
class Origin:
    """None of this changes a snapshot's rates, so it is no part of a network's fingerprint.

    Attributes:
        report: what was read from the user's files.
        channel: the law that gave the losses, unless it was that of `RadioConfig`.
        instant: where in a trace the users were taken from.
    """

    report: str = ""
    channel: ChannelModel | None = None
    instant: Instant | None = None


NO_ORIGIN = Origin()
