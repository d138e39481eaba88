"""Dates and times as people write them, to UTC."""

import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import NoReturn
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from epochnet.formats.options import ReadOptions
from epochnet.formats.repeated_hour import SECOND, UNSETTLED, which_pass
from epochnet.formats.spans import Span
from epochnet.formats.text import shown
from epochnet.model.survey import Labels

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_CLOCK = re.compile(
    r"(?:^|[\s,_t-]\s*)(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d{1,9})?))?\s*(?:([ap])\.?m\.?)?\s*"
    r"(z|utc|gmt)?\s*(?:([+-])(\d\d?):?(\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s*")
_DATE = re.compile(
    r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?([-./\s,]+)(\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-./\s,]+(\d{1,4})[.,]?"
)
_NUMBER = re.compile(r"\d+(?:[.,]\d+)?")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_NOT_A_TIME = np.iinfo(np.int64).min


class _UnclearError(ValueError):
    """The text is a time, but could be more than one."""


def is_time_of_day(text: str) -> bool:
    return _CLOCK.match(text.lower()) is not None


def joined(date: str, time: str) -> str:
    """The cells of a date and a time column as one text. A spreadsheet may have left either as a number."""
    if len(time) > 15 and not is_time_of_day(time) and not _NUMBER.fullmatch(time):
        return time
    if len(date) == 5 and date.isdecimal():
        date = (_SPREADSHEET_EPOCH + timedelta(days=int(date))).date().isoformat()
    if time[:2] in ("0.", "0,") and _NUMBER.fullmatch(time):
        time = str(timedelta(milliseconds=round(float(time.replace(",", ".")) * 86_400_000)))
    return f"{date.removesuffix('T00:00:00').removesuffix(' 00:00:00')} {time}".strip()


def parse_times(
    texts: Sequence[str],
    options: ReadOptions,
    fail: Callable[[Mapping[int, str]], NoReturn],
    sights: Callable[[], Sequence[Hashable]] | None = None,
    span: Span | None = None,
) -> NDArray[np.datetime64]:
    """One time per text, and NaT for a blank. All texts share one order of day and month.

    `fail` gets the cause for each bad row. `sights` gives what each row is a reading of. With `span`, it
    helps to settle the hour that the clocks pass twice.
    """
    labels, zone = Labels.of(texts), zone_of(options)
    order = options.date_order or _evident_order(labels.names)
    milliseconds, causes = np.full((len(labels.names), 2), _NOT_A_TIME), {}
    for code, text in enumerate(labels.names):
        try:
            if text:
                milliseconds[code] = _milliseconds(_moment(text, order), zone)
        except _UnclearError as error:
            causes[code] = f"{shown(text)} {error}"
        except (ValueError, OverflowError):
            causes[code] = f"{shown(text)} is not a date and time. Write it like 2026-01-31 14:30:00."
    if causes:
        fail({row: causes[code] for row, code in enumerate(labels.codes.tolist()) if code in causes})
    early, late = milliseconds[labels.codes].T
    if (early != late).any():
        timed = np.flatnonzero(early != _NOT_A_TIME)
        keys = sights() if sights else range(len(texts))
        passes = which_pass(early[timed], late[timed], [keys[row] for row in timed.tolist()], span)
        if len(unsettled := timed[passes == UNSETTLED].tolist()):
            fail({row: f"{shown(texts[row])} {_in_a_change(zone)}" for row in unsettled})
        early[timed] = np.where(passes == SECOND, late[timed], early[timed])
    return np.array(early, dtype="datetime64[ms]")


def zone_of(options: ReadOptions) -> tzinfo:
    return UTC if options.time_zone in (None, "UTC") else ZoneInfo(str(options.time_zone))


def _in_a_change(zone: tzinfo) -> str:
    return f"falls in a change of the clocks in {zone}. Add its offset, such as +01:00."


