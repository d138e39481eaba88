"""The campaigns that stay out of the backlog for a while, because a station's cycle is still to come."""

from datetime import datetime

from sqlalchemy import ColumnElement, Connection, select

from epochnet.store.database import insert_if_new, now
from epochnet.store.records import Campaign
from epochnet.store.site_tables import holds
from epochnet.store.tables import campaigns


def add(connection: Connection, network_id: int, campaign: Campaign, until: datetime) -> None:
    """A campaign that waits already keeps its time."""
    insert_if_new(connection, holds, campaign_id=campaign.id, network_id=network_id, until=until)


def has(connection: Connection, campaign: Campaign) -> bool:
    return connection.scalar(select(holds.c.until).filter_by(campaign_id=campaign.id)) is not None


def end_overdue(connection: Connection, network_id: int) -> list[int]:
    """Returns the ids of their campaigns."""
    return _end(connection, network_id, holds.c.until <= now(connection))


def end_up_to(connection: Connection, network_id: int, observed_at: datetime) -> list[int]:
    """Returns the ids of their campaigns."""
    time = select(campaigns.c.observed_at).where(campaigns.c.id == holds.c.campaign_id).scalar_subquery()
    return _end(connection, network_id, time <= observed_at)


def _end(connection: Connection, network_id: int, which: ColumnElement[bool]) -> list[int]:
    ended = holds.delete().where(holds.c.network_id == network_id, which)
    return list(connection.scalars(ended.returning(holds.c.campaign_id)))
