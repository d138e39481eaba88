"""The small linear fit that lays a figure on its reference points, with smooth robust weights.

Plan and height are two *parts* of a point. Each has one sd, one weight and one size of residual.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from epochnet.model.arrays import BoolArray, FloatArray

PARTS = ("plan", "height")
OF_AXIS = [0, 0, 1]  # the part of x, y and z

_HUBER = 2.0  # times the median residual
_HELD = 1e6  # the weight of a point that is held, where others have 1
_STEPS, _SETTLED = 30, 1e-3


def by_part(flags: BoolArray) -> BoolArray:
    return flags[:, [0, 2]]


def sizes_of(vectors: FloatArray) -> FloatArray:
    """In plan and in height."""
    return np.column_stack([np.hypot(vectors[:, 0], vectors[:, 1]), np.abs(vectors[:, 2])])


@dataclass(frozen=True, eq=False)
class Fit:
    """The motions that bring each member's `gap` nearest to zero.

    Weights follow the sd, and are then Huber's at twice the median residual. A member that comes and goes at
    a limit would make the datum flicker, and that is noise in every point.
    """

    fields: FloatArray  # points x 3 x motions
    gaps: FloatArray  # points x 3: where each should be, less where it is. 0 where that is not known
    sd: FloatArray  # points x parts
    members: BoolArray  # points x parts
    held: BoolArray  # members that go before all others

    def without(self, *points: int) -> Self:
        members = self.members.copy()
        members[list(points)] = False
        return replace(self, members=members)

    @cached_property
    def rows(self) -> BoolArray:
        """The members' coordinates."""
        return self.members[:, OF_AXIS]

    def _roots(self, factors: FloatArray | float) -> FloatArray:
        return np.asarray((np.sqrt(np.where(self.held, _HELD, factors)) / self.sd)[:, OF_AXIS][self.rows])

    def _gain(self, roots: FloatArray) -> FloatArray:
        return np.asarray(np.linalg.pinv(self.fields[self.rows] * roots[:, None], 1e-10) * roots)

    @cached_property
    def roots(self) -> FloatArray:
        """Of the final weights of the members' coordinates."""
        factors, weighed = np.ones(self.sd.shape), self.members & ~self.held
        for _ in range(_STEPS):
            sizes = (
                sizes_of(self.gaps - self.fields @ (self._gain(self._roots(factors)) @ self.gaps[self.rows]))
                / self.sd
            )
            limits = _HUBER * _medians(sizes, weighed)
            before, factors = factors, np.clip(np.maximum(limits, 1e-3) / np.maximum(sizes, 1e-12), 1e-8, 1.0)
            if (np.abs(factors / before - 1)[weighed] < _SETTLED).all():
                break
        return self._roots(factors)

    @cached_property
    def gain(self) -> FloatArray:
        """Takes the members' gaps to the amount of each motion."""
        return self._gain(self.roots)

    @cached_property
    def amounts(self) -> FloatArray:
        return np.asarray(self.gain @ self.gaps[self.rows])

    @cached_property
    def moves(self) -> FloatArray:
        return np.asarray(self.fields @ self.amounts)

    @cached_property
    def sizes(self) -> FloatArray:
        """Of every point's residuals, in its sd."""
        return sizes_of(self.gaps - self.moves) / self.sd

    @cached_property
    def misfit(self) -> FloatArray:
        """The members' median size in each part."""
        return _medians(self.sizes, self.members)

    @cached_property
    def tests(self) -> FloatArray:
        """How far each member is from where the others put it, in the sd of that. 0 if they cannot say."""
        whitened = self.fields * (self.rows / self.sd[:, OF_AXIS])[:, :, None]
        left, singular, _ = np.linalg.svd(whitened.reshape(-1, whitened.shape[2]), full_matrices=False)
        basis = left[:, singular > 1e-10 * singular.max(initial=0.0)]
        gaps = (self.gaps * self.rows / self.sd[:, OF_AXIS]).ravel()
        residuals, own = (
            (gaps - basis @ (basis.T @ gaps)).reshape(-1, 3),
            basis.reshape(len(self.gaps), 3, -1),
        )
        found = np.zeros(self.members.shape)
        for part, axes in enumerate((slice(0, 2), slice(2, 3))):
            points = np.flatnonzero(self.members[:, part])
            leverage = own[points, axes] @ own[points, axes].transpose(0, 2, 1)
            shares, directions = np.linalg.eigh(np.eye(leverage.shape[1]) - leverage)
            along = np.einsum("pi,pij->pj", residuals[points, axes], directions)
            found[points, part] = np.sqrt((along**2 / np.where(shares > 1e-6, shares, np.inf)).sum(axis=1))
        return found

    def last_motion(self) -> tuple[float, float] | None:
        """Its amount, and the sd of that from the members' own scatter. None unless they check it."""
        design, gaps = self.fields[self.rows] * self.roots[:, None], self.gaps[self.rows] * self.roots
        moved = np.asarray(design[:, -1] != 0)
        rank = np.linalg.matrix_rank(design)
        freedom = np.count_nonzero(moved) - np.linalg.matrix_rank(design[moved])
        if freedom < 1 or rank == np.linalg.matrix_rank(design[:, :-1]):
            return None
        variance = np.sum((gaps - design @ self.amounts)[moved] ** 2) / freedom
        return float(self.amounts[-1]), float(np.sqrt(variance) * np.linalg.norm(self.gain[-1] / self.roots))


def _medians(sizes: FloatArray, chosen: BoolArray) -> FloatArray:
    return np.array(
        [np.median(own[flags]) if flags.any() else 0.0 for own, flags in zip(sizes.T, chosen.T, strict=True)]
    )
