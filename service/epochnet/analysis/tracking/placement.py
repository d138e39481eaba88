"""Where a tie puts each point of an epoch, and whether one wrong observation could have put it there.

With d the differences on the tie's members, every position becomes x - K d. For the other points K gives
what a joint adjustment of both epochs would, with the members common to both. The members themselves keep
their residuals, so that their series show their noise and any drift.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from epochnet.analysis.deformation import motions
from epochnet.analysis.deformation.epochs import Epoch
from epochnet.analysis.tracking.ties import Tie
from epochnet.model.arrays import BoolArray, FloatArray, IntArray
from epochnet.series.vectors import weights_of

_UNCHECKED = 1e-3  # redundancy
_FELT = 0.3  # of a point's sd: the effect of one sd of an observation
_VAGUE, _SURE = 2.0, 0.003  # times the largest sd of the other points, and metres
_ENTRIES_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class Placement:
    """Arrays run over all the points of the later epoch, in the frame of the earlier."""

    tie: Tie

    @property
    def epoch(self) -> Epoch:
        return self.tie.differences.pairing.epochs[1]

    @cached_property
    def common(self) -> BoolArray:
        """Per point and axis: compared with the earlier epoch."""
        return self._spread(self.tie.differences.active)

    def _spread(self, rows: np.ndarray) -> np.ndarray:
        """Rows of the common points, as rows of all."""
        spread = np.zeros((len(self.epoch.coordinates), *rows.shape[1:]), dtype=rows.dtype)
        spread[self.tie.differences.pairing.rows[1]] = rows
        return spread

    def _turned(self, entries: FloatArray) -> FloatArray:
        """Columns over the epoch's entries, as points x 3 x columns."""
        return np.asarray(self.tie.differences.frames.matrix @ entries.reshape(len(entries) // 3, 3, -1))

    def _of(self, values: FloatArray, flags: BoolArray) -> FloatArray:
        """The rows of these coordinates of the common points."""
        return np.asarray(values[self.tie.differences.pairing.rows[1]][flags])

    @cached_property
    def _laid(self) -> FloatArray:
        frames, own = self.tie.differences.frames, self.epoch.coordinates
        return np.where(np.isnan(own), np.nan, np.nan_to_num(own) @ frames.matrix.T + frames.offset)

    @cached_property
    def _members(self) -> IntArray:
        return np.asarray(self.tie.differences.index[self.tie.members])

    @cached_property
    def _crosses(self) -> tuple[FloatArray, FloatArray]:
        """Each epoch's covariance of every point with the members."""
        differences = self.tie.differences
        units = np.zeros((len(differences.values), len(self._members)))
        units[self._members, np.arange(len(self._members))] = 1.0
        if not units.size:
            return (np.zeros((*self.common.shape, 0)),) * 2
        later = self._turned(self.epoch.cofactors_times(differences.to_epoch(1, units)))
        earlier = self._spread(differences.by_point(differences.epoch_times(0, units)))
        return earlier, differences.variance.factors[1] * later

    @cached_property
    def _motions(self) -> FloatArray:
        """The free motions, continued to the points that the earlier epoch lacks."""
        differences = self.tie.differences
        known = self.tie.congruence.motions
        on_common = self._spread(differences.by_point(known))
        if not (known.size and (np.isfinite(self._laid) & ~self.common).any()):
            return on_common
        offsets = motions.centred(self._laid, np.isfinite(self._laid))
        rigid = 1e-3 * motions.fields(offsets / max(1e-3, np.abs(offsets).max()))
        basis = np.concatenate([self._turned(self.epoch.freedoms), rigid], axis=2)
        shares = np.linalg.lstsq(self._of(basis, differences.active), known, rcond=1e-7)[0]
        return np.where(self.common[:, :, None], on_common, basis @ shares)

    @cached_property
    def _misfit(self) -> FloatArray:
        """Takes the members' differences to the whitened part of them that no motion explains."""
        own = self.tie.congruence
        return np.asarray(own.whitener - own.fitted @ (own.fitted.T @ own.whitener))

    @cached_property
    def _gain(self) -> FloatArray:
        """K, as points x 3 x members."""
        own = self.tie.congruence
        best = self._motions @ (own.to_motions @ own.fitted.T @ own.whitener)
        best += (self._crosses[0] + self._crosses[1]) @ (own.whitener.T @ self._misfit)
        even = self._motions @ own.motions[self._members].T
        return np.where(self._spread(self.tie.members)[:, :, None], even, best)

    @cached_property
    def _correction(self) -> FloatArray:
        return np.asarray(self._gain @ self.tie.differences.values[self._members])

    @property
    def positions(self) -> FloatArray:
        return self._laid - self._correction

    @cached_property
    def displacements(self) -> FloatArray:
        """NaN for what is not common."""
        differences = self.tie.differences
        raw = self._spread(differences.by_point(differences.values) + self.tie.expected)
        found = np.where(self._vague, self._spread(self.tie.expected), raw - self._correction)
        return np.where(self.common, found, np.nan)

    @cached_property
    def _vague(self) -> BoolArray:
        """The members that are far less sure than the points they hold. Their residuals are mere noise."""
        members = self._spread(self.tie.members)
        variances = np.einsum("pii->pi", self.own_covariances + self.earlier_covariances).max(axis=1)
        if not (others := self.common.any(axis=1) & ~members.any(axis=1)).any():
            return np.zeros_like(members)
        return np.asarray(members & (variances > max(_VAGUE**2 * variances[others].max(), _SURE**2))[:, None])

    def _covariances(self, blocks: FloatArray, cross: FloatArray) -> FloatArray:
        pull = cross - self._gain @ self._of(cross, self.tie.members) / 2
        correction = self._gain @ pull.transpose(0, 2, 1)
        return np.asarray(blocks - correction - correction.transpose(0, 2, 1))

    @cached_property
    def own_covariances(self) -> FloatArray:
        """The later epoch's part in the covariance of each displacement."""
        differences = self.tie.differences
        matrix, factor = differences.frames.matrix, differences.variance.factors[1]
        return self._covariances(factor * matrix @ self.epoch.cofactor_blocks @ matrix.T, self._crosses[1])

    @cached_property
    def earlier_covariances(self) -> FloatArray:
        return self._covariances(self._spread(self.tie.differences.epoch_blocks(0)), self._crosses[0])

    def checked(self, displacements: FloatArray, covariances: FloatArray) -> BoolArray:
        """Whether something checks each observation that a point depends on, and a clear displacement
        stays clear without any one of them. The congruence of the members counts as a check.
        """
        weights, values = weights_of(displacements, covariances), np.nan_to_num(displacements)
        forms = np.einsum("pi,pij,pj->p", values, weights, values)
        least, felt = forms.copy(), np.zeros(len(forms))
        count = len(self.epoch.fit.residuals)
        step = max(1, _ENTRIES_AT_ONCE // (count + values.size))
        for start in range(0, count, step):
            effect, redundancy, score = self._errors(np.arange(start, min(start + step, count)))
            reach = np.einsum("pir,pir->pr", effect, weights @ effect)
            felt = np.maximum(felt, (reach * (redundancy < _UNCHECKED)).max(axis=1))
            # The form, once the row's error is an unknown: by the Sherman-Morrison formula.
            pull = np.einsum("pi,pir->pr", np.einsum("pij,pj->pi", weights, values), effect)
            known = np.maximum(redundancy, 1e-9)
            without = forms[:, None] + score**2 / known - (pull + score) ** 2 / (reach + known)
            least = np.minimum(least, without.min(axis=1))
        ranks = np.maximum(np.isfinite(displacements).sum(axis=1), 1)
        doubtful = (special.chdtrc(ranks, forms) < 1e-4) & (
            special.chdtrc(ranks, np.maximum(least, 0.0)) > 1e-3
        )
        return np.asarray((felt < _FELT**2) & ~doubtful)

    def _errors(self, rows: IntArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """For an error of one sd in each of these rows: its effect on every point, the share of it that
        shows in residuals, and the evidence for it.
        """
        epoch, fit = self.epoch, self.epoch.fit
        scale = np.sqrt(self.tie.differences.variance.factors[1])
        errors = np.zeros((len(fit.residuals), len(rows)))
        errors[rows, np.arange(len(rows))] = (
            scale * fit.weights.sd[rows] / np.sqrt(np.maximum(fit.weights.factors[rows], 1e-30))
        )
        inside = fit.weights.whitener @ (errors - fit.system.jacobian @ fit.system.solve(errors)) / scale
        if epoch.release:
            inside -= epoch.release.evidence @ (epoch.release.evidence.T @ inside)
        response = self._turned(epoch.response(errors))
        on_members = self._of(response, self.tie.members)
        between = self._misfit @ on_members
        score = (
            self.tie.congruence.residuals @ between - (fit.weights.whitener @ fit.residuals) @ inside / scale
        )
        return response - self._gain @ on_members, (inside**2).sum(axis=0) + (between**2).sum(axis=0), score
