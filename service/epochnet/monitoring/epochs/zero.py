"""The zero as the mean of a baseline of several epochs, and when it has to be made again."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Self

from sqlalchemy import Connection

from epochnet.analysis.tracking.baseline import FEWEST_FOR_A_MEAN, origins_of
from epochnet.analysis.tracking.memory import Mean
from epochnet.monitoring.options import Monitoring
from epochnet.store.monitoring import epochs, positions
from epochnet.store.monitoring.records import Epoch

_MOST = 1_000


@dataclass(frozen=True)
class Baseline:
    """The epochs whose mean the zero should now be, the zero first.

    Until it is complete, that is its first 3, 6, 12 ... epochs. So alarms work meanwhile, and the series is
    made anew only a few times.
    """

    connection: Connection
    members: list[Epoch]
    is_complete: bool

    @classmethod
    def of(cls, connection: Connection, zero: Epoch, settings: Monitoring) -> Self:
        if not settings.has_baseline:
            return cls(connection, [zero], True)
        end = zero.observed_at + timedelta(hours=settings.baseline_hours) if settings.baseline_hours else None
        count, horizon = settings.baseline_epochs or _MOST, epochs.horizon(connection)
        found = [zero, *epochs.built_on(connection, zero, count - 1, min(end or horizon, horizon))]
        if len(found) >= count or (end and epochs.newest(connection, zero.network_id, 1, end, horizon)):
            return cls(connection, found, True)
        doublings = (len(found) // FEWEST_FOR_A_MEAN).bit_length()
        return cls(connection, found[: FEWEST_FOR_A_MEAN << doublings - 1 if doublings else 1], False)

    @property
    def _revisions(self) -> list[int]:
        return [epoch.campaign_revision_id for epoch in self.members[1:]]

    @property
    def kept(self) -> Mean:
        """What the zero is now."""
        zero = epochs.memory_of(self.connection, self.members[0]).zero
        return zero.mean if zero else Mean()

    @property
    def is_news(self) -> bool:
        kept = self.kept
        return self._revisions != list(kept.revisions) or self.is_complete != (kept.settled is None)

    def mean(self, in_alarm: Collection[str | None]) -> Mean:
        """A point that is in alarm keeps what it had, since the mean would swallow its movement."""
        found = [positions.of_epoch(self.connection, epoch) for epoch in self.members]
        counts = Counter(name for own in found for name, one in own.items() if not one.weak)
        settled = [name for name, count in counts.items() if count >= FEWEST_FOR_A_MEAN or name in in_alarm]
        mean = Mean({}, self._revisions, None if self.is_complete else settled)
        if len(found) == 1:
            return mean
        origins = {name: one for name, one in origins_of(found).items() if name not in in_alarm}
        return replace(
            mean, origins=origins | {name: one for name, one in self.kept.origins.items() if name in in_alarm}
        )
