"""A campaign's files read again, under the weather and the table of targets that its network has by now."""

from dataclasses import replace

from sqlalchemy import Connection

from epochnet.formats.reading import read_fieldwork
from epochnet.intake import ReadOptions
from epochnet.store import campaigns, site_data, targets, uploads, weather
from epochnet.store.records import Campaign, Network

_BY = "(monitoring)"


def read_again(
    connection: Connection, network: Network, campaign: Campaign, *, new_targets: bool
) -> Campaign:
    """The next revision, or the campaign as it is if nothing that bears on it has changed.

    Without `new_targets`, it keeps the rows of the table of targets that it was read with.
    """
    if not (weather.has_any(connection, network.id) or targets.find(connection, network)):
        return campaign
    files, before = (
        campaigns.original_files(connection, campaign),
        site_data.pinned(connection, campaign.revision_id),
    )
    work = read_fieldwork(files, ReadOptions.parse(campaign.read_options), need_observations=True)
    site = site_data.available(connection, network, work, campaign.observed_at)
    site = site if new_targets else replace(site, targets=before.targets)
    as_it_was = uploads.Upload(work.survey, campaign.read_options, (), work, site=before)
    upload = uploads.with_site_data(connection, network, as_it_was, site)
    if upload is as_it_was:
        return campaign
    what = "weather" if upload.site.targets == before.targets else "table of targets"
    note = f"{campaign.note}\n" * (campaign.created_by != _BY and bool(campaign.note))
    upload = replace(upload, file_rows=uploads.file_rows(files), fieldwork=None)
    return campaigns.revise(
        connection,
        network,
        campaign,
        upload,
        campaign.observed_at,
        f"{note}Read again with the new {what}.",
        _BY,
    )
