"""Alarms and their log, and each watched channel as it was last judged."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from datetime import datetime
from typing import Any, Literal

from sqlalchemy import Connection, or_, select

from epochnet.store.database import (
    among,
    insert_columns,
    insert_row,
    read_all,
    read_first,
    read_one,
    record_of,
)
from epochnet.store.errors import NotFoundError
from epochnet.store.monitoring.records import Alarm, AlarmState, LogEntry, Watch
from epochnet.store.monitoring.tables import alarm_changes, alarms, watches
from epochnet.store.paging import Page, Paging, Query, equal_to, page_of
from epochnet.store.records import Network

_IS_OPEN = alarms.c.state.in_(("raised", "acknowledged"))


def write(
    connection: Connection, alarm: Alarm | None, values: Mapping[str, Any], **entry: Any
) -> tuple[Alarm, LogEntry]:
    """Append an entry to the log, and set these values of its alarm. With no alarm, the entry starts one."""
    if alarm is None:
        alarm = record_of(Alarm, insert_row(connection, alarms, **values))
    elif values:
        alarm = read_one(
            connection, Alarm, alarms.update().filter_by(id=alarm.id).values(values).returning(alarms)
        )
    entry = {"alarm_id": alarm.id, "level": alarm.level, "state": alarm.state} | entry
    return alarm, record_of(LogEntry, insert_row(connection, alarm_changes, **entry))


def set_baseline(connection: Connection, alarm: Alarm, baseline: float) -> Alarm:
    connection.execute(alarms.update().filter_by(id=alarm.id).values(baseline=baseline))
    return alarm._replace(baseline=baseline)


def find(connection: Connection, network: Network, alarm_id: int) -> Alarm:
    if alarm := read_first(connection, Alarm, select(alarms).filter_by(id=alarm_id, network_id=network.id)):
        return alarm
    raise NotFoundError(f'Network "{network.name}" has no alarm {alarm_id}.')


def standing(connection: Connection, network_id: int, kind: str | None = None) -> list[Alarm]:
    """Those that are open, of any kind or of one."""
    query = equal_to(select(alarms).where(_IS_OPEN), (alarms.c.network_id, network_id), (alarms.c.kind, kind))
    return read_all(connection, Alarm, query.order_by(alarms.c.id))


def _in_period(network_id: int, since: datetime | None, until: datetime | None) -> Query:
    """Those that stood at some time of the observations in it."""
    query = select(alarms).filter_by(network_id=network_id)
    query = query.where(or_(_IS_OPEN, alarms.c.ended_at >= since)) if since else query
    return query.where(alarms.c.began_at < until) if until else query


def in_period(
    connection: Connection,
    network_id: int,
    since: datetime | None,
    until: datetime | None,
    channel: str | None = None,
) -> list[Alarm]:
    query = equal_to(_in_period(network_id, since, until), (alarms.c.channel, channel))
    return read_all(connection, Alarm, query.order_by(*alarms.c["began_at", "id"]))


def logs_of(
    connection: Connection, found: Collection[Alarm], *, peaks: bool = True
) -> dict[int, list[LogEntry]]:
    """Each alarm's entries, in the order in which they were made."""
    query = select(alarm_changes).where(
        among(connection, alarm_changes.c.alarm_id, [one.id for one in found])
    )
    query = query if peaks else query.where(alarm_changes.c.change != "peaked")
    logs = defaultdict(list)
    for entry in read_all(connection, LogEntry, query.order_by(alarm_changes.c.id)):
        logs[entry.alarm_id].append(entry)
    return logs


def last_change(connection: Connection, alarm: Alarm) -> datetime:
    """The time of the observations at which its level was last set."""
    query = select(alarm_changes.c.counts_at).filter_by(alarm_id=alarm.id)
    query = query.where(alarm_changes.c.change.in_(("raised", "lowered"))).order_by(alarm_changes.c.id.desc())
    return connection.scalar(query.limit(1)) or alarm.began_at


def listed(
    connection: Connection,
    network: Network,
    paging: Paging,
    *,
    point: str | None = None,
    channel: str | None = None,
    state: AlarmState | Literal["open"] | None = None,
    kind: str | None = None,
    since: datetime | None = None,
    until: datetime | None = None,
) -> Page:
    """In the order in which they were raised."""
    query = equal_to(
        _in_period(network.id, since, until),
        (alarms.c.point, point),
        (alarms.c.channel, channel),
        (alarms.c.kind, kind),
    )
    query = query.where(_IS_OPEN) if state == "open" else equal_to(query, (alarms.c.state, state))
    return page_of(connection, query, paging, alarms.c.id)


def listed_log(connection: Connection, alarm: Alarm, paging: Paging, peaks: bool) -> Page:
    query = select(alarm_changes).filter_by(alarm_id=alarm.id)
    query = query if peaks else query.where(alarm_changes.c.change != "peaked")
    return page_of(connection, query, paging, alarm_changes.c.id)


def watched(connection: Connection, network_id: int) -> dict[str, Watch]:
    found = read_all(connection, Watch, select(watches).filter_by(network_id=network_id))
    return {one.channel: one for one in found}


def keep_watches(
    connection: Connection, network_id: int, new: Sequence[Watch], gone: Collection[str]
) -> None:
    names = among(connection, watches.c.channel, [*gone, *(one.channel for one in new)])
    connection.execute(watches.delete().filter_by(network_id=network_id).where(names))
    columns = dict(zip(Watch._fields, zip(*new, strict=True), strict=False))
    insert_columns(connection, watches, {"network_id": [network_id] * len(new), **columns})
