"""How far each file in the inbox has been read, so that a growing one is read only for what is new."""

import hashlib
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import BinaryIO

from sqlalchemy import exc, select

from epochnet.store.database import Database, insert_row
from epochnet.store.monitoring.tables import bookmarks

_CHECKED_BYTES = 4_096  # before a bookmark, to tell a file that grew from one that was replaced


@dataclass(frozen=True)
class Bookmark:
    stamp: str  # of the file when all of it was taken, or empty while some of it waits
    start_line: int = 0  # 0 in a file that holds no times
    start: int = 0  # bytes. 0: the file is read from its beginning
    header_bytes: int = 0
    sha256: str = ""  # its fingerprint
    gap_seconds: float | None = None  # the pause that was found to part its cycles
    time: datetime | None = None  # of the cycle at the bookmark, where its clock records no year

    def fingerprint(self, stream: BinaryIO) -> str:
        """Of the header and of the bytes about the bookmark."""
        stream.seek(0)
        header = stream.read(self.header_bytes)
        stream.seek(first := max(0, self.start - _CHECKED_BYTES))
        return hashlib.sha256(header + stream.read(self.start - first + 32)).hexdigest()


def of_network(database: Database, network_id: int) -> dict[str, Bookmark]:
    marks = {}
    with database.reading() as connection:
        for row in connection.execute(select(bookmarks).filter_by(network_id=network_id)):
            sha256, _, time = row.sha256.partition(" ")
            place = (row.start_line, row.start, row.header_bytes)
            when = datetime.fromisoformat(time) if time else None
            marks[row.name] = Bookmark(row.stamp, *place, sha256, row.gap_seconds, when)
    return marks


def keep(database: Database, network_id: int, name: str, mark: Bookmark) -> None:
    values = asdict(mark)
    if time := values.pop("time"):  # it holds as long as the fingerprint does, and shares its column
        values["sha256"] += f" {time.isoformat()}"
    with suppress(exc.IntegrityError), database.writing() as connection:  # another scheduler was quicker
        connection.execute(bookmarks.delete().filter_by(network_id=network_id, name=name))
        insert_row(connection, bookmarks, network_id=network_id, name=name, **values)


def forget(database: Database, network_id: int, names: Iterable[str]) -> None:
    for name in names:
        with database.writing() as connection:
            connection.execute(bookmarks.delete().filter_by(network_id=network_id, name=name))
