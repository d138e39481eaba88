"""A network's alarms, and their log."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response
from sqlalchemy import Connection

from epochnet.api import alarm_shapes as shapes
from epochnet.api.answers import Page
from epochnet.api.calls import Id, Pages, Period, Reader, Writer
from epochnet.monitoring.alarms.log import Log
from epochnet.store.monitoring import alarms
from epochnet.store.monitoring.records import Alarm

router = APIRouter(prefix="/v1/networks/{name}", tags=["alarms"])


@router.get("/alarms", response_model=Page[shapes.Alarm])
def list_alarms(
    call: Reader,
    name: str,
    paging: Pages,
    period: Period,
    point: str | None = None,
    channel: str | None = None,
    state: Literal["raised", "acknowledged", "cleared", "open"] | None = None,
    kind: shapes.Kind | None = None,
) -> Any:
    """In the order in which they were raised. The state open stands for raised and acknowledged.

    A period takes those that stood at some time of the observations in it.
    """
    with call.database.reading() as connection:
        network = call.network(connection, name)
        since, until = period.in_zone(network.time_zone)
        return alarms.listed(
            connection,
            network,
            paging,
            point=point,
            channel=channel,
            state=state,
            kind=kind,
            since=since,
            until=until,
        )


@router.post("/alarms/{id}/acknowledge", response_model=shapes.Alarm)
def acknowledge_alarm(
    call: Writer, name: str, id: Id, body: shapes.Acknowledgement | None = None
) -> Response:
    """It stays open until its cause is gone. The answer is 409 if it has got worse than the body says."""
    given = body or shapes.Acknowledgement()

    def work(connection: Connection) -> Alarm:
        network = call.network(connection, name)
        alarm = Log(connection, network).acknowledge(id, call.by, given.note, given.level, given.times_raised)
        call.record(connection, network.id, "alarm.acknowledged", str(id))
        return alarm

    return call.commit(shapes.Alarm, work)


@router.post("/alarms/{id}/notes", response_model=shapes.Alarm)
def add_alarm_note(call: Writer, name: str, id: Id, body: shapes.Note) -> Response:
    """Append a note to the log of an open or a cleared alarm. It acknowledges nothing."""

    def work(connection: Connection) -> Alarm:
        network = call.network(connection, name)
        alarm = Log(connection, network).note(id, call.by, body.note)
        call.record(connection, network.id, "alarm.noted", str(id))
        return alarm

    return call.commit(shapes.Alarm, work)


@router.get("/alarms/{id}/changes", response_model=Page[shapes.AlarmChange])
def list_alarm_changes(
    call: Reader,
    name: str,
    id: Id,
    paging: Pages,
    peaks: Annotated[bool, Query(description="Also each new peak.")] = False,
) -> Any:
    """The alarm's log, in the order in which it was written."""
    with call.database.reading() as connection:
        alarm = alarms.find(connection, call.network(connection, name), id)
        return alarms.listed_log(connection, alarm, paging, peaks)
