"""Who changed what, and the answers that an Idempotency-Key repeats."""

from collections.abc import Sequence
from datetime import timedelta

from sqlalchemy import Connection, select

from epochnet.store.database import insert_if_new, now
from epochnet.store.errors import ConflictError
from epochnet.store.paging import Page, Paging, equal_to, page_of
from epochnet.store.records import Network, Token
from epochnet.store.tables import changes, idempotency_keys

KEYS_LAST = timedelta(days=7)


def record(
    connection: Connection,
    token: Token,
    network_id: int,
    action: str,
    target: str,
    job_ids: Sequence[int] = (),
) -> None:
    """One row, or one for each job that the change concerns."""
    row = {"network_id": network_id, "action": action, "target": target, "created_at": now(connection)}
    row |= {"token_id": token.id, "created_by": token.name}
    connection.execute(changes.insert(), [{**row, "job_id": job_id} for job_id in job_ids] or [row])


def listed(
    connection: Connection, network: Network, paging: Paging, action: str | None, by: str | None
) -> Page:
    query = select(changes).where(changes.c.network_id == network.id)
    query = equal_to(query, (changes.c.action, action), (changes.c.created_by, by))
    return page_of(connection, query, paging, changes.c.id)


def first_answer(connection: Connection, token: Token, key: str, fingerprint: str) -> bytes | None:
    """What the request with this key was told, or None if the key is new."""
    row = connection.execute(select(idempotency_keys).filter_by(token_id=token.id, key=key)).first()
    if row and row.fingerprint != fingerprint:
        raise ConflictError(f'The Idempotency-Key "{key}" was used for another request. Send a new key.')
    return row.answer if row else None


def claim_key(connection: Connection, token: Token, key: str, fingerprint: str) -> bytes | None:
    """Like `first_answer`, but takes a new key. A rival with the same key waits for this transaction."""
    values = {"token_id": token.id, "key": key, "fingerprint": fingerprint, "created_at": now(connection)}
    if insert_if_new(connection, idempotency_keys, **values):
        return None
    return first_answer(connection, token, key, fingerprint)


def keep_answer(connection: Connection, token: Token, key: str, answer: bytes) -> None:
    connection.execute(idempotency_keys.update().filter_by(token_id=token.id, key=key).values(answer=answer))


def forget_old_keys(connection: Connection) -> None:
    connection.execute(
        idempotency_keys.delete().where(idempotency_keys.c.created_at < now(connection) - KEYS_LAST)
    )
