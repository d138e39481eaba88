"""The times of a total station's pointings.

Word 19 is MMDDhhmm, word 18 YYssmmm. and word 17 DDMMYYYY. Words 560 to 562 are hhmmss, MMDD00 and YYYY.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import NoReturn

import numpy as np

from epochnet.formats import names
from epochnet.formats.gsi.words import Words
from epochnet.formats.options import ReadOptions
from epochnet.formats.source import InputFile, Part
from epochnet.formats.timeline import Timeline
from epochnet.formats.times import parse_times
from epochnet.model.errors import InputError, listing
from epochnet.model.survey import Observations

CLOCK_WORDS = (17, 18, 19, 560, 561, 562)
_LEAP_YEAR = 2000  # in which every clock's day exists
_YEAR = timedelta(days=366)
_NEAR = timedelta(days=45)  # a longer step back is New Year, and a name's date this near is the clock's


@dataclass(frozen=True)
class _Clock:
    shows: datetime  # in the leap year
    year: int | None


def with_times(part: Part, words: Words, file: InputFile, options: ReadOptions) -> Part:
    """The pointings with their times. If no year is known they have none, and must be one cycle."""
    rows = part.observations
    if not (len(rows) and words.has(*CLOCK_WORDS).any()):
        return part
    lines, firsts, pointing = np.unique(rows.line, return_index=True, return_inverse=True)
    clocks, stated_year = _clocks(words, np.searchsorted(words.lines, lines).tolist())
    running = [clock for clock in clocks if clock]
    if unset := [line for line, clock in zip(lines.tolist(), clocks, strict=True) if not clock]:
        part = _warned(part, f"the clock gives no time on line {listing(unset, most=5)}.")
    if not running:
        return part
    passed = _new_years([clock.shows for clock in running])
    first_year, remark = _first_year(running, passed, stated_year, file, options)
    later = iter(passed)
    texts = [
        f"{clock.year or (first_year or _LEAP_YEAR) + count}{clock.shows:-%m-%d %H:%M:%S}" if clock else ""
        for clock, count in ((clock, next(later) if clock else 0) for clock in clocks)
    ]

    def fail(causes: Mapping[int, str]) -> NoReturn:
        raise InputError.at_lines(words.name, ((lines[row], cause) for row, cause in causes.items()))

    if first_year is None:
        if (count := _cycles(replace(rows, time=parse_times(texts, ReadOptions(), fail)[pointing]))) > 1:
            raise InputError(
                f"{file.name}: it holds {count} cycles, and its clock records no year. Pass --year, which is "
                'the read option "year" of a network, or put the date in its name, like job_2026-01-05.gsi.'
            )
        return _warned(part, "its clock records no year, so its times are not used. Pass --year.")
    columns = (rows.station, rows.target, part.notes["face"] == 2)
    sights = list(zip(*(column[firsts].tolist() for column in columns), strict=True))
    times = parse_times(texts, options, fail, lambda: sights, file.span)
    inferred = np.array([bool(clock and not clock.year) for clock in clocks], dtype=float)
    part = replace(
        part,
        observations=replace(rows, time=times[pointing]),
        notes={**part.notes, "year_inferred": inferred[pointing]},
    )
    if (count := _cycles(part.observations)) > 1:
        part = _warned(part, f"its clock shows {count} cycles, which count as rounds of one epoch here.")
    return _warned(part, remark) if remark else part


def _warned(part: Part, warning: str) -> Part:
    return replace(part, warnings=(*part.warnings, f"{part.name}: {warning}"))


def _clocks(words: Words, pointings: Sequence[int]) -> tuple[list[_Clock | None], int | None]:
    """For each of these blocks, and the first year that any block states.

    A day holds until the next one. So does a time, unless the pointings have their own.
    """
    carries = not words.has(19, 560)[list(pointings)].any()
    columns = [[text and text.zfill(8)[-8:] for text in words.texts(index)] for index in CLOCK_WORDS]
    found, first_year, day, time = [], None, "", ""
    for date, seconds, clock, own_time, own_day, own_year in zip(*columns, strict=True):
        digits = own_year[4:] or date[4:] or (seconds and f"20{seconds[:2]}")
        year = int(digits) if digits.isdecimal() and 1980 <= int(digits) < 2100 else None
        day = clock[:4] or own_day[2:6] or date[2:4] + date[:2] or day
        time = own_time[2:] or (clock and clock[4:] + (seconds[2:4] or "00")) or (time if carries else "")
        first_year = first_year or year
        found.append((f"{_LEAP_YEAR}{day}T{time}", year))
    return [_clock(*found[block]) for block in pointings], first_year


def _clock(text: str, year: int | None) -> _Clock | None:
    try:
        return _Clock(datetime.fromisoformat(text), year) if text.replace("T", "").isdecimal() else None
    except ValueError:  # a clock that was never set
        return None


def _new_years(times: Sequence[datetime]) -> list[int]:
    """How many New Years lie before each time. A clock that strays and comes back has passed none."""
    counts = [0]
    for row in range(1, len(times)):
        if abs(times[row] - times[row - 1]) <= _NEAR:
            counts.append(counts[-1])
        elif row > 1 and timedelta() <= times[row] - times[row - 2] <= timedelta(days=1):
            counts.append(counts[-2])
        else:
            counts.append(counts[-1] + (times[row] < times[row - 1]))
    return counts


def _first_year(
    clocks: Sequence[_Clock], passed: Sequence[int], stated: int | None, file: InputFile, options: ReadOptions
) -> tuple[int | None, str]:
    """The year of the first pointing, and a remark on where it comes from."""
    for clock, count in zip(clocks, passed, strict=True):
        if clock.year:
            return clock.year - count, ""
    first = clocks[0].shows
    length = clocks[-1].shows - first + passed[-1] * _YEAR
    if file.span:
        return _year_near(file.span.first.replace(tzinfo=None), first, length, _YEAR), ""
    if stated:
        return stated, ""
    date = names.date_in(file.name)
    fitting = _year_near(date, first, length, _NEAR) if date else None
    if options.year and fitting in (None, options.year):
        return options.year, ""
    if options.year and fitting != options.year + 1:  # the next year's files go on from those of that year
        return options.year, f"the year is {options.year}, as the option says, and not that of its name."
    year = fitting or names.year_in(file.name)
    return year, f"its clock records no year, and is taken to start in {year}, as its name says."


def _year_near(date: datetime, first: datetime, length: timedelta, reach: timedelta) -> int | None:
    """The year in which readings of that start and length come nearest to the date."""
    distances = {}
    for year in (date.year, date.year - 1, date.year + 1):
        start = datetime(year, first.month, 1) + (first - datetime(_LEAP_YEAR, first.month, 1))
        distances[year] = (max(start - date, date - start - length, timedelta()), abs(start - date))
    year = min(distances, key=lambda year: distances[year])
    return year if distances[year][0] <= reach else None


def _cycles(rows: Observations) -> int:
    """1 unless most targets are sighted again after a pause. Any survey may go back to its backsight."""
    if not len((timeline := Timeline(rows)).order):
        return 1
    cycles = timeline.cycles(timeline.gap_seconds())
    half = len(timeline.sights(timeline.order)) / 2
    return len(cycles) if sum(len(timeline.sights(cycle)) > half for cycle in cycles) > 1 else 1