def _evident_order(texts: Sequence[str]) -> str | None:
    """A number above 12 is the day, and settles it for all dates of the column."""
    orders = set()
    for start in {text[:10] for text in texts}:
        if parts := re.match(r"(\d\d?)[-./ ]+(\d\d?)[-./ ]+\d{4}", start):
            orders |= {"dmy"} if int(parts[1]) > 12 else {"mdy"} if int(parts[2]) > 12 else set()
    return orders.pop() if len(orders) == 1 else None


def _moment(text: str, order: str | None) -> datetime:
    if _NUMBER.fullmatch(text):
        return _counted(text)
    if text[:4].isdigit():
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            pass
    if len(text) > 80:
        raise ValueError
    text = _WEEKDAY.sub("", text.lower())
    clock = _CLOCK.search(text)
    day = _date(text[: clock.start()].removesuffix(" at").strip() if clock else text, order)
    if not clock:
        return day
    hour, seconds = int(clock[1]), float((clock[3] or "0").replace(",", "."))
    if clock[4]:
        if not 1 <= hour <= 12:
            raise ValueError
        hour = hour % 12 + 12 * (clock[4] == "p")
    if (hour, int(clock[2]), seconds) > (24, 0, 0) or int(clock[2]) > 59 or seconds >= 61:
        raise ValueError
    moment = day + timedelta(hours=hour, minutes=int(clock[2]), seconds=seconds)
    if clock[6]:
        offset = timedelta(hours=int(clock[7]), minutes=int(clock[8] or 0))
        return moment.replace(tzinfo=timezone(-offset if clock[6] == "-" else offset))
    return moment.replace(tzinfo=UTC) if clock[5] else moment


def _counted(text: str) -> datetime:
    """20260131, 20260131143000, a spreadsheet's day number, or Unix seconds or milliseconds."""
    if text.isdigit() and len(text) in (8, 12, 14):
        return datetime.fromisoformat(f"{text[:8]}T{text[8:] or '00'}")
    number = float(text.replace(",", "."))
    if 20_000 < number < 80_000:
        return _SPREADSHEET_EPOCH + timedelta(days=number)
    for per_second in (1, 1000):
        if 3e8 < number / per_second < 5e9:
            return _EPOCH + timedelta(seconds=number / per_second)
    raise ValueError


def _date(text: str, order: str | None) -> datetime:
    if len(text) == 8 and text.isdigit():
        return _counted(text)
    parts = _DATE.fullmatch(text)
    if not parts:
        raise ValueError
    first, mark, second, third = parts.groups()
    if first.isalpha():
        order = "mdy"
    elif len(first) == 4:
        order = "ymd"
    elif second.isalpha():
        order = "ymd" if order == "ymd" and len(third) < 4 else "dmy"
    elif order is None and ("." in mark or (first == second and len(third) == 4)):
        order = "dmy"
    elif order is None:
        raise _UnclearError("could have the day or the month first. Pass --date-order dmy|mdy|ymd.")
    field = dict(zip(order, (first, second, third), strict=True))
    months = [number for number, name in enumerate(_MONTHS, start=1) if name.startswith(field["m"])]
    year = int(field["y"])
    if len(field["y"]) == 2:
        year += 2000 if year < 70 else 1900
    elif len(field["y"]) != 4:
        raise ValueError
    return datetime(year, months[0] if months else int(field["m"]), int(field["d"]))


def _milliseconds(moment: datetime, zone: tzinfo) -> tuple[int, int]:
    """The first and the last time that the clocks show this."""
    if not 1700 <= moment.year <= 2200:
        raise ValueError
    moment = moment if moment.tzinfo else moment.replace(tzinfo=zone)
    early = round((moment - _EPOCH).total_seconds() * 1000)
    if moment.tzinfo is UTC:
        return early, early
    late = round((moment.replace(fold=1) - _EPOCH).total_seconds() * 1000)
    if late < early:  # the hour that is skipped in spring
        raise _UnclearError(_in_a_change(zone))
    return early, late
