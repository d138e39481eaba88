"""Files from the inbox become campaigns, or are put on record with the cause why not."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from sqlalchemy import Connection

from epochnet.formats.reading import read_fieldwork
from epochnet.intake import InputFile
from epochnet.model.errors import InputError
from epochnet.monitoring.alarms import failures
from epochnet.monitoring.alarms.log import Log
from epochnet.monitoring.inbox import cycles, file_names
from epochnet.monitoring.options import settings_of
from epochnet.settings import Settings
from epochnet.store import campaigns, uploads
from epochnet.store.database import Database
from epochnet.store.monitoring import arrivals, monitors
from epochnet.store.monitoring.arrivals import Outcome
from epochnet.store.monitoring.backlog import Backlog
from epochnet.store.records import Campaign, Network

_BY = "(inbox)"
_LONGEST_STEM = 150  # bytes


@dataclass(frozen=True)
class Reception:
    """Takes in one network's files. `quiet` marks them as backfill."""

    database: Database
    settings: Settings
    network: Network
    quiet: bool
    points: Sequence[InputFile] = ()  # for files that give no coordinates

    def accept(self, name: str, files: Sequence[InputFile], *, is_cycle: bool = False) -> bool:
        """Whether anything was new. A file that cannot be an epoch raises an EpochnetError, and leaves no
        trace.
        """
        hashes = [hashlib.sha256(file.content).hexdigest() for file in files]
        digest = (
            hashes[0] if len(files) == 1 else hashlib.sha256("".join(sorted(hashes)).encode()).hexdigest()
        )
        if is_cycle and self._has_come(name, digest):
            return False
        with self.database.reading() as connection:
            twin = arrivals.twin(connection, self.network.id, name, digest)
        upload = None if twin else self._read(name, files, is_cycle)
        with self.database.writing() as connection:
            network = monitors.locked(connection, self.network.id)[0]
            if (twin := twin or arrivals.twin(connection, self.network.id, name, digest)) or upload is None:
                arrivals.add(connection, network.id, name, digest, "duplicate", twin)
                return True
            outcome, campaign = self._store(connection, network, name, digest, upload)
            arrivals.add(connection, network.id, name, digest, outcome, campaign.id)
            Backlog(connection, network.id, self.quiet).add(campaign.id)
        return True

    def _read(self, name: str, files: Sequence[InputFile], is_cycle: bool) -> uploads.Upload:
        options = uploads.read_options(self.network, {})
        readings = cache(partial(read_fieldwork, files, options, need_observations=True))
        more = self.points if self.points and np.isnan(readings().survey.points.coordinates).all() else ()
        given = {"new_points": True} if more else {}
        upload = uploads.read_upload(self.network, [*files, *more], given, self.settings, self.database)
        untimed = np.isnat(upload.survey.observations.time).all()
        if not (untimed or is_cycle or file_names.has_time_of_day(name)):
            timeline = cycles.Timeline(readings().rows)
            gap = settings_of(self.network).cycle_gap_seconds or timeline.gap_seconds()
            if (count := len(timeline.cycles(gap))) > 1:
                raise InputError(
                    f"{name} holds {count} cycles, and only a text file that lies in the inbox itself is "
                    "cut into them. Put it there as CSV or GSI. If it is one epoch, name it like "
                    "2026-01-05T1000Z."
                )
        return upload

    def reject(self, name: str, content: bytes, cause: str, *, once: bool = False) -> bool:
        """Whether that is news. With `once`, the same content of the same file is recorded one time only."""
        digest = hashlib.sha256(content).hexdigest()
        if once and self._has_come(name, digest):
            return False
        cause = file_names.printable(cause)
        with self.database.writing() as connection:
            network = monitors.locked(connection, self.network.id)[0]
            arrivals.add(connection, network.id, name, digest, "rejected", None, cause)
            what = "A part of" if once else "The file"
            failures.report(
                Log(connection, network, self.quiet), f'{what} "{name}" was set aside. {cause}', None
            )
        return True

    def _store(
        self, connection: Connection, network: Network, name: str, digest: str, upload: uploads.Upload
    ) -> tuple[Outcome, Campaign]:
        """Other content under the same name and time corrects the campaign."""
        stem = (name.rpartition(".")[0] or name).encode()[:_LONGEST_STEM].decode(errors="ignore")
        stem = label = stem.replace("\\", "_").strip() or "epoch"
        if np.isnat(upload.survey.observations.time).all():
            if (observed_at := file_names.time_in(name, network.time_zone)) is None:
                raise InputError(
                    f"{name} holds no times, and nor does its name. Name it like 2026-01-05T1000Z.gkf."
                )
        else:
            observed_at = uploads.time_of(upload.survey)
            label = f"{stem} {observed_at:%Y-%m-%dT%H%M%SZ}"
        if same := arrivals.campaign_from(connection, network.id, name, observed_at):
            base = campaigns.find(connection, network, same)
            return "revised", campaigns.revise(connection, network, base, upload, observed_at, "", _BY)
        if campaigns.named(connection, network, label):
            label = f"{label} {digest[:8]}"
        return "stored", campaigns.create(connection, network, label, upload, observed_at, "", _BY)

    def _has_come(self, name: str, digest: str) -> bool:
        with self.database.reading() as connection:
            return arrivals.has_come(connection, self.network.id, name, digest)
