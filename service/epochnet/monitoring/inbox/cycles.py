"""Cuts a logger's file into its cycles. Each is a file of its own: the header, then the cycle's lines."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import pairwise

import numpy as np

from epochnet.formats.reading import read_fieldwork
from epochnet.intake import InputFile, ReadOptions
from epochnet.model.arrays import IntArray
from epochnet.model.errors import InputError
from epochnet.model.survey import Observations

USUAL_GAP = 300.0  # seconds
_MOST_BAD_LINES = 50  # in what is new. More than that is a bad file.
_STANDS_OUT = 3.0  # times the usual step from one pointing to the next
_REPEATS_WITH_PAUSES, _REPEATS_WITHOUT = 6, 24  # of all sights, from which on they are cycles and not rounds

Sights = frozenset[tuple[int, int, bool]]  # station, target, and whether it is on the second face


@dataclass(frozen=True)
class Line:
    number: int  # in the file, from 1
    start: int  # bytes before it
    text: bytes


@dataclass(frozen=True)
class Cycle:
    lines: list[Line]
    first: datetime
    last: datetime
    sights: Sights


@dataclass(frozen=True)
class Log:
    header: list[Line]
    cycles: list[Cycle]  # in the order of time
    bad_lines: list[tuple[Line, str]]  # each with its cause
    gap_seconds: float  # the pause that parted them

    @property
    def is_in_order(self) -> bool:
        numbers = [line.number for cycle in self.cycles for line in cycle.lines]
        return numbers == sorted(numbers)

    def content_of(self, cycle: Cycle) -> bytes:
        return b"".join(line.text for line in (*self.header, *cycle.lines))


def lines_of(content: bytes, number: int = 1, start: int = 0) -> list[Line]:
    lines: list[Line] = []
    for text in content.splitlines(keepends=True):
        lines.append(Line(number + len(lines), start, text))
        start += len(text)
    return lines


def ends_whole(lines: Sequence[Line]) -> bool:
    """Whether the last line has its line end or, lacking that, the shape of the line before."""
    if lines and lines[-1].text.endswith((b"\n", b"\r")):
        return True
    if len(lines) < 2:
        return False
    before, last = (re.split(rb"[,;\t ]+", line.text.strip()) for line in lines[-2:])
    return len(last) == len(before) and len(last[-1].rpartition(b".")[2]) >= len(
        before[-1].rpartition(b".")[2]
    )


def read_log(name: str, lines: Sequence[Line], options: ReadOptions, gap_seconds: float | None) -> Log | None:
    """None if the lines hold no times, or cannot be read even without a few of them."""
    lines, bad = list(lines), list[tuple[Line, str]]()
    while True:
        try:
            file = InputFile(name, b"".join(line.text for line in lines))
            rows = read_fieldwork([file], options, need_observations=False).rows
            break
        except InputError as error:
            place = re.match(rf"{re.escape(name)}, line (\d+)", str(error))
            if not place or len(bad) == _MOST_BAD_LINES or not 0 < int(place[1]) <= len(lines):
                return None
            line = lines.pop(int(place[1]) - 1)
            bad.append((line, f"{name}, line {line.number}{str(error)[place.end() :]}"))
    if not len((timeline := Timeline(rows)).order):
        return None
    gap_seconds = timeline.gap_seconds() if gap_seconds is None else gap_seconds
    groups = timeline.cycles(gap_seconds)
    owners = {int(line) - 1: number for number, group in enumerate(groups) for line in rows.line[group]}
    first, owner = int(rows.line[rows.line > 0].min()) - 1, owners[max(owners)]
    members: list[list[Line]] = [[] for _ in groups]
    for row in range(len(lines) - 1, first - 1, -1):  # a line with no time, such as a set-up, leads the next
        owner = owners.get(row, owner)
        members[owner].append(lines[row])
    cycles = [
        Cycle(
            own[::-1], _instant(rows.time[group[0]]), _instant(rows.time[group[-1]]), timeline.sights(group)
        )
        for own, group in zip(members, groups, strict=True)
    ]
    return Log(lines[:first], cycles, bad, gap_seconds)


class Timeline:
    """The readings that have a time. A cycle is an array of their rows, in the order of time."""

    def __init__(self, rows: Observations) -> None:
        timed = np.flatnonzero(~np.isnat(rows.time) & (rows.line > 0))
        self.order = timed[np.argsort(rows.time[timed], kind="stable")]
        self._seconds = rows.time.astype("datetime64[ms]").astype(np.int64) / 1000
        second_face = np.isin(rows.line, rows.line[rows.of_type("zenith") & (rows.value > np.pi)])
        self._keys = rows.station, rows.target, second_face

    def sights(self, rows: IntArray) -> Sights:
        return frozenset(zip(*(key[rows].tolist() for key in self._keys), strict=True))

    def gap_seconds(self) -> float:
        """The usual gap, or a shorter one where that would take cycle upon cycle for rounds of one epoch."""
        longest = max(self.cycles(USUAL_GAP), key=len)
        steps = np.diff(np.unique(self._seconds[longest]))
        if len(steps):
            pause = min(USUAL_GAP, _STANDS_OUT * float(np.median(steps)))
            for gap, least in ((pause, _REPEATS_WITH_PAUSES), (0.0, _REPEATS_WITHOUT)):
                sizes = [len(self.sights(one)) for one in self.cycles(gap, longest)]
                if len(sizes) >= least and np.median(sizes) > 0.75 * len(self.sights(longest)):
                    return gap
        return USUAL_GAP

    def cycles(self, gap_seconds: float, order: IntArray | None = None) -> list[IntArray]:
        """A pause ends a cycle if the same sights come again. A survey that goes on elsewhere stays whole."""
        order = self.order if order is None else order
        pauses = np.diff(self._seconds[order], prepend=-np.inf)
        starts = np.flatnonzero((pauses >= gap_seconds) & (pauses > 0)).tolist()
        cuts: list[int] = []
        seen: dict[tuple[int, int, bool], int] = {}  # each with the start of its part
        for start, end in pairwise([*starts, len(order)]):
            new = self.sights(order[start:end])
            again = [seen[sight] for sight in new if sight in seen]
            if again and 2 * len(again) >= min(len(seen), len(new)):
                # What came after a far longer pause is of the new cycle: a station missed its turn.
                later = [one for one in seen.values() if one > max(again) and pauses[one] > 2 * pauses[start]]
                cuts.append(cut := max(later, key=lambda one: pauses[one], default=start))
                seen = {sight: one for sight, one in seen.items() if one >= cut}
            seen |= dict.fromkeys(new, start)
        return np.split(order, cuts)


def _instant(time: np.datetime64) -> datetime:
    moment: datetime = time.astype("datetime64[ms]").item()
    return moment.replace(tzinfo=UTC)
