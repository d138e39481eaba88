"""The campaigns that new weather or a new table of targets may bear on, until the scheduler has looked."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, exists, func, literal, select

from epochnet.store.database import read_first
from epochnet.store.monitoring.epochs import STANDING
from epochnet.store.monitoring.tables import epochs
from epochnet.store.site_tables import rereads, site_data
from epochnet.store.tables import campaign_revisions, campaigns

_LONGEST_CAMPAIGN = timedelta(days=1)  # where its end is not on record


class Reread(NamedTuple):
    campaign_id: int
    name: str
    quiet: bool
    new_targets: bool


@dataclass(frozen=True)
class Rereads:
    """One network's. What is added with `quiet` is backfill."""

    connection: Connection
    network_id: int
    quiet: bool = False

    @property
    def _mine(self) -> tuple[ColumnElement[bool], ...]:
        return campaigns.c.network_id == self.network_id, campaigns.c.archived_at.is_(None)

    def _add(self, *which: ColumnElement[bool], new_targets: bool = False) -> None:
        known = rereads.c.campaign_id.in_(select(campaigns.c.id).where(*self._mine, *which))
        if stronger := ({"new_targets": True} if new_targets else {}) | (
            {} if self.quiet else {"quiet": False}
        ):
            self.connection.execute(rereads.update().where(known).values(stronger))
        rows = select(*campaigns.c["id", "network_id"], literal(self.quiet), literal(new_targets))
        rows = rows.where(*self._mine, *which, ~exists().where(rereads.c.campaign_id == campaigns.c.id))
        self.connection.execute(rereads.insert().from_select(rereads.c.keys(), rows))

    def add_observed(self, since: datetime, until: datetime) -> None:
        """Those that may have an observation in the period."""
        pinned = select(campaigns.c.id).select_from(site_data.join(campaign_revisions).join(campaigns))
        pinned = pinned.where(campaign_revisions.c.revision == campaigns.c.revision, *self._mine).correlate(
            None
        )
        self._add(
            campaigns.c.id.in_(pinned.where(site_data.c.ended_at >= since, site_data.c.started_at <= until))
        )
        near = campaigns.c.observed_at.between(since - _LONGEST_CAMPAIGN, until)
        self._add(near, campaigns.c.id.not_in(pinned.where(near)))

    def add_newest(self, count: int) -> None:
        newest = select(campaigns.c.id).where(*self._mine).order_by(campaigns.c.observed_at.desc())
        self._add(campaigns.c.id.in_(self.connection.scalars(newest.limit(count)).all()))

    def add_unprocessed(self) -> None:
        """For a new table of targets: those that have never been an epoch."""
        self._add(~exists().where(epochs.c.campaign_id == campaigns.c.id, STANDING), new_targets=True)

    def count_others(self) -> int:
        """The campaigns that will not get the new table of targets."""
        will = exists().where(rereads.c.campaign_id == campaigns.c.id, rereads.c.new_targets)
        return self.connection.execute(select(func.count()).where(*self._mine, ~will)).scalar_one()

    def take(self) -> Reread | None:
        query = select(rereads, campaigns.c.name).join(campaigns, campaigns.c.id == rereads.c.campaign_id)
        query = query.where(rereads.c.network_id == self.network_id).order_by(rereads.c.campaign_id).limit(1)
        if entry := read_first(self.connection, Reread, query):
            self.connection.execute(rereads.delete().filter_by(campaign_id=entry.campaign_id))
        return entry
