"""What became of each file of the inbox."""

from datetime import datetime
from typing import Literal

from sqlalchemy import Connection, or_, select

from epochnet.store.database import insert_row, now
from epochnet.store.monitoring.tables import arrivals
from epochnet.store.paging import Page, Paging, equal_to, page_of
from epochnet.store.records import Network
from epochnet.store.tables import campaign_revisions, campaigns, files

Outcome = Literal["stored", "revised", "duplicate", "rejected"]


def add(
    connection: Connection,
    network_id: int,
    name: str,
    digest: str,
    outcome: Outcome,
    campaign_id: int | None,
    cause: str | None = None,
) -> None:
    values = {"name": name, "sha256": digest, "outcome": outcome, "campaign_id": campaign_id, "cause": cause}
    insert_row(connection, arrivals, network_id=network_id, created_at=now(connection), **values)


def has_come(connection: Connection, network_id: int, name: str, digest: str) -> bool:
    query = select(arrivals.c.id).filter_by(network_id=network_id, sha256=digest, name=name)
    return connection.scalar(query.limit(1)) is not None


def campaign_from(connection: Connection, network_id: int, name: str, observed_at: datetime) -> str | None:
    """The campaign of that time which a file of that name has made."""
    came = select(arrivals.c.id).where(
        arrivals.c.campaign_id == campaigns.c.id, arrivals.c.name == name, arrivals.c.outcome == "stored"
    )
    query = select(campaigns.c.name).filter_by(
        network_id=network_id, observed_at=observed_at, archived_at=None
    )
    found: str | None = connection.scalar(query.where(came.exists()))
    return found


def twin(connection: Connection, network_id: int, name: str, digest: str) -> int | None:
    """The campaign that has this content, from the inbox or from an upload.

    An archived one counts only under its own file's name, so that a wrongly dated file can come again.
    """
    rows = campaigns.c
    came = select(rows.id).join(arrivals, arrivals.c.campaign_id == rows.id)
    came = came.where(
        arrivals.c.network_id == network_id,
        arrivals.c.sha256 == digest,
        arrivals.c.outcome != "duplicate",
        or_(rows.archived_at.is_(None), arrivals.c.name == name),
    )
    uploaded = select(rows.id).select_from(files.join(campaign_revisions).join(campaigns))
    uploaded = uploaded.where(
        files.c.sha256 == digest,
        rows.network_id + 0 == network_id,  # so that the planner starts from the hash
        or_(rows.archived_at.is_(None), files.c.name == name),
    )
    found: int | None = connection.scalar(came.limit(1)) or connection.scalar(uploaded.limit(1))
    return found


def listed(connection: Connection, network: Network, paging: Paging, outcome: Outcome | None = None) -> Page:
    query = select(arrivals, campaigns.c.name.label("campaign"))
    query = query.outerjoin(campaigns, campaigns.c.id == arrivals.c.campaign_id)
    query = equal_to(query, (arrivals.c.network_id, network.id), (arrivals.c.outcome, outcome))
    return page_of(connection, query, paging, arrivals.c.id)
