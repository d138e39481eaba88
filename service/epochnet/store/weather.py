"""A network's readings of the weather."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, func, select

from epochnet.reductions.weather import WeatherReading
from epochnet.store.database import among, insert_columns, now
from epochnet.store.paging import Page, Paging, during, equal_to, page_of
from epochnet.store.records import Network
from epochnet.store.site_tables import weather
from epochnet.store.times import at_seconds

USUAL_GAP = 3_600.0  # seconds, in a network that does not set weather_gap_seconds


class News(NamedTuple):
    readings: list[WeatherReading]  # those that were not stored as they are now
    corrected: int  # how many of them replace another


def gap_of(network: Network) -> float:
    return float((network.monitoring or {}).get("weather_gap_seconds", USUAL_GAP))


def _standing(network_id: int) -> tuple[ColumnElement[bool], ...]:
    return weather.c.network_id == network_id, weather.c.withdrawn_at.is_(None)


def has_any(connection: Connection, network_id: int) -> bool:
    return connection.scalar(select(weather.c.id).where(*_standing(network_id)).limit(1)) is not None


def between(connection: Connection, network_id: int, since: float, until: float) -> dict[int, WeatherReading]:
    """By their ids, in the order of time. The period is in seconds since 1970, and includes its ends."""
    query = select(*weather.c["id", "station", "observed_at", "temperature", "pressure", "humidity"])
    period = weather.c.observed_at.between(at_seconds(since - 1), at_seconds(until + 1))
    rows = connection.execute(query.where(*_standing(network_id), period).order_by("observed_at", "station"))
    return {row[0]: WeatherReading(row[1], row[2].timestamp(), *row[3:]) for row in rows}


def add(connection: Connection, network_id: int, file: str, readings: Sequence[WeatherReading]) -> News:
    """Other values for the same station and time correct a reading. The caller has locked the network."""
    if not readings:
        return News([], 0)
    times, time = [reading.time for reading in readings], now(connection)
    stored = between(connection, network_id, min(times), max(times))
    ids = {reading[:2]: number for number, reading in stored.items()}
    given = {reading[:2]: reading for reading in readings}
    new = [reading for key, reading in given.items() if key not in ids or stored[ids[key]] != reading]
    if replaced := [ids[reading[:2]] for reading in new if reading[:2] in ids]:
        old = weather.update().where(among(connection, weather.c.id, replaced))
        connection.execute(old.values(withdrawn_at=time))
    columns = {name: [getattr(one, name) for one in new] for name in WeatherReading._fields if name != "time"}
    columns["observed_at"] = [datetime.fromtimestamp(one.time, UTC) for one in new]
    same = {"network_id": network_id, "file": file, "created_at": time}
    insert_columns(connection, weather, columns | {name: [value] * len(new) for name, value in same.items()})
    return News(new, len(replaced))


def listed(
    connection: Connection,
    network: Network,
    paging: Paging,
    station: str | None = None,
    since: datetime | None = None,
    until: datetime | None = None,
) -> Page:
    columns = weather.c["observed_at", "temperature", "pressure", "humidity", "file", "created_at"]
    query = select(func.nullif(weather.c.station, "").label("station"), *columns).where(
        *_standing(network.id)
    )
    query = during(equal_to(query, (weather.c.station, station)), weather.c.observed_at, since, until)
    return page_of(connection, query, paging, *weather.c["observed_at", "id"])
