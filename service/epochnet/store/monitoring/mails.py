"""The outbox of e-mail."""

import uuid
from collections.abc import Collection
from datetime import datetime, timedelta

from sqlalchemy import Connection, exists, select

from epochnet.store.database import now, read_all, read_first
from epochnet.store.monitoring.records import Mail
from epochnet.store.monitoring.tables import mails
from epochnet.store.paging import Page, Paging, equal_to, page_of
from epochnet.store.records import Network


def add(connection: Connection, network_id: int, recipient: str, subject: str, body: str) -> None:
    time = now(connection)
    row = {"network_id": network_id, "message_id": uuid.uuid4().hex, "due_at": time, "created_at": time}
    row |= {"recipient": recipient, "subject": subject, "body": body, "status": "pending", "attempts": 0}
    connection.execute(mails.insert(), row)


def first_due(connection: Connection) -> Mail | None:
    due = select(mails).filter_by(status="pending").where(mails.c.due_at <= now(connection))
    return read_first(connection, Mail, due.order_by(mails.c.id).limit(1))


def claim(connection: Connection, mail: Mail, seconds: float) -> bool:
    """Whether its next attempt is the caller's, for so long."""
    unclaimed = mails.update().filter_by(id=mail.id, attempts=mail.attempts, status="pending")
    lease = now(connection) + timedelta(seconds=seconds)
    return bool(connection.execute(unclaimed.values(attempts=mail.attempts + 1, due_at=lease)).rowcount)


def settle(connection: Connection, mail: Mail, error: str | None, retry_in: float | None) -> None:
    status = "delivered" if error is None else "failed" if retry_in is None else "pending"
    due_at = now(connection) + timedelta(seconds=retry_in or 0)
    connection.execute(mails.update().filter_by(id=mail.id).values(status=status, error=error, due_at=due_at))


def undelivered(
    connection: Connection, network_id: int, recipients: Collection[str], before: datetime
) -> list[Mail]:
    """For each recipient, a mail that has failed or waits since `before`, unless a later one has arrived."""
    later = mails.alias("later")
    arrived = exists().where(
        later.c.id > mails.c.id,
        later.c.network_id == network_id,
        later.c.recipient == mails.c.recipient,
        later.c.status == "delivered",
    )
    query = select(mails).where(
        mails.c.status.in_(("pending", "failed")),
        mails.c.network_id == network_id,
        mails.c.recipient.in_(recipients),
        mails.c.error.is_not(None) | (mails.c.created_at < before),
        ~arrived,
    )
    return list(
        {mail.recipient: mail for mail in read_all(connection, Mail, query.order_by(mails.c.id))}.values()
    )


def listed(connection: Connection, network: Network, paging: Paging, status: str | None) -> Page:
    query = equal_to(select(mails), (mails.c.network_id, network.id), (mails.c.status, status))
    return page_of(connection, query, paging, mails.c.id)
