"""Uploaded files, read and checked before the transaction that stores them."""

import hashlib
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any

import numpy as np
from sqlalchemy import Connection

from epochnet.formats.reading import read_fieldwork
from epochnet.intake import InputFile, ReadOptions, reduced
from epochnet.model.errors import InputError, LimitError
from epochnet.model.survey import Survey
from epochnet.reductions.fieldwork import Fieldwork
from epochnet.reductions.site_data import SiteData, apply_site_data
from epochnet.settings import Settings, variable
from epochnet.store import site_data, surveys
from epochnet.store.database import Database
from epochnet.store.filling import fill_from_network
from epochnet.store.parts import CampaignPart
from epochnet.store.records import Network


@dataclass(frozen=True, eq=False)
class Upload:
    """Files that were read and compressed, so that storing them holds the database only briefly."""

    survey: Survey
    read_options: dict[str, Any]
    file_rows: Sequence[dict[str, Any]]
    fieldwork: Fieldwork | None = None  # the readings as they stand in the files
    parts: Sequence[CampaignPart] = ()
    site: SiteData = field(default_factory=SiteData)  # what was applied to the readings


def read_options(network: Network, given: Mapping[str, Any]) -> ReadOptions:
    """Those given, and for the rest the network's read options and time zone."""
    return ReadOptions.parse({"time_zone": network.time_zone, **network.read_options, **given})


def read_upload(
    network: Network,
    given: Sequence[InputFile],
    options: Mapping[str, Any],
    settings: Settings,
    database: Database | None = None,
) -> Upload:
    """With `database`, a reduction to a grid can use the network's coordinates, and its targets and
    weather are applied. Files that hold no times get those when they are stored, since that gives their time.
    """

    def complete(survey: Survey) -> Survey:
        if database is None:
            return survey
        with database.reading() as connection:
            return completing(connection, network.revision_id)(survey)

    settled = read_options(network, options)
    given = [replace(file, name=_bare_name(file.name)) for file in given]
    work = read_fieldwork(given, settled, need_observations=True)
    site = SiteData()
    if database and not np.isnat(work.rows.time).all():
        with database.reading() as connection:
            site = site_data.available(connection, network, work, time_of(work.survey))
    applied, for_reduction, used = apply_site_data(work, site, settled)
    survey = reduced(applied, for_reduction, complete)
    check_count(len(survey.points), "points", settings)
    check_count(len(survey.observations), "observations", settings)
    surveys.check_storable(survey)
    stated = settled.model_dump(mode="json", by_alias=True, exclude_defaults=True)
    return Upload(survey, stated, file_rows(given), work, site=used)


def with_site_data(connection: Connection, network: Network, upload: Upload, site: SiteData) -> Upload:
    """The upload itself, unless other targets or other weather bear on it than it was read with."""
    if upload.fieldwork is None or not (site or upload.site):
        return upload
    work, options, used = apply_site_data(upload.fieldwork, site, ReadOptions.parse(upload.read_options))
    if used == upload.site:
        return upload
    survey = reduced(work, options, completing(connection, network.revision_id))
    surveys.check_storable(survey)
    return replace(upload, survey=survey, site=used)


def completing(connection: Connection, network_revision_id: int) -> Callable[[Survey], Survey]:
    """For a reduction to a grid: adds the coordinates that the network knows."""
    return lambda survey: fill_from_network(connection, survey, network_revision_id, keep_axes=True)


def file_rows(given: Sequence[InputFile]) -> list[dict[str, Any]]:
    return [
        {
            "position": position,
            "name": file.name,
            "size": len(file.content),
            "sha256": hashlib.sha256(file.content).hexdigest(),
            "content": zlib.compress(file.content, 3),
        }
        for position, file in enumerate(given)
    ]


def _bare_name(path: str) -> str:
    name = path.replace("\\", "/").rpartition("/")[2][-255:]
    return "".join(letter if letter.isprintable() else "?" for letter in name) or "unnamed file"


def check_count(count: int, what: str, settings: Settings) -> None:
    if count > (most := getattr(settings, f"max_{what}")):
        raise LimitError(
            f"There are {count:,} {what}, and this server takes {most:,}. "
            f"Send fewer, or ask its administrator to raise {variable(f'max_{what}')}."
        )


def time_of(survey: Survey) -> datetime:
    """When the survey was observed, for an upload that does not say. A plan dates from now."""
    rows = survey.observations
    if len(times := rows.time[~np.isnat(rows.time)]):
        first: datetime = times.min().astype("datetime64[ms]").item()
        return first.replace(tzinfo=UTC)
    if np.isnan(rows.value).all():
        return datetime.now(UTC)
    raise InputError('The files hold no times. Give "observed_at", such as 2026-01-05T10:00Z.')
