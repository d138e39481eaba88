"""What happened to a network, apart from movement."""

from datetime import datetime
from typing import Any

from sqlalchemy import Connection, or_, select

from epochnet.store.database import insert_row, now, read_all, read_first, read_one, record_of
from epochnet.store.errors import NotFoundError
from epochnet.store.monitoring.records import Event
from epochnet.store.monitoring.tables import events
from epochnet.store.paging import Page, Paging, page_of
from epochnet.store.records import Network

_STANDS = events.c.withdrawn_at.is_(None)


def add(
    connection: Connection, network_id: int, kind: str, at: datetime, by: str, note: str, **more: Any
) -> Event:
    values = {"network_id": network_id, "kind": kind, "at": at, "note": note, **more}
    return record_of(
        Event, insert_row(connection, events, **values, created_at=now(connection), created_by=by)
    )


def find(connection: Connection, network: Network, event_id: int) -> Event:
    if event := read_first(connection, Event, select(events).filter_by(id=event_id, network_id=network.id)):
        return event
    raise NotFoundError(f'Network "{network.name}" has no event {event_id}.')


def withdraw(connection: Connection, event: Event) -> Event:
    query = events.update().filter_by(id=event.id).values(withdrawn_at=now(connection))
    return read_one(connection, Event, query.returning(events))


def standing(connection: Connection, network_id: int, *kinds: str) -> list[Event]:
    query = select(events).where(events.c.network_id == network_id, events.c.kind.in_(kinds), _STANDS)
    return read_all(connection, Event, query.order_by(events.c.id))


def of_campaign(connection: Connection, network_id: int, campaign: str, *kinds: str) -> list[Event]:
    query = select(events).filter_by(network_id=network_id, campaign=campaign)
    return read_all(connection, Event, query.where(events.c.kind.in_(kinds), _STANDS))


def listed(
    connection: Connection,
    network: Network,
    paging: Paging,
    point: str | None = None,
    withdrawn: bool = False,
) -> Page:
    """In the order of time. A point's events include those of the whole network."""
    query = select(events).where(events.c.network_id == network.id, ~_STANDS if withdrawn else _STANDS)
    if point is not None:
        query = query.where(or_(events.c.point == point, events.c.point.is_(None)))
    return page_of(connection, query, paging, *events.c["at", "id"])
