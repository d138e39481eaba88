"""What happened to a network, apart from movement. Some events change how its series are computed."""

from collections.abc import Collection, Mapping
from datetime import datetime, timedelta
from typing import Literal

from sqlalchemy import Connection

from epochnet.analysis.tracking.origins import Replacement
from epochnet.jobs.records import PIPELINE
from epochnet.model.errors import InputError
from epochnet.store import campaigns
from epochnet.store.database import now
from epochnet.store.errors import ConflictError, NotFoundError
from epochnet.store.monitoring import epochs, events, monitors, positions
from epochnet.store.monitoring.backlog import Backlog
from epochnet.store.monitoring.positions import Choice
from epochnet.store.monitoring.records import Epoch, Event
from epochnet.store.records import Network

Stated = Literal["prism_replaced", "new_reference", "note"]
Kind = Literal[
    "prism_replaced",
    "new_reference",
    "note",
    "zero_epoch",
    "reprocessed",
    "reference_left",
    "reference_returned",
]

_TICK = timedelta(microseconds=1)


def add(
    connection: Connection,
    network: Network,
    kind: Stated,
    by: str,
    *,
    at: datetime | None = None,
    point: str | None = None,
    campaign: str | None = None,
    offset: tuple[float, float, float] | None = None,
    note: str = "",
) -> Event:
    """An event that a user states. The epochs that it bears on are compared again."""
    monitors.locked(connection, network.id)
    if (kind == "new_reference") != (campaign is not None):
        raise InputError('An event of kind new_reference names its "campaign", and no other kind does.')
    if kind == "prism_replaced" and (point is None or at is None):
        raise InputError('An event of kind prism_replaced needs the "point" and the time "at".')
    if offset is not None and kind != "prism_replaced":
        raise InputError('Only an event of kind prism_replaced has an "offset". Leave it out.')
    if point is not None and not positions.has_point(connection, network.id, point):
        raise NotFoundError(
            f'No epoch of network "{network.name}" has a point "{point}". Ids must match exactly.'
        )
    if campaign is not None:
        epoch = epochs.of_campaign(connection, campaigns.find(connection, network, campaign).id)
        if epoch is None or epoch.status == "failed":
            raise ConflictError(
                f'Campaign "{campaign}" is not in the series. Wait for its run, or name another.'
            )
        at = epoch.observed_at
    shift = dict(zip(("dx", "dy", "dz"), offset or (), strict=False))
    event = events.add(
        connection, network.id, kind, at or now(connection), by, note, point=point, campaign=campaign, **shift
    )
    _redo(connection, event)
    return event


def withdraw(connection: Connection, network: Network, event_id: int) -> Event:
    """Undo an event that was stated by mistake. It stays on record."""
    monitors.locked(connection, network.id)
    if (event := events.find(connection, network, event_id)).withdrawn_at is None:
        _redo(connection, event := events.withdraw(connection, event))
    return event


def _redo(connection: Connection, event: Event) -> None:
    if event.kind not in ("prism_replaced", "new_reference"):
        return
    zero = epochs.of_campaign(connection, monitors.of(connection, event.network_id).reference_campaign_id)
    is_before_zero = zero is not None and event.at <= zero.observed_at
    Backlog(connection, event.network_id).add_period(
        *((None, event.at) if is_before_zero else (event.at, None))
    )


def note_zero(connection: Connection, zero: Epoch) -> None:
    standing = events.standing(connection, zero.network_id, "zero_epoch")
    if [event.campaign for event in standing] != [zero.campaign]:
        for event in standing:
            events.withdraw(connection, event)
        note = f'Displacements count from "{zero.campaign}".'
        events.add(
            connection,
            zero.network_id,
            "zero_epoch",
            zero.observed_at,
            PIPELINE,
            note,
            campaign=zero.campaign,
        )


def note_membership(
    connection: Connection, epoch: Epoch, before: Collection[str], after: Mapping[str, str]
) -> None:
    """The points that were out of the datum before the epoch, and those out after it, with their parts."""
    news = {
        ("reference_left", point): f"It disagrees with the others in {part}, and no longer carries the datum."
        for point, part in after.items()
        if point not in before
    }
    news |= {
        ("reference_returned", point): "It carries the datum again." for point in before if point not in after
    }
    for event in events.of_campaign(
        connection, epoch.network_id, epoch.campaign, "reference_left", "reference_returned"
    ):
        if news.pop((event.kind, event.point or ""), None) is None:
            events.withdraw(connection, event)
    for (kind, point), note in news.items():
        events.add(
            connection,
            epoch.network_id,
            kind,
            epoch.observed_at,
            PIPELINE,
            note,
            point=point,
            campaign=epoch.campaign,
        )


def replacements(connection: Connection, network_id: int) -> list[Replacement]:
    return [
        Replacement(
            one.point or "", one.at, None if one.dx is None else (one.dx, one.dy or 0.0, one.dz or 0.0)
        )
        for one in events.standing(connection, network_id, "prism_replaced")
    ]


def base_for(connection: Connection, zero: Epoch, time: datetime) -> Epoch:
    """The epoch to compare with: the last new reference before that time, or else the zero."""
    names = [event.campaign or "" for event in events.standing(connection, zero.network_id, "new_reference")]
    found = (
        epochs.newest(connection, zero.network_id, 1, zero.observed_at + _TICK, time, named=names)
        if names
        else []
    )
    return found[0] if found else zero


def builds_on(connection: Connection, epoch: Epoch) -> bool:
    """Whether later epochs rest on this one: it is a new reference, or next to a prism's replacement."""
    time = epoch.observed_at
    for event in events.standing(connection, epoch.network_id, "new_reference", "prism_replaced"):
        if event.kind == "prism_replaced" and event.dx is None:
            between = Choice(event.at, time) if event.at <= time else Choice(time + _TICK, event.at)
            if not positions.nearest(
                connection, epoch.network_id, event.point or "", between.but(sound=True)
            ):
                return True
        elif event.campaign == epoch.campaign:
            return True
    return False
