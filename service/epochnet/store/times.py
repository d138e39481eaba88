"""Times as people write them."""

import re
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from epochnet.model.errors import InputError

# In a query string, the plus of an offset arrives as a space unless the caller escaped it.
_LOST_PLUS = re.compile(
    r"(?<=\d:\d\d) (?=\d\d:?\d\d$)|(?<=\.\d{3}) (?=\d\d:?\d\d$)|(?<=\.\d{6}) (?=\d\d:?\d\d$)"
)


def instant(what: str, text: str, zone: str = "UTC") -> datetime:
    """An ISO 8601 date or time, in UTC. One that has no offset is read on the clocks of `zone`."""
    try:
        time = datetime.fromisoformat(_LOST_PLUS.sub("+", text.strip()).upper())
    except ValueError:
        raise InputError(
            f"{what} {text!r:.60} is not a time. Write it like 2026-01-05T10:00Z or 2026-01-05T11:00+01:00."
        ) from None
    if not 1000 < time.year < 9000:
        raise InputError(f"{what} {text!r:.60} is not in the years 1001 to 8999. Check the year.")
    if time.tzinfo is None:
        time = time.replace(tzinfo=ZoneInfo(zone))
        if time.utcoffset() != time.replace(fold=1).utcoffset():
            raise InputError(
                f"{what} {text!r:.60} falls in a change of the clocks in {zone}, so it is not one instant. "
                "Add its offset from UTC."
            )
    return time.astimezone(UTC)


def clock(time: datetime | None, zone: str = "UTC") -> str:
    """On the clocks of that zone, which is named."""
    if time is None:
        return ""
    local = time.astimezone(ZoneInfo(zone))
    return f"{local:%Y-%m-%d %H:%M}{f':{local:%S}' if local.second else ''} {local:%Z}"


def at_seconds(seconds: float) -> datetime:
    """Since 1970, and at most the start of the year 9000."""
    return datetime.fromtimestamp(min(seconds, datetime(9000, 1, 1, tzinfo=UTC).timestamp()), UTC)


def duration(seconds: float) -> str:
    """Such as "45 s", "20 min", "24 h" or "3.5 days"."""
    for unit, size, least in (("days", 86_400, 2), ("h", 3_600, 1), ("min", 60, 1)):
        if seconds >= least * size:
            return f"{round(seconds / size, 1 if seconds < 10 * size else 0):g} {unit}"
    return f"{round(seconds, 1):g} s"
