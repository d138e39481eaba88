"""An adjusted epoch to the next position of each of its points. Nothing here touches the store."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property, partial
from typing import Self

import numpy as np

from epochnet.analysis.adjustment.adjustment import point_cofactors
from epochnet.analysis.adjustment.system import System
from epochnet.analysis.deformation.differences import Differences
from epochnet.analysis.deformation.epochs import Epoch
from epochnet.analysis.tracking import ties
from epochnet.analysis.tracking.placement import Placement
from epochnet.analysis.tracking.positions import PointRole, Position
from epochnet.model.arrays import BoolArray, FloatArray, IntArray
from epochnet.model.frame import Axes, axes_rotation
from epochnet.model.result import Result
from epochnet.series.vectors import Vector, p_values

_MUCH_WORSE = 4.0  # times the sd that a point had before
_SMALL_SD = 0.001  # metres
_NOT_CONVERGED = "Its adjustment has not converged."


@dataclass(frozen=True)
class DatumSettings:
    reference_points: Sequence[str] = ()
    free_scale: bool = False


@dataclass(frozen=True)
class Replacement:
    """A prism was replaced. `offset` is the new position less the old, if it is known."""

    point: str
    at: datetime
    offset: tuple[float, float, float] | None = None


@dataclass(frozen=True, eq=False)
class Base:
    """The epoch that others are compared with, and its own positions."""

    epoch: Epoch
    observed_at: datetime
    positions: Mapping[str, Position]
    axes: Axes

    @cached_property
    def weak_points(self) -> set[str]:
        """Those that are weak on their own. They go on from their own last sound position."""
        names = {name for name, one in self.positions.items() if one.weak and one.role != "reference"}
        return set() if all(one.weak for one in self.positions.values()) else names

    @cached_property
    def to_datum(self) -> tuple[FloatArray, FloatArray]:
        """The matrix and the offset that take its frame to that of the series."""
        matrix = np.array(axes_rotation(self.epoch.survey.frame.axes, self.axes))
        target = _Known.of(self.positions, self.epoch.survey.points.ids).position
        known = np.isfinite(target) & ties.measured(self.epoch)
        own = np.nan_to_num(self.epoch.coordinates)
        if (plan := known[:, 0]).sum() > 1:
            source, goal = (
                (one[plan, :2] - one[plan, :2].mean(axis=0)) @ [1, 1j] for one in (own @ matrix.T, target)
            )
            turn = np.exp(1j * np.angle(np.vdot(source, goal)))
            matrix = np.array([[turn.real, -turn.imag, 0], [turn.imag, turn.real, 0], [0, 0, 1]]) @ matrix
        gaps = np.where(known, target - own @ matrix.T, 0.0)
        return matrix, gaps.sum(axis=0) / np.maximum(known.sum(axis=0), 1)


@dataclass(frozen=True, eq=False)
class Assessment:
    positions: list[Position]
    weakness: str | None
    datum_points: list[str] = field(default_factory=list)
    remark: str | None = None  # on a sound epoch


@dataclass(frozen=True, eq=False)
class _Known:
    """Positions as arrays over the points of an epoch, with NaN for a point that has none."""

    position: FloatArray
    sd: FloatArray
    displacement: FloatArray
    covariance: FloatArray
    p_value: FloatArray

    @classmethod
    def of(cls, positions: Mapping[str, Position], ids: Sequence[str]) -> Self:
        position, sd, displacement = np.full((3, len(ids), 3), np.nan)
        covariance, p_value = np.zeros((len(ids), 3, 3)), np.full(len(ids), np.nan)
        for row, name in enumerate(ids):
            if one := positions.get(name):
                position[row], sd[row], p_value[row] = one.coordinates, one.sd, one.p_value
                displacement[row], covariance[row] = one.displacement.value, one.displacement.covariance
        return cls(position, sd, displacement, np.nan_to_num(covariance), p_value)


@np.errstate(all="ignore")
def as_reference(
    epoch: Epoch, published: Result, observed_at: datetime, axes: Axes, settings: DatumSettings
) -> Assessment:
    """The epoch as the zero of the series, at the coordinates of its published result."""
    references = ties.declared_references([epoch], settings.reference_points)
    matrix = np.array(axes_rotation(epoch.survey.frame.axes, axes))
    own, weakness, members = ties.variance_factor(epoch) * epoch.cofactor_blocks, None, []
    checked, remark = np.zeros(len(own), dtype=bool), None
    zero = np.where(ties.measured(epoch), 0.0, np.nan)
    if differences := ties.differences_between(epoch, epoch, (), any(references), settings.free_scale):
        flags, remark = _flags(differences, references)
        tie = ties.tie_of(differences, flags, np.zeros(len(flags), dtype=bool), np.zeros(flags.shape))
        placement, members = Placement(tie), list(differences.pairing.ids[tie.members.any(axis=1)])
        own = placement.own_covariances
        checked = placement.checked(zero, 2 * own)
        weakness = tie.weakness and "It sights too few of the reference points to hold a datum."
    weakness = weakness or (None if epoch.fit.converged else _NOT_CONVERGED)
    coordinates = np.array([published.tables["points"][axis] for axis in "xyz"], dtype=float).T
    position = np.nan_to_num(coordinates) @ matrix.T + zero
    positions = _positions(
        epoch, observed_at, references, position, matrix @ own @ matrix.T, zero, np.zeros_like(own), checked
    )
    blurred = _blurred(epoch, references)
    positions = [replace(one, weak=bool(weakness) or one.point in blurred) for one in positions]
    return Assessment(positions, weakness, members, remark)


def _blurred(epoch: Epoch, references: list[set[str]]) -> set[str]:
    """The points, other than references, that share a blunder which cannot be localised.

    No series may start from such a position: its error and its sd would stay for ever.
    """
    system = epoch.fit.system
    if system.weights.factors.min() == 1:
        return set()
    plain = System.of(
        epoch.model, system.jacobian, system.weights.with_factors(np.ones(len(system.weights.sd)))
    )
    own, usual = (np.einsum("pii->pi", blocks) for blocks in (epoch.cofactor_blocks, point_cofactors(plain)))
    flags = (own > _MUCH_WORSE**2 * np.maximum(usual, _SMALL_SD**2 / 4)).any(axis=1)
    names = {epoch.survey.points.ids[row] for row in np.flatnonzero(flags)} - set().union(*references)
    return names if 2 * len(names) < ties.measured(epoch).any(axis=1).sum() else set()


@np.errstate(all="ignore")
def assess(
    epoch: Epoch,
    observed_at: datetime,
    base: Base,
    before: Mapping[str, Position],
    replacements: Sequence[Replacement],
    settings: DatumSettings,
) -> Assessment:
    """`before` holds each point's nearest sound position on the way to the reference epoch."""
    ids = epoch.survey.points.ids
    at_base, last = _Known.of(base.positions, ids), _Known.of(before, ids)
    references = ties.declared_references([base.epoch, epoch], settings.reference_points)
    replaced = {one.point for one in replacements if _lies_between(one, base.observed_at, observed_at)}
    between = partial(
        ties.differences_between, base.epoch, epoch, replaced | base.weak_points, any(references)
    )
    if (differences := between(settings.free_scale)) is None:
        return _on_its_own(epoch, observed_at, base.axes, references, last, before, replacements)

    matrix, offset = base.to_datum
    rows, common_ids = differences.pairing.rows[1], differences.pairing.ids
    expected = np.nan_to_num(last.displacement - at_base.displacement) @ matrix
    suspects = (last.p_value < ties.POINT_ALPHA) & expected.any(axis=1)
    flags, remark = _flags(differences, references)
    tie = ties.tie_of(differences, flags, suspects[rows], expected[rows])
    pools = flags, flags & ~suspects[rows, None]
    agree = tie.differences is differences and (tie.members >= flags & differences.active).all()
    scaled = references[0] and not (agree or remark or settings.free_scale) and between(True)
    if scaled and (found := ties.with_scale(differences, tie, scaled, pools, expected[rows])):
        tie, change = found
        remark = f"Its references show a change of scale of {1e6 * change:+.0f} ppm, which is taken out."
    placement = Placement(tie)

    absent = np.where(ties.measured(epoch), 0.0, np.nan)
    common = placement.common & np.isfinite(at_base.displacement)
    shift, own = (
        np.nan_to_num(placement.displacements) @ matrix.T,
        matrix @ placement.own_covariances @ matrix.T,
    )
    position = np.nan_to_num(placement.positions) @ matrix.T + offset
    position = np.where(common, at_base.position + shift, position) + absent
    counted, origin = _from_origins(ids, position, observed_at, last, before, replacements)
    displacement = np.where(common, at_base.displacement + shift, counted) + absent
    earlier = matrix @ placement.earlier_covariances @ matrix.T + at_base.covariance
    covariance = own + np.where(
        common[:, :, None] & common[:, None, :], earlier, origin * ~common[:, None, :]
    )
    checked = placement.checked(np.nan_to_num(displacement) @ matrix + absent, matrix.T @ covariance @ matrix)

    positions = _positions(epoch, observed_at, references, position, own, displacement, covariance, checked)
    new = {one.point for one in positions} - set(before)
    blurred = new and new & _blurred(epoch, references)
    worse = [one.point in blurred or _is_much_worse(one, before.get(one.point)) for one in positions]
    weakness = tie.weakness or (None if epoch.fit.converged else _NOT_CONVERGED)
    if not weakness and 2 * sum(worse) > len(worse):
        weakness = f"The sd of most points is over {_MUCH_WORSE:g} times that of the last sound epoch."
    positions = [
        replace(one, weak=bool(weakness) or flag, p_value=one.p_value if tie.holds else np.nan)
        for one, flag in zip(positions, worse, strict=True)
    ]
    return Assessment(positions, weakness, list(common_ids[tie.members.any(axis=1)]), remark)


