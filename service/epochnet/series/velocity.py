"""The velocity of a channel at each of its samples: the slope of a weighted line through a window."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from epochnet.model.arrays import BoolArray, FloatArray, IntArray
from epochnet.series.samples import DAY, Samples, diagonal
from epochnet.series.trends import Series

_HALVINGS = 3
_SPEED_UP = 5.0  # times the scatter. A daily cycle reaches 3.4 at most, in a window of half its period.
_MANY = 10  # samples, from which on their line is surer than one of them
_FEWEST_CHECKED = 3  # samples, so that the line's misfit can show


def velocity_of(samples: Samples, days: float, alpha: float = 1e-6) -> Samples:
    """Units a day, from the sound samples without spikes. Each comes with the window that it rests on.

    The window is the last `days`, or reaches back to the sample before. It is halved, up to three times,
    where the channel has clearly sped up. A velocity whose samples span less than half of `days` is weak.
    """
    samples = samples[samples.sound & ~samples.doubtful]
    series = Series.of(samples.times / DAY, samples.vectors, samples.own_sd)
    slopes, variances, stated, lately = np.full((4, *samples.vectors.shape), np.nan)
    windows, sound, checked = np.zeros(len(samples)), samples.sound.copy(), samples.checked.copy()
    for axes in samples.by_axes():
        rows = np.flatnonzero(np.isfinite(samples.vectors[:, axes.argmax()]))
        own = Series(series.days[rows], series.values[rows][:, axes], series.sd[rows][:, axes])
        rows, own = rows[kept := ~own.spikes()], own[kept]
        for ends in _stretches(own.days, days):
            line, later, covered = _followed(own, ends, days)
            at = rows[ends]
            slopes[np.ix_(at, axes)], variances[np.ix_(at, axes)] = line.slopes, line.variances
            stated[np.ix_(at, axes)], lately[np.ix_(at, axes)] = line.stated, later.slopes
            windows[at] = np.maximum(windows[at], samples.times[at] - samples.times[rows[line.first]])
            sound[at] &= covered
            checked[at] &= covered | (ends - line.first + 1 >= _FEWEST_CHECKED)
    found = replace(
        samples,
        vectors=slopes,
        covariances=diagonal(variances),
        own_sd=np.sqrt(variances),
        sound=sound,
        checked=checked,
        windows=windows,
        lingering=np.abs(samples.value_of(lately)),
    )
    measured = np.isfinite(slopes).any(axis=1)
    return _with_what_is_assured(found[measured], stated[measured], days, alpha)


def _with_what_is_assured(found: Samples, stated: FloatArray, days: float, alpha: float) -> Samples:
    """A line fits a speed-up badly, so its sd grows just when it matters. But however the channel moved, it
    has gone at least as fast as the way that it has come, spread over the whole window.
    """
    has_moved = found.checked & (replace(found, covariances=diagonal(stated)).p_values < alpha)
    return replace(
        found, assured=has_moved * np.abs(found.values) * np.minimum(1.0, found.windows / (DAY * days))
    )


def _stretches(times: FloatArray, days: float) -> list[IntArray]:
    """The rows that have an earlier one, in stretches so short that running sums keep their precision."""
    ends = np.flatnonzero(times > times[0])
    parts = np.split(ends, np.flatnonzero(np.diff((times[ends] - times[0]) // (4 * days))) + 1)
    return [part for part in parts if len(part)]


def _followed(series: Series, ends: IntArray, days: float) -> tuple["_Lines", "_Lines", BoolArray]:
    """The line of each end, the faster of its last half and quarter, and whether its window is half full."""
    times = series.days

    def first_within(span: float | FloatArray) -> IntArray:
        before = np.searchsorted(times, times[ends]) - 1
        return np.minimum(np.searchsorted(times, times[ends] - span * (1 + 1e-9)), before)

    start = first_within(days)
    sums = _Sums.of(series, int(start[0]), int(ends[-1]))
    line = whole = sums.lines(start, ends)
    middle = first_within((times[ends] - times[start]) / 2)
    earlier, later = sums.lines(start, middle), sums.lines(middle, ends)
    # The onset of a speed-up lies in one half, and the other shows the noise. Less than a day shows no cycle.
    scatter = np.minimum(earlier.scatter, np.where(ends - middle >= _FEWEST_CHECKED, later.scatter, np.inf))
    scatter = np.maximum(scatter, np.linalg.norm(series.sd[ends], axis=1))
    scatter[times[middle] - times[start] < min(1.0, days / 4)] = np.inf
    for halving in range(1, _HALVINGS + 1):
        shorter = sums.lines(first_within(days / 2**halving), ends)
        span, count = times[ends] - times[shorter.first], ends - shorter.first + 1
        further = np.linalg.norm(shorter.slopes - whole.slopes, axis=1) * span
        # A cycle bends a line the less the more days it spans, and noise the less the more samples it has.
        margin = _SPEED_UP * np.minimum(1.0, np.maximum(1 / span, np.sqrt(_MANY / count)))
        is_faster = np.linalg.norm(shorter.slopes, axis=1) > np.linalg.norm(line.slopes, axis=1)
        line = line.replaced(is_faster & (further > margin * scatter), shorter)
    quarter = sums.lines(first_within(days / 4), ends)
    is_faster = np.linalg.norm(quarter.slopes, axis=1) > np.linalg.norm(later.slopes, axis=1)
    return line, later.replaced(is_faster, quarter), times[ends] - times[start] >= days / 2


@dataclass(frozen=True, eq=False)
class _Lines:
    first: IntArray
    slopes: FloatArray
    stated: FloatArray  # their variances by the sd of the samples
    variances: FloatArray  # which grow where a line fits worse than those allow
    scatter: FloatArray  # the root mean square of the residuals' lengths

    def replaced(self, where: BoolArray, other: Self) -> "_Lines":
        return _Lines(
            np.where(where, other.first, self.first),
            np.where(where[:, None], other.slopes, self.slopes),
            np.where(where[:, None], other.stated, self.stated),
            np.where(where[:, None], other.variances, self.variances),
            np.where(where, other.scatter, self.scatter),
        )


@dataclass(frozen=True, eq=False)
class _Sums:
    """Running sums of the normal equations, from which a line through any rows follows at once."""

    offset: int
    running: FloatArray

    @classmethod
    def of(cls, series: Series, first: int, last: int) -> Self:
        own = series[first : last + 1]
        time, value, weight = (own.days - own.days[-1])[:, None], own.values - own.values[-1], own.sd**-2.0
        terms = weight * np.array(np.broadcast_arrays(1.0, time, value, time**2, time * value, value**2))
        return cls(first, np.concatenate([np.zeros_like(terms[:, :1]), terms.cumsum(axis=1)], axis=1))

    def lines(self, first: IntArray, last: IntArray) -> _Lines:
        total, time, value, time_time, time_value, value_value = (
            self.running[:, last + 1 - self.offset] - self.running[:, first - self.offset]
        )
        spread = np.where((last > first)[:, None], np.maximum(time_time - time**2 / total, 1e-100), np.inf)
        slopes = (time_value - time * value / total) / spread
        squares = value_value - value**2 / total - slopes * (time_value - time * value / total)
        count = (last - first + 1)[:, None]
        factor = np.where(count > 2, np.maximum(squares, 0.0) / np.maximum(count - 2, 1), 0.0)
        scatter = np.sqrt((factor * count / total).sum(axis=1))
        return _Lines(first, slopes, 1 / spread, np.maximum(factor, 1.0) / spread, scatter)
