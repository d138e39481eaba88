"""What a producer of samples has to offer. History, trends, thresholds and alarms follow from that."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection

from epochnet.monitoring.options import Monitoring
from epochnet.series.channel import Channel
from epochnet.series.samples import Samples
from epochnet.store.records import Network


@dataclass(frozen=True)
class Reach:
    """The samples that are wanted. A source may give more.

    They are those from `since` to `until`, and before them each component's last `count` sound ones, those
    of so many `seconds` before that, and a few more. With no `since`, all this leads up to the present.
    """

    since: datetime | None = None
    until: datetime | None = None
    count: int = 0
    seconds: float = 0.0
    as_of: datetime | None = None
    whole_future: bool = False  # else a source leaves out what is dated in the future and is no longer news


@dataclass
class Source(ABC):
    """It lives for one transaction."""

    connection: Connection
    network: Network
    settings: Monitoring

    @abstractmethod
    def channels(self) -> Sequence[Channel]:
        """All that it has, with names that no other source uses."""

    @abstractmethod
    def read(self, channels: Sequence[Channel], reach: Reach) -> Mapping[str, Samples]:
        """The samples of each of these, by its name."""

    def limits(self, channel: Channel) -> Mapping[str, float | None]:
        """Fields of `ChannelLimits` that other settings than `channels` give it."""
        return {}

    def described(self, channel: Channel) -> Channel:
        """The channel as a message names it, where finding that out for all would cost too much."""
        return channel
