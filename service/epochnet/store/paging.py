"""Pages by keyset: a page begins after the last row of the one before, whatever was added since."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import orjson
from sqlalchemy import BigInteger, ColumnElement, Connection, Select, literal, tuple_

from epochnet.model.errors import InputError
from epochnet.store.columns import UtcTime

Query = Select[*tuple[Any, ...]]
Item = dict[str, Any]


@dataclass(frozen=True)
class Paging:
    limit: int = 100
    cursor: str | None = None
    descending: bool = False


EVERYTHING = Paging(limit=10**9)


@dataclass(frozen=True)
class Page:
    items: list[Item]
    next: str | None


def page_of(connection: Connection, query: Query, paging: Paging, *keys: ColumnElement[Any]) -> Page:
    """`keys` order the rows, and together are unique. Each is an integer or a time."""
    if paging.cursor:
        mine, last = tuple_(*keys), tuple_(*_read_cursor(paging.cursor, keys))
        query = query.where(mine < last if paging.descending else mine > last)
    names = list(query.selected_columns.keys())
    query = query.add_columns(*(key.label(f"key_{number}") for number, key in enumerate(keys)))
    query = query.order_by(*(key.desc() if paging.descending else key for key in keys))
    rows = connection.execute(query.limit(paging.limit + 1)).all()
    cursor = None
    if len(rows) > paging.limit:
        cursor = base64.urlsafe_b64encode(orjson.dumps(list(rows[-2][len(names) :]))).decode().rstrip("=")
    return Page([dict(zip(names, row, strict=False)) for row in rows[: paging.limit]], cursor)


def _read_cursor(cursor: str, keys: Sequence[ColumnElement[Any]]) -> list[ColumnElement[Any]]:
    try:
        values = orjson.loads(base64.urlsafe_b64decode(cursor + "=="))
        return [_key_value(key, value) for key, value in zip(keys, values, strict=True)]
    except (ValueError, TypeError):
        raise InputError('The cursor is not the "next" of a page of this list.') from None


def _key_value(key: ColumnElement[Any], value: Any) -> ColumnElement[Any]:
    if isinstance(key.type, UtcTime):
        time = datetime.fromisoformat(value)
        if time.tzinfo and not time.utcoffset():
            return literal(time, UtcTime)
    elif type(value) is int and 0 <= value < 2**63:
        return literal(value, BigInteger)
    raise ValueError(value)


def during(query: Query, time: ColumnElement[Any], since: datetime | None, until: datetime | None) -> Query:
    """At or after `since`, and before `until`."""
    return query.where(*([time >= since] if since else []), *([time < until] if until else []))


def equal_to(query: Query, *pairs: tuple[ColumnElement[Any], object]) -> Query:
    """The query narrowed by each (column, value) whose value is not None."""
    return query.where(*(column == value for column, value in pairs if value is not None))
