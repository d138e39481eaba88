"""Points and networks through time."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from datetime import datetime
from tempfile import SpooledTemporaryFile
from typing import IO, Annotated, Any

import orjson
from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse

from epochnet.api import monitoring_shapes as shapes
from epochnet.api.answers import Page
from epochnet.api.calls import Pages, Period, Reader
from epochnet.monitoring.channels import trend
from epochnet.monitoring.channels.catalogue import Catalogue
from epochnet.monitoring.epochs import history
from epochnet.store import times
from epochnet.store.monitoring import epochs
from epochnet.store.monitoring.positions import Choice
from epochnet.store.monitoring.records import EpochStatus
from epochnet.store.paging import Paging
from epochnet.store.records import Network

router = APIRouter(prefix="/v1/networks/{name}", tags=["history"])

AsOf = Annotated[str | None, Query(description="What was known at this ISO 8601 time.")]
Downsample = Annotated[
    int | None,
    Query(ge=10, le=100_000, description="The whole period in so many items at most, with its peaks."),
]
_CSV: dict[str, Any] = {"response_class": Response, "responses": {200: {"content": {"text/csv": {}}}}}
_FIRST = ["observed_at", "campaign", *(prefix + axis for prefix in ("", "d") for axis in "xyz")]
_COLUMNS = list(dict.fromkeys([*_FIRST, *shapes.HistoryItem.model_fields]))
_NETWORK_COLUMNS = list(dict.fromkeys([*_FIRST[:2], "id", *_FIRST, *shapes.Sighting.model_fields]))
_BYTES_AT_ONCE = 2**20


def moment_of(network: Network, as_of: str | None) -> datetime | None:
    return None if as_of is None else times.instant("as_of", as_of, network.time_zone)


def _of_point(
    call: Reader, name: str, point: str, period: Period, as_of: str | None, **more: Any
) -> tuple[Network, dict[str, Any]]:
    with call.database.snapshot() as connection:
        network = call.network(connection, name)
        since, until = period.in_zone(network.time_zone)
        more |= {"since": since, "until": until, "as_of": moment_of(network, as_of)}
        return network, history.of_point(connection, network, point, **more)


@router.get("/points/{id:path}/history", response_model=shapes.History)
def get_point_history(
    call: Reader,
    name: str,
    id: str,
    paging: Pages,
    period: Period,
    as_of: AsOf = None,
    downsample: Downsample = None,
) -> Any:
    """One item for each epoch that determined the point, oldest first."""
    network, found = _of_point(call, name, id, period, as_of, paging=paging, downsample=downsample)
    if network.monitoring is None:
        return found
    # These items have the declared shape already, and checking a year of them takes longer than reading it.
    return Response(
        orjson.dumps(found, option=orjson.OPT_UTC_Z | orjson.OPT_NON_STR_KEYS), media_type="application/json"
    )


@router.get("/points/{id:path}/history.csv", **_CSV)
def download_point_history(
    call: Reader, name: str, id: str, period: Period, as_of: AsOf = None, downsample: Downsample = None
) -> Response:
    """The whole period, in metres."""
    _, found = _of_point(call, name, id, period, as_of, downsample=downsample)
    return Response(history.as_csv(found["items"], _COLUMNS), media_type="text/csv")


@router.get("/points/{id:path}/trend", response_model=shapes.Trend)
def get_point_trend(call: Reader, name: str, id: str, period: Period, as_of: AsOf = None) -> Any:
    """Velocity, acceleration, the time of a step and the inverse velocity, over the period."""
    with call.database.snapshot() as connection:
        network = call.network(connection, name)
        history.of_point(connection, network, id, Paging(1))  # which refuses an unknown id
        since, until = period.in_zone(network.time_zone)
        return trend.of_point(Catalogue(connection, network), id, since, until, moment_of(network, as_of))


@router.get("/displacements", response_model=shapes.Displacements)
def get_displacements(call: Reader, name: str, campaign: str | None = None, as_of: AsOf = None) -> Any:
    """Each point as it was last sighted or, with `campaign`, the points of that epoch."""
    with call.database.snapshot() as connection:
        network = call.network(connection, name)
        return history.points_at(connection, network, campaign, as_of=moment_of(network, as_of))


@router.get("/history", response_model=Page[shapes.Sighting])
def get_network_history(call: Reader, name: str, paging: Pages, period: Period, as_of: AsOf = None) -> Any:
    """Every point in every epoch of a monitored network, oldest first."""
    with call.database.snapshot() as connection:
        network = call.network(connection, name)
        choice = Choice(*period.in_zone(network.time_zone), moment_of(network, as_of))
        return history.of_network(connection, network, paging, choice)


@router.get("/history.csv", **_CSV)
def download_network_history(call: Reader, name: str, period: Period, as_of: AsOf = None) -> Response:
    """Every point in every epoch of the whole period, in metres."""
    with call.database.snapshot() as connection:
        network = call.network(connection, name)
        choice = Choice(*period.in_zone(network.time_zone), moment_of(network, as_of))
        return _spooled(history.network_csv(connection, network, choice, _NETWORK_COLUMNS))


def _spooled(texts: Iterable[str]) -> Response:
    """By way of a temporary file, so that a slow reader holds no transaction, and a fault cuts no table."""
    with ExitStack() as on_failure:
        file = on_failure.enter_context(SpooledTemporaryFile(_BYTES_AT_ONCE))
        for text in texts:
            file.write(text.encode())
        on_failure.pop_all()
    headers = {"Content-Length": str(file.tell())}
    return StreamingResponse(_blocks_of(file), headers=headers, media_type="text/csv")


def _blocks_of(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        file.seek(0)
        while block := file.read(_BYTES_AT_ONCE):
            yield block


@router.get("/epochs", response_model=Page[shapes.MonitoredEpoch])
def list_epochs(
    call: Reader,
    name: str,
    paging: Pages,
    period: Period,
    status: EpochStatus | None = None,
    as_of: AsOf = None,
    versions: Annotated[bool, Query(description="Also the versions that were withdrawn.")] = False,
) -> Any:
    """What monitoring made of each campaign: sound, weak or failed, and on which datum."""
    with call.database.snapshot() as connection:
        network = call.network(connection, name)
        since, until = period.in_zone(network.time_zone)
        moment = moment_of(network, as_of)
        return epochs.listed(
            connection, network.id, paging, since, until, status=status, as_of=moment, versions=versions
        )
