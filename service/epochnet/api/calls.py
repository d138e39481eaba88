"""What the routes share: the caller, the parameters of a list, and changes that happen at most once."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any, Literal

import orjson
from fastapi import Depends, Header, HTTPException, Path, Query, Request, Response
from fastapi.dependencies.models import Dependant
from pydantic import BaseModel
from sqlalchemy import Connection

from epochnet.api.requests import LARGEST_ID, LARGEST_NUMBER
from epochnet.jobs.broker import Waker
from epochnet.model.errors import InputError, listing
from epochnet.settings import Settings
from epochnet.store import changes, networks, times
from epochnet.store.database import Database
from epochnet.store.paging import Paging
from epochnet.store.records import Network, Token

Id = Annotated[int, Path(ge=1, le=LARGEST_ID)]
Number = Annotated[int, Path(ge=0, le=LARGEST_NUMBER)]
Revision = Annotated[int | None, Query(ge=1, le=LARGEST_NUMBER, description="By default the latest.")]

_OF_ANY_LIST = {"limit", "cursor"}  # a client may page a list that always comes whole


def _query_names(dependant: Dependant) -> set[str]:
    own = {parameter.alias for parameter in dependant.query_params}
    return own.union(*map(_query_names, dependant.dependencies))


def _check_query(request: Request) -> None:
    """A mistyped filter must not pass for one that let everything through."""
    known = _query_names(request.scope["route"].dependant)
    if unknown := sorted(request.query_params.keys() - known - _OF_ANY_LIST):
        taken = listing(sorted(known), 20) or "none"
        raise InputError(f"This route has no parameter {unknown[0]!r:.80}. It takes {taken}.")


class Call:
    """One request of a token that the guard has let in."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.token: Token = request.state.token
        self.settings: Settings = request.app.state.settings
        self.database: Database = request.app.state.database
        if "name" in request.path_params:  # in every route, {name} is a network
            self.check_reaches(request.path_params["name"])
        _check_query(request)

    @property
    def networks(self) -> Sequence[str] | None:
        """The names that the token is limited to, if it is."""
        names: Sequence[str] | None = self.token.networks
        return names

    def check_reaches(self, name: str | None) -> None:
        if name is not None and self.networks is not None and name not in self.networks:
            raise HTTPException(403, f'The token "{self.token.name}" does not reach network {name!r:.80}.')

    def network(self, connection: Connection, name: str, revision: int | None = None) -> Network:
        self.check_reaches(name)
        return networks.find(connection, name, revision)


class Change(Call):
    """A request that writes. The change, its record and its Idempotency-Key commit together."""

    def __init__(self, request: Request, key: str | None) -> None:
        super().__init__(request)
        self.by: str = self.token.name
        self.waker: Waker = request.app.state.waker
        self._key = key
        self._content: Any = None

    def record(
        self, connection: Connection, network_id: int, action: str, target: str, *job_ids: int
    ) -> None:
        changes.record(connection, self.token, network_id, action, target, job_ids)

    def repeated(self, content: Any, status: int) -> Response | None:
        """For an upload, whose `content` stands for its body: the first answer, before any file is read."""
        self._content = content
        if self._key is None:
            return None
        with self.database.reading() as connection:
            first = changes.first_answer(connection, self.token, self._key, self._fingerprint())
        return None if first is None else _answer(first, status, repeated=True)

    def commit(
        self, shape: type[BaseModel], work: Callable[[Connection], Any], status: int = 200
    ) -> Response:
        """Run `work` in a transaction, and answer with what it returns, in that shape."""
        with self.database.writing() as connection:
            if self._key and (
                first := changes.claim_key(connection, self.token, self._key, self._fingerprint())
            ):
                return _answer(first, status, repeated=True)
            body = shape.model_validate(work(connection)).model_dump_json(by_alias=True).encode()
            if self._key:
                changes.keep_answer(connection, self.token, self._key, body)
        return _answer(body, status)

    def _fingerprint(self) -> str:
        content = self._content or orjson.loads(self.request.state.json or b"null")
        whole = [self.request.method, self.request.scope["path"], content]
        return hashlib.sha256(orjson.dumps(whole, option=orjson.OPT_SORT_KEYS)).hexdigest()


def _answer(body: bytes, status: int, *, repeated: bool = False) -> Response:
    return Response(body, status, {"Idempotent-Replayed": "true"} if repeated else None, "application/json")


async def _call(request: Request) -> Call:
    return Call(request)


async def _change(
    request: Request,
    idempotency_key: Annotated[
        str | None,
        Header(
            alias="Idempotency-Key",
            pattern=r"^[ -~]{1,255}$",
            description="A repeat with the same key gets the first answer, and changes nothing.",
        ),
    ] = None,
) -> Change:
    return Change(request, idempotency_key)


async def _paging(
    limit: Annotated[int, Query(ge=1, le=10_000)] = 100,
    cursor: Annotated[str | None, Query(max_length=200, description='The "next" of the page before.')] = None,
    order: Literal["asc", "desc"] = "asc",
) -> Paging:
    return Paging(limit, cursor, order == "desc")


@dataclass(frozen=True)
class Span:
    since: str | None
    until: str | None

    def in_zone(self, zone: str) -> tuple[datetime | None, datetime | None]:
        since = None if self.since is None else times.instant("since", self.since, zone)
        return since, None if self.until is None else times.instant("until", self.until, zone)


async def _period(
    since: Annotated[str | None, Query(description="Observed at or after this ISO 8601 time.")] = None,
    until: Annotated[str | None, Query(description="Observed before this time.")] = None,
) -> Span:
    return Span(since, until)


Reader = Annotated[Call, Depends(_call)]
Writer = Annotated[Change, Depends(_change)]
Pages = Annotated[Paging, Depends(_paging)]
Period = Annotated[Span, Depends(_period)]
