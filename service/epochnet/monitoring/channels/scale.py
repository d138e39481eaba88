"""The scale that the reference points suggest, as a channel. It is applied only with `free_scale`."""

from collections.abc import Mapping, Sequence
from datetime import timedelta

import numpy as np

from epochnet.monitoring.channels.source import Reach, Source
from epochnet.series.channel import Channel
from epochnet.series.habits import MOST_REMEMBERED
from epochnet.series.samples import Samples
from epochnet.store.monitoring import epochs

_SCALE = Channel("datum:scale", "ppm", "The scale among the reference points")


class Scale(Source):
    def channels(self) -> Sequence[Channel]:
        return [_SCALE] if epochs.scales(self.connection, self.network.id, 1) else []

    def read(self, channels: Sequence[Channel], reach: Reach) -> Mapping[str, Samples]:
        connection, network_id, as_of = self.connection, self.network.id, reach.as_of
        rows = (
            epochs.scales(connection, network_id, None, reach.since, reach.until, as_of)
            if reach.since
            else []
        )
        count = max(reach.count, MOST_REMEMBERED)
        rows += epochs.scales(connection, network_id, count, None, reach.since or reach.until, as_of)
        if rows and reach.seconds:
            edge = rows[-1].observed_at - timedelta(seconds=reach.seconds)
            rows += epochs.scales(connection, network_id, None, edge, rows[-1].observed_at, as_of)
            rows += epochs.scales(connection, network_id, 2, None, edge, as_of)
        columns = [
            (one.observed_at.timestamp(), one.scale_ppm, one.sd_scale_ppm, one.status == "sound")
            for one in rows
        ]
        times, values, sd, sound = np.array(columns[::-1], dtype=float).reshape(-1, 4).T
        return {_SCALE.name: Samples.of(times, values, sd, sound=sound)}
