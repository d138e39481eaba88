"""A network's table of targets. Each upload that differs is a new revision."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import Connection, select

from epochnet.reductions.targets import TargetRow
from epochnet.store.database import insert_row, now, read_first, record_of
from epochnet.store.errors import NotFoundError
from epochnet.store.records import Network
from epochnet.store.site_tables import target_tables


class TargetTable(NamedTuple):
    revision: int
    file: str
    targets: list[dict[str, Any]]
    created_at: datetime
    created_by: str

    @property
    def rows(self) -> tuple[TargetRow, ...]:
        return from_documents(self.targets)


def as_documents(rows: Iterable[TargetRow]) -> list[dict[str, Any]]:
    return [{name: value for name, value in row._asdict().items() if value is not None} for row in rows]


def from_documents(documents: Iterable[dict[str, Any]]) -> tuple[TargetRow, ...]:
    return tuple(TargetRow(**document) for document in documents)


def find(connection: Connection, network: Network, revision: int | None = None) -> TargetTable | None:
    """By default the latest, which is None until the network has one."""
    query = select(target_tables).filter_by(network_id=network.id)
    if revision is None:
        return read_first(connection, TargetTable, query.order_by(target_tables.c.revision.desc()).limit(1))
    if table := read_first(connection, TargetTable, query.filter_by(revision=revision)):
        return table
    raise NotFoundError(
        f'The targets of network "{network.name}" have no revision {revision}. Leave it out for the latest.'
    )


def add(
    connection: Connection, network: Network, file: str, rows: Iterable[TargetRow], by: str
) -> TargetTable | None:
    """None if the latest revision has the same rows. The caller has locked the network."""
    latest, documents = find(connection, network), as_documents(rows)
    if latest and latest.targets == documents:
        return None
    values = {"revision": latest.revision + 1 if latest else 1, "file": file, "targets": documents}
    values |= {"network_id": network.id, "created_at": now(connection), "created_by": by}
    return record_of(TargetTable, insert_row(connection, target_tables, **values))
