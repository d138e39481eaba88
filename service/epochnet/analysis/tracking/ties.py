"""Which points tie an epoch to the one that it is compared with.

Fixed points are set free in both, so that errors in their given coordinates cancel, and losing one of them
moves nothing. The tie is the congruent group of the reference points. Where those are too few, or cannot
tell which of them moved, the previous epoch helps: most points have not moved since then.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from epochnet.analysis.adjustment.adjustment import Adjustment
from epochnet.analysis.adjustment.options import AdjustOptions
from epochnet.analysis.deformation.congruence import Congruence
from epochnet.analysis.deformation.datums import Displacements
from epochnet.analysis.deformation.differences import Differences
from epochnet.analysis.deformation.epochs import Epoch
from epochnet.analysis.deformation.frames import Frames
from epochnet.analysis.deformation.options import CompareOptions
from epochnet.analysis.deformation.pairing import Pairing
from epochnet.analysis.deformation.release import Release
from epochnet.analysis.deformation.stability import Stability, find_stable
from epochnet.analysis.deformation.variance import Variance
from epochnet.analysis.robust.options import RobustOptions
from epochnet.analysis.robust.robust import robust
from epochnet.model.arrays import BoolArray, FloatArray
from epochnet.model.errors import EpochnetError, listing
from epochnet.model.result import Result
from epochnet.model.survey import Role
from epochnet.series.vectors import p_values

POINT_ALPHA = 0.001  # at which a reference point leaves the stable group
_GROUP = CompareOptions(alpha=0.005)
_WIDER = 3.0  # times the sd. References that agree only so well are noisy, and have not moved.
_RIVALS_DIFFER = 4.0  # sd
_WEATHER = 100e-6  # the largest change of scale that the air can explain


def epoch_of(result: Result) -> Epoch:
    """The adjustment, weighted as if no point were fixed.

    A robust estimate rejects the sights to a fixed point that has moved, which would hide just that.
    """
    epoch = Epoch.of("later", result, AdjustOptions())
    model, options = epoch.model, epoch.adjustment.options
    if not (isinstance(options, RobustOptions) and _may_blame_its_fixed_points(epoch)):
        return epoch
    points, rows = model.survey.points, model.survey.observations
    roles = np.where(points.coordinate_roles == Role.FIXED, Role.DATUM, points.coordinate_roles)
    start = np.where(np.isnan(epoch.coordinates), points.coordinates, epoch.coordinates)
    survey = replace(
        model.survey,
        points=replace(points, coordinates=start, role=roles[:, 0], height_role=roles[:, 2]),
        observations=rows.take(np.arange(model.observation_count)),
    )
    try:
        free = Epoch.of("later", robust(survey, options), AdjustOptions())
        if (measured(free) >= measured(epoch)).all():
            return free
        factors = np.ones(len(rows))
        factors[free.model.index] = free.fit.weights.factors
        epoch = epoch.refitted(model, epoch.fit.weights.with_factors(factors[model.index]))
    except EpochnetError:  # the fixed points are all that gives it a shape
        return epoch
    return replace(epoch, adjustment=Adjustment.of(epoch.fit, options))


def _may_blame_its_fixed_points(epoch: Epoch) -> bool:
    """Whether a row that lost weight might fit, were the fixed points free."""
    fit, flags = epoch.fit, epoch.model.fixed & epoch.observed
    if epoch.is_list or not flags.any() or not (lost := fit.weights.factors < 1).any():
        return False
    if not epoch.can_release:
        return True
    free = Release.of(fit, flags)
    reach = np.abs(free.residuals - fit.residuals) + free.leeway
    return not (reach < np.maximum(np.abs(fit.residuals) / 3, fit.weights.sd))[lost].all()


def measured(epoch: Epoch) -> BoolArray:
    """Per point and axis. A fixed point that was not sighted says nothing."""
    return np.asarray(np.isfinite(epoch.coordinates) & epoch.observed)


def variance_factor(epoch: Epoch) -> float:
    """Never below 1: repeated sights agree better than epochs do."""
    freedom, squares = epoch.degrees_of_freedom, epoch.weighted_squares
    return squares / freedom if freedom > 0 and special.chdtrc(freedom, squares) < 0.05 else 1.0


def declared_references(epochs: Collection[Epoch], named: Collection[str]) -> list[set[str]]:
    """For each axis. An epoch in which every point is a datum point names none."""
    found: list[set[str]] = [set(named), set(named), set(named)]
    for epoch in () if named else epochs:
        ids = np.array(epoch.survey.points.ids, dtype=object)
        for axis in np.flatnonzero((measured(epoch) & ~epoch.references).any(axis=0)):
            found[axis] |= set(ids[epoch.references[:, axis]])
    return found


def differences_between(
    base: Epoch, epoch: Epoch, exclude: Collection[str], has_references: bool, free_scale: bool
) -> Differences | None:
    """None if they have too little in common to tell a movement from a change of datum."""
    absolute = not has_references and not (base.model.datum.defect or epoch.model.datum.defect)
    options = CompareOptions(
        datum="auto" if absolute else "stable",
        transformation="similarity" if free_scale else None,
        exclude_points=tuple(exclude),
    )
    pairing = Pairing.of(base, epoch, options)
    if not len(pairing.ids):
        return None
    first, second = map(variance_factor, pairing.epochs)
    differences = Differences(
        pairing, Frames.of(pairing, options), Variance("separate", (first, second), None, None)
    )
    count, defect = differences.freedoms.shape
    return differences if count > defect else None


@dataclass(frozen=True, eq=False)
class _Unexpected(Differences):
    """The differences, less the displacements that were known before."""

    expected: FloatArray

    @classmethod
    def of(cls, differences: Differences, expected: FloatArray) -> Self:
        return cls(differences.pairing, differences.frames, differences.variance, expected)

    @cached_property
    def values(self) -> FloatArray:
        return Differences(self.pairing, self.frames, self.variance).values - self.expected[self.active]


@dataclass(frozen=True, eq=False)
class Tie:
    """Flags are per common point and axis. `weakness` says why the epoch is weak, if it is."""

    differences: Differences
    members: BoolArray
    weakness: str | None = None
    holds: bool = True  # False: the members are no congruent group, and no verdict rests on them

    @property
    def expected(self) -> FloatArray:
        """What was taken off the differences."""
        own = self.differences
        return own.expected if isinstance(own, _Unexpected) else np.zeros(own.active.shape)

    @cached_property
    def congruence(self) -> Congruence:
        return Congruence.of(self.differences, self.members)


@dataclass(frozen=True, eq=False)
class _Search:
    differences: Differences
    pool: BoolArray

    @cached_property
    def findings(self) -> list[Stability]:
        return find_stable(self.differences, self.pool, _GROUP, POINT_ALPHA)

    @property
    def found(self) -> bool:
        return all(one.chosen and (one.pool <= self.pool).all() for one in self.findings)

    @cached_property
    def tie(self) -> Tie:
        members = np.zeros_like(self.pool)
        for one in self.findings:
            members |= one.chosen.members if one.chosen else one.pool
        return Tie(self.differences, members)

    @cached_property
    def has_rivals(self) -> bool:
        """Whether another group fits as well, and would put some point elsewhere."""
        members = self.tie.members
        rivals = [members & ~one.pool | rival.members for one in self.findings for rival in one.rivals]
        if not rivals:
            return False
        own = Displacements.on(self.differences, members)
        limit = _RIVALS_DIFFER * np.sqrt(np.einsum("pii->pi", own.covariances).max(axis=1, keepdims=True))
        return any(
            (np.abs(Displacements.on(self.differences, other).values - own.values) > limit).any()
            for other in rivals
        )

    @property
    def checks_itself(self) -> bool:
        """Whether a movement of any one member, in any direction, would show."""
        return bool((self.tie.congruence.member_tests().rank >= self.tie.members.sum(axis=1)).all())


def tie_of(differences: Differences, references: BoolArray, suspects: BoolArray, expected: FloatArray) -> Tie:
    """`suspects` had moved when they were last seen, and `expected` is where each point was then."""
    active = differences.active
    first = _Search(differences, references & active & ~suspects[:, None])
    if first.found and not first.has_rivals and first.checks_itself:
        return first.tie

    since = _Search(_Unexpected.of(differences, expected), active)
    at_rest = since.tie.members if since.found else np.zeros_like(active)
    if since.found and (agreed := first.pool & at_rest).any():
        if first.found and (agreed == first.tie.members).all():
            return first.tie
        second = _Search(differences, agreed)
        if second.found and not second.has_rivals:
            return second.tie
    if first.found and not first.has_rivals:
        doubted = (first.tie.members & ~at_rest).any(axis=1)
        outvoted = since.found and 2 * at_rest.sum() > active.sum() and (first.tie.members & at_rest).any()
        if not (outvoted and doubted.sum() == 1):
            return first.tie
    elif not first.found:
        factors = differences.variance.factors
        wider = replace(differences.variance, factors=(factors[0] * _WIDER**2, factors[1] * _WIDER**2))
        noisy = _Search(replace(differences, variance=wider), references & active)
        if noisy.found and (noisy.tie.members >= first.pool).all() and noisy.checks_itself:
            return noisy.tie

    seen = listing(list(differences.pairing.ids[(references & active).any(axis=1)])) or "none"
    cause = f"The reference points that it shares with the reference epoch ({seen}) are too few, or disagree"
    if since.found:
        return replace(
            since.tie,
            weakness=f"{cause}. It rests on the points that kept their place since the epoch before.",
        )
    if first.found:
        return replace(first.tie, weakness=f"{cause} in a way that leaves open which of them moved.")
    return replace(since.tie, weakness=f"{cause}, and no other group of points kept its shape.", holds=False)


def with_scale(
    rigid: Differences, tie: Tie, scaled: Differences, pools: Sequence[BoolArray], expected: FloatArray
) -> tuple[Tie, float] | None:
    """A tie in which a whole pool of references sets the scale too, and by how much distances are longer.

    Distances with no weather correction make the references disagree. One reference that has moved can look
    like that too, so the scale must bring more than one point back to where it was.
    """
    searches = (_Search(scaled, pool & scaled.active) for pool in pools if pool[:, 0].sum() >= 3)
    whole = (one for one in searches if one.found and (one.tie.members == one.pool).all())
    if not ((search := next(whole, None)) and search.checks_itself):
        return None
    first, second = (scaled.pairing.positions(which)[search.pool[:, 0], :2] for which in (0, 1))
    change = float(np.sqrt(second.var(axis=0).sum() / first.var(axis=0).sum())) - 1
    is_better = any(
        _strays(scaled, search.pool, places) + 1 < _strays(rigid, tie.members, places)
        for places in (expected, np.zeros_like(expected))
    )
    return (search.tie, change) if abs(change) < _WEATHER and is_better else None


def _strays(differences: Differences, members: BoolArray, expected: FloatArray) -> int:
    """How many points are not where they were expected, in the datum of these members."""
    shown = Displacements.on(_Unexpected.of(differences, expected), members)
    values = np.where(differences.active, shown.values, np.nan)
    return int((p_values(values, shown.covariances) < POINT_ALPHA).sum())
