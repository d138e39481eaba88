"""A network's alarms, each with its log."""

from fastapi import Response

from epochnet.monitoring.alarms.log import Log
from epochnet.reports.monitored.state import log_in_words, peak_of
from epochnet.store.monitoring import alarms
from epochnet.store.monitoring.records import Alarm
from epochnet.store.paging import Item
from epochnet.web.networks import glance
from epochnet.web.routing import Pages
from epochnet.web.visits import Visit, go, url, whole_number

router = Pages()

_LONGEST_NOTE = 10_000


def _as_record(item: Item) -> Alarm:
    return Alarm._make(item[name] for name in Alarm._fields)


@router.page("/networks/{name}/alarms")
def list_alarms(visit: Visit, name: str, sent_for: int | None = None) -> Response:
    with visit.database.snapshot() as connection:
        network = visit.network(connection, name)
        seen = glance(connection, network)
        cleared = alarms.listed(connection, network, visit.newest_first(), state="cleared")
        items = [*seen["alarms"], *cleared.items]
        logs = alarms.logs_of(connection, records := list(map(_as_record, items)), peaks=False)
    for item, alarm in zip(items, records, strict=True):
        item["log"] = log_in_words(logs[alarm.id], alarm, network.time_zone)
        item["peak"] = peak_of(alarm, network.time_zone)
        item["typed"] = visit.sent("note") if alarm.id == sent_for else ""
    standing = sorted(seen["alarms"], key=lambda alarm: alarm["state"] != "raised")
    return visit.show("alarms.html", network=network, glance=seen, standing=standing, cleared=cleared)


def _again(visit: Visit, name: str, id: int) -> Response:
    return list_alarms(visit, name, id)


@router.action("/networks/{name}/alarms/{id}/acknowledge", again=_again)
def acknowledge(visit: Visit, name: str, id: int) -> Response:
    seen = whole_number("count of raises", text, 2**31) if (text := visit.sent("times_raised")) else None
    with visit.database.writing() as connection:
        network = visit.network(connection, name)
        Log(connection, network).acknowledge(
            id, visit.by, visit.sent("note")[:_LONGEST_NOTE], times_raised=seen
        )
        visit.record(connection, network.id, "alarm.acknowledged", str(id))
    return go(url("networks", name, "alarms"))


@router.action("/networks/{name}/alarms/{id}/notes", again=_again)
def add_note(visit: Visit, name: str, id: int) -> Response:
    with visit.database.writing() as connection:
        network = visit.network(connection, name)
        Log(connection, network).note(id, visit.by, visit.sent("note")[:_LONGEST_NOTE])
        visit.record(connection, network.id, "alarm.noted", str(id))
    return go(url("networks", name, "alarms"))
