"""The samples of one channel, as columns."""

from dataclasses import dataclass, fields, replace
from datetime import UTC, datetime
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from epochnet.model.arrays import BoolArray, FloatArray, IntArray
from epochnet.series.vectors import lengths_of, p_values

DAY = 86_400.0


@dataclass(frozen=True, eq=False)
class Samples:
    """In the order of time. A sample has one component or several, with NaN for any that it did not measure.

    The channel's value is the component along `direction`, with its sign, or else the vector's length.
    """

    times: FloatArray  # seconds since 1970
    vectors: FloatArray  # samples x components
    covariances: FloatArray  # with the error of the zero. NaN if unknown
    own_sd: FloatArray  # of each component, without the error of the zero
    sound: BoolArray  # False: weak. It can help to raise an alarm, and clears none
    checked: BoolArray  # sound, and no single wrong observation could explain it
    doubtful: BoolArray  # dated in the future
    windows: FloatArray  # seconds before its time that a velocity or a median rests on; else 0
    assured: FloatArray  # a size that the sample proves, though its own value may not be significant; else 0
    direction: FloatArray | None = None
    lingering: FloatArray | None = None  # a size that it may still have, which holds an alarm open

    @classmethod
    def of(
        cls,
        times: ArrayLike,
        values: ArrayLike,
        sd: ArrayLike = np.nan,
        *,
        sound: ArrayLike = True,
        checked: ArrayLike = False,
    ) -> Self:
        """Plain numbers, or rows of uncorrelated components, that count from an exact zero."""
        seconds, given = np.asarray(times, dtype=float), np.asarray(values, dtype=float)
        spread = np.broadcast_to(np.asarray(sd, dtype=float), given.shape)
        vectors, own_sd = (one[:, None] if one.ndim == 1 else one for one in (given, spread))
        is_sound, is_checked = (
            np.broadcast_to(np.asarray(one, bool), len(seconds)) for one in (sound, checked)
        )
        return cls(
            seconds,
            vectors,
            diagonal(own_sd**2),
            own_sd,
            is_sound,
            is_sound & is_checked,
            np.zeros(len(seconds), dtype=bool),
            np.zeros(len(seconds)),
            np.zeros(len(seconds)),
            np.ones(1) if given.ndim == 1 else None,
        )

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: IntArray | BoolArray | slice) -> Self:
        columns = {one.name: getattr(self, one.name) for one in fields(self) if one.name != "direction"}
        return replace(self, **{name: one[rows] for name, one in columns.items() if one is not None})

    def part(self, axes: BoolArray, direction: FloatArray | None = None) -> Self:
        """Only these components, and only the samples that measured one of them."""
        own = replace(
            self,
            vectors=self.vectors[:, axes],
            covariances=self.covariances[:, axes][:, :, axes],
            own_sd=self.own_sd[:, axes],
            direction=None if direction is None else direction[axes],
        )
        measured = np.asarray(np.isfinite(own.vectors).any(axis=1))
        return own if measured.all() else own[measured]

    def time_of(self, row: int) -> datetime:
        return datetime.fromtimestamp(self.times[row], UTC)

    def value_of(self, vectors: FloatArray) -> FloatArray:
        """What the channel makes of any vectors. A component that is not known counts as 0."""
        known = np.where(np.isnan(vectors), 0.0, vectors)
        return np.asarray(
            np.sqrt((known**2).sum(axis=-1)) if self.direction is None else known @ self.direction
        )

    @cached_property
    def values(self) -> FloatArray:
        """Of what each sample measured itself."""
        return self.value_of(self.vectors)

    @cached_property
    def sd(self) -> FloatArray:
        """Of each value. A vector of no length has the mean variance of its components."""
        known = np.isfinite(self.vectors)
        if self.direction is None:
            pointing = np.where(known, np.where(self.values[:, None] > 0, self.vectors, 1.0), 0.0)
            units: FloatArray = pointing / lengths_of(pointing)[:, None]
        else:
            units = self.direction * known
        covariances = np.where(known[:, :, None] & known[:, None, :], self.covariances, 0.0)
        return np.asarray(np.sqrt(np.maximum(np.einsum("si,sij,sj->s", units, covariances, units), 0.0)))

    @cached_property
    def p_values(self) -> FloatArray:
        """The chance of such a value where the truth is zero. NaN for a sample that has no sd."""
        if self.direction is None:
            chances = p_values(self.vectors, self.covariances, 1e-30)
        else:
            chances = p_values(self.values[:, None], self.sd[:, None, None] ** 2, 1e-30)
        return np.where(self.sd > 0, chances, np.nan)

    def by_axes(self) -> list[BoolArray]:
        """The components in sets that are always measured together, such as plan and height."""
        known = np.isfinite(self.vectors).T
        together = (known[:, None] == known[None]).all(axis=2)
        return [axes for first, axes in enumerate(together) if known[first].any() and axes.argmax() == first]

    def start_of_last(self, count: int, before: float = np.inf) -> float:
        """The time from which each component has its last `count` sound samples, or all that there are."""
        sound = np.isfinite(self.vectors).T & self.sound & ~self.doubtful & (self.times < before)
        return min((float(self.times[rows][-count:][0]) for rows in sound if rows.any()), default=-np.inf)


def diagonal(variances: FloatArray) -> FloatArray:
    """A covariance matrix for each row."""
    return np.where(np.eye(variances.shape[1], dtype=bool), variances[:, None, :], 0.0)


def latest(vectors: FloatArray, depth: int) -> FloatArray:
    """At each sample, the last `depth` measurements of each component, as samples x depth x components.

    So a levelling adds to the heights that are known, and leaves the plan as it was last measured.
    """
    stack = np.empty((len(vectors), depth, vectors.shape[1]))
    for axis, column in enumerate(vectors.T):
        known = np.isfinite(column)
        rows = np.cumsum(known)[:, None] - 1 - np.arange(depth)
        stack[:, :, axis] = np.append(column[known], np.nan)[np.maximum(rows, -1)]
    return stack
