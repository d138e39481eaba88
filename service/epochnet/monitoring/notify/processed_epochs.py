"""Tells the webhooks that asked for it of each epoch, in the transaction that stores it."""

from sqlalchemy import Connection

from epochnet.store import webhooks
from epochnet.store.monitoring.records import Epoch
from epochnet.store.records import Network

_TOLD = ("campaign", "observed_at", "status", "cause", "result_id")


def announce_epoch(connection: Connection, network: Network, epoch: Epoch, quiet: bool) -> None:
    """Backfill is announced too, and marked, since a receiver that keeps a copy needs every epoch."""
    facts = {"network": network.name, **{name: getattr(epoch, name) for name in _TOLD}, "backfill": quiet}
    webhooks.announce(connection, network.id, webhooks.EPOCH_PROCESSED, lambda: facts)
