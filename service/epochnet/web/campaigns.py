"""Campaigns: the list, the upload, and what was read."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import PurePosixPath

import numpy as np
from fastapi import Response

from epochnet.formats.options import ReadOptions
from epochnet.formats.source import InputFile
from epochnet.formats.text import opening
from epochnet.model.errors import InputError
from epochnet.monitoring import uploading
from epochnet.reports.plans import survey_figures
from epochnet.reports.survey import survey_sections
from epochnet.store import campaigns, results, times, uploads
from epochnet.store.paging import Paging
from epochnet.store.records import Network
from epochnet.web import forms
from epochnet.web.routing import Pages
from epochnet.web.tables import brief_tables, paged_table
from epochnet.web.visits import Visit, download, go, url

router = Pages()

_LONGEST_LINE = 300


@router.page("/networks/{name}/campaigns")
def list_campaigns(visit: Visit, name: str) -> Response:
    with visit.database.reading() as connection:
        network = visit.network(connection, name)
        page = campaigns.listed(connection, network, visit.newest_first())
        published = {
            item["id"]: results.find(connection, item["published_result_id"])
            for item in page.items
            if item["published_result_id"]
        }
    return visit.show("campaigns.html", network=network, page=page, published=published)


@router.page("/networks/{name}/upload")
def upload_form(visit: Visit, name: str) -> Response:
    with visit.database.reading() as connection:
        network, corrected = visit.network(connection, name), visit.asked("correct")
        campaign = campaigns.find(connection, network, corrected) if corrected else None
    defaults = {
        "time_zone": network.time_zone,
        **network.read_options,
        **(campaign.read_options if campaign else {}),
    }
    return visit.show(
        "upload.html",
        network=network,
        campaign=campaign,
        fields=forms.fields_of(visit, ReadOptions, defaults),
        excerpt=_excerpt(visit.error or "", visit.files.get("files", ())),
    )


def _excerpt(error: str, files: Sequence[InputFile]) -> list[tuple[int, str, bool]]:
    """The line that the message names, between its neighbours: number, text, and whether it is the one."""
    for file in sorted(files, key=lambda file: -len(file.name)):
        found = re.search(rf"{re.escape(file.name[-255:])}, lines? (\d{{1,9}})", error)
        if found and not file.content.startswith(b"PK"):
            number = int(found[1])
            lines = re.split(r"\r\n|\r|\n", opening(file.content, len(file.content)), maxsplit=number + 2)
            near = range(max(1, number - 2), min(len(lines), number + 2) + 1)
            return [(one, lines[one - 1][:_LONGEST_LINE], one == number) for one in near]
    return []


@router.action("/networks/{name}/upload", again=upload_form, uploads=True)
def upload(visit: Visit, name: str) -> Response:
    files, options = list(visit.files.get("files", ())), forms.options_from(visit, ReadOptions)
    with visit.database.reading() as connection:
        network, corrected = visit.network(connection, name), visit.asked("correct")
        latest = campaigns.find(connection, network, corrected) if corrected else None
    text, note = visit.sent("observed_at"), visit.sent("note")[:10_000]
    stated = times.instant("The time", text, network.time_zone) if text else None
    one_epoch = bool(visit.sent("one_epoch"))
    reading = uploading.Reading(visit.database, visit.settings, network, options, one_epoch)
    if latest is None:
        drafts = reading.drafts(files, stated)
        return _store(visit, network, visit.sent("name") or PurePosixPath(files[0].name).stem, drafts, note)
    read = reading.correction(latest, files)
    with visit.database.writing() as connection:
        made = uploading.revise(connection, network, latest, read, stated, note, visit.by)
        visit.record(connection, network.id, "campaign.revised", f"{made.name}, revision {made.revision}")
    return go(url("networks", name, "campaigns", made.name))


def _store(
    visit: Visit, network: Network, name: str, drafts: Sequence[uploading.Draft], note: str
) -> Response:
    """One epoch leads to its page. Several cycles get a page that lists them."""
    try:
        if drafts[0].observed_at is None:
            uploads.time_of(drafts[0].upload.survey)
    except InputError:
        raise InputError('The files hold no times. Fill in "Observed at".') from None
    with visit.database.writing() as connection:
        stored = uploading.store(connection, network, name, drafts, note, visit.by)
        for made in stored.campaigns:
            visit.record(connection, network.id, "campaign.created", made.name)
    if len(drafts) == 1:
        return go(url("networks", network.name, "campaigns", name))
    warnings = [*stored.remarks, *stored.campaigns[0].warnings]
    return visit.show("uploaded.html", network=network, campaigns=stored.campaigns, warnings=warnings)


@router.page("/networks/{name}/campaigns/{campaign}")
def show_campaign(visit: Visit, name: str, campaign: str) -> Response:
    with visit.database.reading() as connection:
        network = visit.network(connection, name)
        found = campaigns.find(connection, network, campaign, visit.asked_number("revision"))
        latest = campaigns.find(connection, network, campaign).revision
        survey = campaigns.survey_of(connection, found.revision_id, network.revision_id)
        files = campaigns.listed_files(connection, found, Paging(visit.settings.max_files)).items
        computed = results.listed(connection, visit.newest_first(20), network=name, campaign=campaign)
    types = Counter(np.asarray(survey.observations.type_names()).tolist())
    path = url("networks", name, "campaigns", campaign, "tables", revision=found.revision)
    return visit.show(
        "campaign.html",
        network=network,
        campaign=found,
        latest=latest,
        survey=survey,
        types=", ".join(f"{count:,} {kind.replace('_', ' ')}" for kind, count in types.items()),
        files=files,
        results=computed,
        figures=list(survey_figures(survey)),
        tables=brief_tables(survey_sections(survey), path),
    )


@router.page("/networks/{name}/campaigns/{campaign}/file")
def download_file(visit: Visit, name: str, campaign: str) -> Response:
    with visit.database.reading() as connection:
        found = campaigns.find(
            connection, visit.network(connection, name), campaign, visit.asked_number("revision")
        )
        (file,) = campaigns.original_files(connection, found, visit.asked_number("position") or 0)
    return download(file.content, file.name, "application/octet-stream")


@router.page("/networks/{name}/campaigns/{campaign}/tables")
def campaign_table(visit: Visit, name: str, campaign: str) -> Response:
    with visit.database.reading() as connection:
        network = visit.network(connection, name)
        found = campaigns.find(connection, network, campaign, visit.asked_number("revision"))
        survey = campaigns.survey_of(connection, found.revision_id, network.revision_id)
    steps = "networks", name, "campaigns", campaign
    back = f"Campaign {campaign}", url(*steps, revision=found.revision)
    path = url(*steps, "tables", revision=found.revision)
    return paged_table(visit, survey_sections(survey), path, network=network, back=back, rerun=None)
