"""Which pass of the hour that local clocks show twice in autumn a line belongs to. Their order tells."""

from collections import Counter
from collections.abc import Hashable, Sequence
from datetime import datetime, tzinfo

import numpy as np

from epochnet.formats.spans import Span
from epochnet.model.arrays import IntArray

FIRST, SECOND, UNSETTLED = 0, 1, -1
_HALF_AN_HOUR = 1_800_000  # milliseconds
_OUT_OF_ORDER = 600_000  # milliseconds by which the lines of different sights may overtake one another


def is_repeated(instant: datetime, zone: tzinfo) -> bool:
    local = instant.astimezone(zone)
    return local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()


def which_pass(early: IntArray, late: IntArray, sights: Sequence[Hashable], span: Span | None) -> IntArray:
    """For each row, from its two possible times in milliseconds, which are equal outside that hour."""
    passes, twice = np.full(len(early), FIRST), early != late
    if span and span.last:
        first, last = (round(1000 * time.timestamp()) for time in (span.first, span.last))
        early_off, late_off = (np.abs(times - np.clip(times, first, last)) for times in (early, late))
        if ((early_off != late_off) & (np.minimum(early_off, late_off) < _HALF_AN_HOUR))[twice].all():
            return np.where(early_off <= late_off, FIRST, SECOND)  # failed sights may lie outside the span
    readings = [(sights[row], int(early[row])) for row in np.flatnonzero(~twice).tolist()]
    if _newest_first(readings):
        return which_pass(early[::-1], late[::-1], sights[::-1], None)[::-1]
    usual_repeats = max(Counter(readings).values(), default=1)
    edges = np.flatnonzero(np.diff(twice, prepend=False, append=False)).tolist()
    for start, end in zip(edges[::2], edges[1::2], strict=True):
        back = _step_back(early[start:end], sights[start:end], usual_repeats)
        if back is None:
            passes[start:end] = _only_pass(early, late, start, end)
        elif _step_back(early[start + back : end], sights[start + back : end], usual_repeats) is None:
            passes[start + back : end] = SECOND
        else:
            passes[start:end] = UNSETTLED
    return passes


def _newest_first(readings: Sequence[tuple[Hashable, int]]) -> bool:
    firsts, lasts = dict(reversed(readings)), dict(readings)
    return sum(lasts[sight] - first for sight, first in firsts.items()) < 0


def _step_back(times: IntArray, sights: Sequence[Hashable], usual_repeats: int) -> int | None:
    """The first row after the clocks were put back: a sight comes earlier than before, or once too often."""
    latest: dict[Hashable, int] = {}
    counts: Counter[tuple[Hashable, int]] = Counter()
    steps = np.diff(times, prepend=times[0])
    for row, (sight, time) in enumerate(zip(sights, times.tolist(), strict=True)):
        counts[sight, time] += 1
        if (
            time < latest.get(sight, time)
            or counts[sight, time] > usual_repeats
            or steps[row] < -_OUT_OF_ORDER
        ):
            return row - int(steps[row::-1].argmin())
        latest[sight] = time
    return None


def _only_pass(early: IntArray, late: IntArray, start: int, end: int) -> int:
    """Rows that go through the hour once are of the first pass, unless the second leaves far shorter gaps."""
    before = early[start - 1] if start and early[start - 1] < early[start] else None
    after = early[end] if end < len(early) and early[end] > late[end - 1] else None
    if before is None:
        return UNSETTLED if after is None else SECOND
    return (
        FIRST if after is None or after - early[end - 1] <= late[start] - before + _HALF_AN_HOUR else SECOND
    )
