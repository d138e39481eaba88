"""A monitored network's positions through time: each point's series, and each epoch's points."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np
from sqlalchemy import Connection

from epochnet.formats.exports.cells import as_text, csv_text
from epochnet.monitoring.epochs import lengths
from epochnet.monitoring.epochs.unmonitored import lay_over_the_first
from epochnet.monitoring.options import settings_of
from epochnet.series import trends
from epochnet.store import campaigns
from epochnet.store import history as plain_history
from epochnet.store.errors import NotFoundError
from epochnet.store.monitoring import epochs, monitors, positions
from epochnet.store.monitoring.positions import Choice
from epochnet.store.paging import EVERYTHING, Item, Page, Paging
from epochnet.store.records import Network

_ROWS_AT_ONCE = 5_000


def _header(connection: Connection, network: Network, as_of: datetime | None) -> Item:
    if as_of:
        zero = epochs.zero_as_of(connection, network.id, as_of)
    else:
        zero = epochs.of_campaign(connection, monitors.of(connection, network.id).reference_campaign_id)
    return {"axes": zero.axes if zero else network.axes, "reference": zero.campaign if zero else None}


def of_point(
    connection: Connection,
    network: Network,
    point: str,
    paging: Paging = EVERYTHING,
    since: datetime | None = None,
    until: datetime | None = None,
    *,
    as_of: datetime | None = None,
    downsample: int | None = None,
) -> Item:
    """One item for each epoch that determined the point. `downsample` keeps so many, with the peaks."""
    if network.monitoring is None:
        if as_of or downsample:
            settings_of(network)
        found = plain_history.of_point(connection, network, point, paging, since, until)
        lay_over_the_first(connection, network, point, found)
        lengths.add_to(found["items"], lengths.directions_of(network), point)
        return found
    wanted = replace(EVERYTHING, descending=paging.descending) if downsample else paging
    page = positions.history(connection, network.id, point, wanted, Choice(since, until, as_of))
    if not (items := page.items) and not positions.has_point(connection, network.id, point):
        plain_history.of_point(connection, network, point, Paging(limit=1))  # refuses an unknown name
    if items:
        in_time = items[::-1] if paging.descending else items
        earlier = Choice(until=in_time[0]["observed_at"], as_of=as_of)
        before = positions.history(connection, network.id, point, Paging(1, descending=True), earlier).items
        _add_steps(in_time, before[0] if before else {})
    if downsample and items:
        shifts = np.array([[item["dx"], item["dy"], item["dz"]] for item in items], dtype=float)
        items = [items[row] for row in trends.peaks(shifts, downsample)]
    lengths.add_to(items, lengths.directions_of(network), point)
    header = _header(connection, network, as_of)
    references = dict.fromkeys(("position_reference", "height_reference"), header["reference"])
    return {"axes": header["axes"], **references, "items": items, "next": page.next}


def _add_steps(items: Iterable[Item], before: Item) -> None:
    """The change since the position before."""
    for item in items:
        for step, name in (("step_x", "dx"), ("step_y", "dy"), ("step_z", "dz")):
            last, value = before.get(name), item[name]
            item[step] = None if last is None or value is None else value - last
        before = item


def points_at(
    connection: Connection, network: Network, campaign: str | None = None, *, as_of: datetime | None = None
) -> Item:
    """The points of one epoch or, by default, each point as it was last measured at a sound date."""
    settings_of(network)
    if campaign is None:
        items = positions.last_items(
            connection, network.id, Choice(until=epochs.horizon(connection), as_of=as_of)
        )
    elif epoch := epochs.of_campaign(connection, campaigns.find(connection, network, campaign).id, as_of):
        items = positions.items_of(connection, epoch)
    else:
        raise NotFoundError(f'Campaign "{campaign}" is not in the series{" of that date" * bool(as_of)}.')
    found = epochs.by_ids(connection, {item["epoch_id"] for item in items})
    named = [{**item, "id": item["point"], "campaign": found[item["epoch_id"]].campaign} for item in items]
    lengths.add_to(named, lengths.directions_of(network))
    return _header(connection, network, as_of) | {"items": named}


def of_network(connection: Connection, network: Network, paging: Paging, choice: Choice) -> Page:
    """Every point in every epoch of a period."""
    settings_of(network)
    page = positions.listed(connection, network.id, paging, choice)
    lengths.add_to(page.items, lengths.directions_of(network))
    return page


def network_csv(
    connection: Connection, network: Network, choice: Choice, columns: Sequence[str]
) -> Iterator[str]:
    """All of `of_network`, a page at a time."""
    cursor = None
    while True:
        page = of_network(connection, network, Paging(_ROWS_AT_ONCE, cursor), choice)
        yield as_csv(page.items, columns, header=cursor is None)
        if (cursor := page.next) is None:
            return
        choice = choice.but(since=page.items[-1]["observed_at"])  # an index can use this, and not the cursor


def as_csv(items: Iterable[Mapping[str, Any]], columns: Sequence[str], *, header: bool = True) -> str:
    def cell(value: Any) -> Any:
        if isinstance(value, datetime):
            return value.isoformat().replace("+00:00", "Z")
        return str(value).lower() if isinstance(value, bool) else as_text(value)

    rows = [[cell(item.get(name)) for name in columns] for item in items]
    return csv_text([columns, *rows] if header else rows)
