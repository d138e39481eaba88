"""The parts of a campaign from the inbox: one for each logger's cycle, or other arrival, that is in it."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, select

from epochnet.store.database import read_all, record_of
from epochnet.store.site_tables import campaign_parts
from epochnet.store.tables import campaign_revisions, campaigns


class CampaignPart(NamedTuple):
    name: str  # of the file or folder in the inbox
    started_at: datetime
    stations: list[str]  # as the files name them
    files: list[int]  # their positions in the revision


_OF_ANY_REVISION = campaign_parts.join(campaign_revisions).join(campaigns)
_IS_LATEST = campaign_revisions.c.revision == campaigns.c.revision
_IN_USE = campaigns.c.archived_at.is_(None)


def add(connection: Connection, revision_id: int, parts: Sequence[CampaignPart]) -> None:
    for position, part in enumerate(parts):
        connection.execute(
            campaign_parts.insert(), {"revision_id": revision_id, "position": position, **part._asdict()}
        )


def of_revision(connection: Connection, revision_id: int) -> list[CampaignPart]:
    query = select(campaign_parts).filter_by(revision_id=revision_id).order_by(campaign_parts.c.position)
    return read_all(connection, CampaignPart, query)


def campaign_with(connection: Connection, network_id: int, name: str, started_at: datetime) -> str | None:
    """The campaign that has this part, or had it before a person replaced its files."""
    query = select(campaigns.c.name).select_from(_OF_ANY_REVISION)
    query = query.where(campaign_parts.c.started_at == started_at, campaign_parts.c.name == name, _IN_USE)
    # + 0, so that the planner starts from the time
    found: str | None = connection.scalar(query.where(campaigns.c.network_id + 0 == network_id).limit(1))
    return found


def was_joint(connection: Connection, campaign_id: int) -> bool:
    query = select(campaign_parts.c.position).select_from(_OF_ANY_REVISION)
    query = query.where(campaigns.c.id == campaign_id, campaign_parts.c.position > 0)
    return connection.scalar(query.limit(1)) is not None


def between(
    connection: Connection, network_id: int, since: datetime, until: datetime
) -> dict[str, list[CampaignPart]]:
    """The parts of each campaign of that period, which includes both its ends."""
    query = select(campaigns.c.name.label("campaign"), campaign_parts).select_from(_OF_ANY_REVISION)
    query = query.where(campaigns.c.network_id == network_id, _IN_USE, _IS_LATEST)
    query = query.where(campaigns.c.observed_at.between(since, until))
    found = defaultdict(list)
    for row in connection.execute(query.order_by(*campaigns.c["observed_at", "id"])):
        found[row.campaign].append(record_of(CampaignPart, row))
    return dict(found)


def stations_before(connection: Connection, network_id: int, time: datetime, count: int) -> set[str]:
    """Those of the last `count` campaigns before that time."""
    last = select(campaigns.c.id).filter_by(network_id=network_id).where(_IN_USE)
    last = last.where(campaigns.c.observed_at < time).order_by(campaigns.c.observed_at.desc()).limit(count)
    query = select(campaign_parts.c.stations).select_from(_OF_ANY_REVISION)
    query = query.where(campaigns.c.id.in_(connection.scalars(last).all()), _IS_LATEST)
    return {station for stations in connection.scalars(query) for station in stations}
