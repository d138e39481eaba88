"""A stream of hourly epochs through the real pipeline, one at a time."""

from datetime import timedelta

import numpy as np

from epochnet.formats.exports.survey_json import survey_to_dict
from epochnet.store import campaigns, networks
from epochnet.store.monitoring import epochs, positions
from tests.monitoring.site import START


class Watch:
    def __init__(self, site, **settings):
        self.site, self.count = site, 0
        site.api.call("PATCH", "networks/dam", 200, json={"axes": "en"})
        site.monitor(**settings)

    def add(self, epoch):
        """The positions of the next epoch, which is a file's content or a survey."""
        name, time = str(self.count), (START + timedelta(hours=self.count)).isoformat()
        if isinstance(epoch, bytes):
            self.site.api.upload(name, epoch, time)
        else:
            self.site.api.post(
                "networks/dam/campaigns", 201, name=name, observed_at=time, survey=survey_to_dict(epoch)
            )
        self.site.run()
        self.count += 1
        with self.site.database.reading() as connection:
            campaign = campaigns.find(connection, networks.find(connection, "dam"), name)
            return positions.of_epoch(connection, epochs.of_campaign(connection, campaign.id))

    @property
    def last(self):
        return self.site.items("epochs", order="desc", limit=1)[0]

    @property
    def weakness(self):
        return None if (last := self.last)["status"] == "sound" else last["cause"]

    @property
    def changes(self):
        """The hour, the point and the new level of each change of a channel's level."""
        return [(hour, channel.rpartition(":")[0], level) for hour, channel, level in self.site.levels()]


def worst_error(found, shifts=None):
    """The largest error of any component of any displacement."""
    return max(
        np.nanmax(np.abs(one.displacement.value - (shifts or {}).get(name, 0))) for name, one in found.items()
    )
