"""What the log says of a period of the observations' time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from sqlalchemy import Connection

from epochnet.series.rule import Level, rank
from epochnet.store.monitoring import alarms
from epochnet.store.monitoring.records import Alarm, LogEntry

_SETS_THE_LEVEL = ("raised", "lowered", "updated")


@dataclass(frozen=True)
class Spell:
    """An alarm as far as it had got by the end of a period in which it stood."""

    alarm: Alarm
    worst: LogEntry  # the last that set the highest level which stood in the period
    level_at_the_end: Level | None  # None if it had cleared
    peak: LogEntry | None  # the largest value up to the end
    entries: Sequence[LogEntry]  # without the peaks


def spells(
    connection: Connection,
    network_id: int,
    since: datetime | None,
    until: datetime | None,
    *,
    peaks: bool = True,
) -> list[Spell]:
    """In the order in which they began."""
    found = alarms.in_period(connection, network_id, since, until)
    logs = alarms.logs_of(connection, found, peaks=peaks)
    return [_spell(alarm, list(_before(logs[alarm.id], until)), since) for alarm in found]


def levels_at(connection: Connection, network_id: int, time: datetime) -> dict[str, Level]:
    """The highest level that stood for each point once the epoch of that time was judged."""
    return levels_of(spells(connection, network_id, time, time + timedelta(microseconds=1), peaks=False))


def levels_of(found: Sequence[Spell]) -> dict[str, Level]:
    """Of each point at the end."""
    pairs = [(one.alarm.point, one.level_at_the_end) for one in found]
    return {point: level for point, level in sorted(pairs, key=lambda pair: rank(pair[1])) if point and level}


def _before(entries: Sequence[LogEntry], until: datetime | None) -> Iterator[LogEntry]:
    """What people wrote counts as long as it answers a state that the alarm had by then."""
    has_moved_on = False
    for entry in entries:
        if entry.change in ("acknowledged", "noted"):
            if not has_moved_on:
                yield entry
        elif until is None or entry.counts_at < until:
            yield entry
        elif entry.change != "peaked":
            has_moved_on = True


def _spell(alarm: Alarm, entries: Sequence[LogEntry], since: datetime | None) -> Spell:
    stated = [entry for entry in entries if entry.change in _SETS_THE_LEVEL]
    earlier = [entry for entry in stated if since and entry.counts_at < since]
    stood = earlier[-1:] + [entry for entry in stated if entry not in earlier]
    valued = [entry for entry in entries if alarm.channel and entry.value is not None]
    return Spell(
        alarm,
        max(reversed(stood), key=lambda entry: rank(entry.level)),
        None if any(entry.change == "cleared" for entry in entries) else stated[-1].level,
        max(valued, key=lambda entry: entry.value or 0.0, default=None),
        [entry for entry in entries if entry.change != "peaked"],
    )
