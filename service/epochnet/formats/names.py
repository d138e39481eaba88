"""What the name of a file tells a reader, where its content leaves that open."""

import re
from datetime import datetime
from pathlib import PurePath

_YEAR = r"(?P<year>(?:19[89]|20\d)\d)"
_CLOCK = r"(?:[T_ -]?\d\d(?:[-:_.h]?\d\d){0,2}(?:Z|UTC|[+-]\d\d:?\d\d)?)?(?!\d)"
_YEAR_FIRST = re.compile(rf"(?<!\d){_YEAR}([-_.]?)(?P<month>[01]\d)\2(?P<day>[0-3]\d){_CLOCK}", re.IGNORECASE)
_YEAR_LAST = re.compile(rf"(?<!\d)\d\d?([-_.])\d\d?\1{_YEAR}(?!\d)")
_YEAR_ALONE = re.compile(rf"(?<![^\W_]){_YEAR}(?![^\W_])")
# As RINEX names a session: the marker, the day of the year and the hour, or the long form.
_SESSION = re.compile(r"(\w{4})(?:[0-3]\d\d[0a-x](?:\d\d)?|\d\d[A-Z]{3}_[RSU]_\d{11}_.*)")


def date_in(name: str) -> datetime | None:
    """As in job_2026-01-05.gsi or 20260105T1000.gsi."""
    found = _YEAR_FIRST.search(PurePath(name).stem)
    try:
        return datetime(int(found["year"]), int(found["month"]), int(found["day"])) if found else None
    except ValueError:
        return None


def year_in(name: str) -> int | None:
    """That of a date, or the only number between separators that can be one."""
    if date := date_in(name):
        return date.year
    years = {int(found["year"]) for found in _YEAR_ALONE.finditer(PurePath(name).stem)}
    return years.pop() if len(years) == 1 else None


def point_in(name: str) -> str:
    """The name without its date, so that all files of one receiver give the same id."""
    stem = PurePath(name).stem
    if session := _SESSION.fullmatch(stem):
        return session[1]
    return _YEAR_LAST.sub("", _YEAR_FIRST.sub("", stem)).strip("-_. ")[:100] or "rover"