def _on_its_own(
    epoch: Epoch,
    observed_at: datetime,
    axes: Axes,
    references: list[set[str]],
    last: _Known,
    before: Mapping[str, Position],
    replacements: Sequence[Replacement],
) -> Assessment:
    """An epoch with nothing to compare, such as a levelling among traverses, stands on its fixed points."""
    matrix = np.array(axes_rotation(epoch.survey.frame.axes, axes))
    position = np.nan_to_num(epoch.coordinates) @ matrix.T + np.where(ties.measured(epoch), 0.0, np.nan)
    own = ties.variance_factor(epoch) * matrix @ epoch.cofactor_blocks @ matrix.T
    displacement, origin = _from_origins(
        epoch.survey.points.ids, position, observed_at, last, before, replacements
    )
    weakness = None
    if epoch.model.datum.defect:
        displacement[:] = np.nan
        weakness = "It is free, and has too few points in common with the reference epoch to be compared."
    unchecked = np.zeros(len(own), dtype=bool)
    positions = _positions(
        epoch, observed_at, references, position, own, displacement, own + origin, unchecked
    )
    return Assessment([replace(one, weak=bool(weakness)) for one in positions], weakness)


def _from_origins(
    ids: Sequence[str],
    position: FloatArray,
    observed_at: datetime,
    last: _Known,
    before: Mapping[str, Position],
    replacements: Sequence[Replacement],
) -> tuple[FloatArray, FloatArray]:
    """Displacements that go on from each point's last position, or start here, and their origins'
    covariances.
    """
    step = position - last.position
    variance = np.maximum(np.einsum("pii->pi", last.covariance) - last.sd**2, 0.0)
    for event in replacements:
        since = before.get(event.point)
        if since and event.point in ids and _lies_between(event, since.observed_at, observed_at):
            row, sign = ids.index(event.point), 1 if observed_at > since.observed_at else -1
            step[row] -= step[row] if event.offset is None else sign * np.array(event.offset)
            variance[row] += 2 * last.sd[row] ** 2 * (event.offset is None)
    displacement = np.where(np.isnan(last.displacement), 0.0 * position, last.displacement + step)
    # An origin is as noisy as the position that made it.
    variance = np.where(variance > 1e-14, variance, last.sd**2)
    return displacement, np.nan_to_num(variance)[:, None, :] * np.eye(3)


