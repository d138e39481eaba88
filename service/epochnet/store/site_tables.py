"""The tables for a site's several stations, its weather and its targets. docs/stations.md explains them."""

from sqlalchemy import Column, Integer, Table, Text

from epochnet.store.columns import DOCUMENT, UtcTime, link, required
from epochnet.store.tables import metadata as metadata

campaign_parts = Table(  # what one arrival of the inbox gave to a revision
    "campaign_parts",
    metadata,
    link("revision_id", "campaign_revisions", primary_key=True),
    Column("position", Integer, primary_key=True),
    *required(Text, "name"),
    Column("started_at", UtcTime, nullable=False, index=True),
    *required(DOCUMENT, "stations", "files"),  # files: their positions
)
holds = Table(  # a campaign that waits for a station
    "holds",
    metadata,
    link("campaign_id", "campaigns", primary_key=True),
    link("network_id", "networks", index=True),
    *required(UtcTime, "until"),
)
