"""What the name of a file in the inbox tells."""

import re
from datetime import datetime

from epochnet.model.errors import InputError
from epochnet.store import times

_TIME = re.compile(
    r"(?<!\d)((?:19|2\d)\d\d)([-_.]?)(0[1-9]|1[0-2])\2(0[1-9]|[12]\d|3[01])"
    r"(?:[T_ -]?([01]\d|2[0-4])(?:[-:_.h]?([0-5]\d)(?:[-:_.m]?([0-5]\d))?)?"
    r"(Z|UTC|[+-][01]\d:?[0-5]\d)?)?(?!\d)",
    re.IGNORECASE,
)
IN_TRANSIT = re.compile(
    r"^[.~]|~$|\.(part|partial|filepart|crdownload|tmp|temp|swp|lock)$|^(thumbs\.db|desktop\.ini)$", re.I
)
OF_POINTS = re.compile(r"(?<![a-z])(points?|control|coord[a-z]*)(?![a-z])", re.I)
OF_CONTROL = re.compile(r"(?<![a-z])(points?|control)(?![a-z])", re.I)


def time_in(name: str, zone: str) -> datetime | None:
    """As in 2026-01-05T1000Z.gkf or dam_20260105_1000.csv. With no offset, on the network's clocks."""
    if not (found := _TIME.search(name)):
        return None
    year, _, month, day, hour, minute, second, offset = found.groups()
    clock = ":".join(part or "00" for part in (hour, minute, second))
    return times.instant(
        f"{name}: the time", f"{year}-{month}-{day}T{clock}{(offset or '').upper().replace('UTC', 'Z')}", zone
    )


def valid_time_in(name: str, zone: str) -> datetime | None:
    """None also for a time that does not exist, which is refused when the file is read."""
    try:
        return time_in(name, zone)
    except InputError:
        return None


def has_time_of_day(name: str) -> bool:
    return bool((found := _TIME.search(name)) and found[6])


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text)