def _lies_between(event: Replacement, one: datetime, other: datetime) -> bool:
    return min(one, other) < event.at <= max(one, other)


def _flags(differences: Differences, references: list[set[str]]) -> tuple[BoolArray, str | None]:
    """The common coordinates that are references, and a remark if the others have to help.

    That is so where none is lost, and yet they cannot hold a datum: one fixed point in a plane, say.
    """
    ids, freedoms = differences.pairing.ids, differences.freedoms
    flags = np.array([[not names or name in names for names in references] for name in ids], dtype=bool)
    held = freedoms[flags[differences.active]]
    too_few = (np.linalg.matrix_rank(held, 1e-6) if held.size else 0) < freedoms.shape[1]
    if too_few and set(ids) >= set().union(*references):
        return (
            flags | True,
            "Its reference points cannot hold a datum, so all points that kept their place do.",
        )
    return flags, None


def _is_much_worse(position: Position, last: Position | None) -> bool:
    usual = (
        np.nanmax(last.sd) if last and (np.isfinite(last.sd) >= np.isfinite(position.sd)).all() else np.inf
    )
    return bool(np.nanmax(position.sd) > _MUCH_WORSE * max(usual, _SMALL_SD))


def _set_up(epoch: Epoch) -> IntArray:
    rows = epoch.survey.observations
    return np.unique(rows.station[rows.of_type("direction", "angle")])


def stations_of(epoch: Epoch) -> list[str]:
    """The points on which an instrument read a circle."""
    return [epoch.survey.points.ids[row] for row in _set_up(epoch)]


def _positions(
    epoch: Epoch,
    observed_at: datetime,
    references: list[set[str]],
    position: FloatArray,
    own: FloatArray,
    displacement: FloatArray,
    covariance: FloatArray,
    checked: BoolArray,
) -> list[Position]:
    absent = 0.0 * displacement
    covariance = covariance + absent[:, :, None] + absent[:, None, :]
    sd = np.sqrt(np.maximum(np.einsum("pii->pi", own), 0.0)) + 0.0 * position
    chances, rows, named = (
        p_values(displacement, covariance),
        epoch.survey.observations,
        set().union(*references),
    )
    stations = set(_set_up(epoch)) - {*rows.target, *rows.back}
    positions = []
    for row in np.flatnonzero(np.isfinite(position).any(axis=1)):
        name = epoch.survey.points.ids[row]
        role: PointRole = "reference" if name in named else "station" if row in stations else "target"
        vector = Vector(displacement[row] + 0.0, covariance[row])
        positions.append(
            Position(
                name,
                observed_at,
                role,
                position[row],
                sd[row],
                vector,
                float(chances[row]),
                bool(checked[row]),
                False,
            )
        )
    return positions
