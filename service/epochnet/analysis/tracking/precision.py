"""Each position's covariance in the series' datum, and whether one wrong observation could explain it.

With F the motions and K the gain of their fit, each error e of the figure becomes e - F K e.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from epochnet.analysis.tracking.datum import Laid
from epochnet.analysis.tracking.fitting import Fit
from epochnet.model.arrays import BoolArray, FloatArray, IntArray
from epochnet.series.vectors import weights_of

_UNCHECKED = 1e-3  # redundancy
_FELT = 0.3  # of a point's sd: the effect of one sd of an observation
_CLEAR, _DOUBTFUL = 1e-4, 1e-3  # p-values
_ENTRIES_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class Precision:
    laid: Laid
    fit: Fit

    @cached_property
    def _matrix(self) -> FloatArray:
        return np.asarray(self.laid.matrix @ self.laid.shape.to_series)

    def _turned(self, entries: FloatArray) -> FloatArray:
        """Columns over the epoch's entries, as points x 3 x columns in the series."""
        return np.asarray(self._matrix @ entries.reshape(len(entries) // 3, 3, entries.shape[1]))

    @cached_property
    def covariances(self) -> FloatArray:
        shape, fit = self.laid.shape, self.fit
        blocks = self._matrix @ shape.epoch.cofactor_blocks @ self._matrix.T
        if fit.gain.size:
            gain = np.zeros(fit.fields.shape)
            gain[fit.rows] = fit.gain.T
            columns = (self._matrix.T @ gain).reshape(-1, len(fit.gain))
            cross = self._turned(shape.epoch.cofactors_times(columns))
            pull = cross - fit.fields @ (fit.gain @ cross[fit.rows]) / 2
            correction = fit.fields @ pull.transpose(0, 2, 1)
            blocks = blocks - correction - correction.transpose(0, 2, 1)
        values, directions = np.linalg.eigh(blocks)  # rounding leaves a held point a little below zero
        return np.asarray(
            shape.variance_factor
            * (directions * np.maximum(values, 0)[:, None])
            @ directions.transpose(0, 2, 1)
        )

    def checked(self, displacements: FloatArray, covariances: FloatArray) -> BoolArray:
        """Whether something checks each observation that a point depends on, and a clear displacement
        stays clear without any one of them. The agreement of the reference points counts as a check.
        """
        weights, values = weights_of(displacements, covariances), np.nan_to_num(displacements)
        forms = np.einsum("pi,pij,pj->p", values, weights, values)
        least, felt = forms.copy(), np.zeros(len(forms))
        count = len(self.laid.shape.epoch.fit.residuals)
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
        with_all, with_fewer = (special.chdtrc(ranks, np.maximum(one, 0.0)) for one in (forms, least))
        return np.asarray((felt < _FELT**2) & ~((with_all < _CLEAR) & (with_fewer > _DOUBTFUL)))

    def _errors(self, rows: IntArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """For an error of one sd in each of these rows: its effect on every point, the share of it that
        shows in residuals, and the evidence for it.
        """
        epoch, datum = self.laid.shape.epoch, self.fit
        fit, scale = epoch.fit, np.sqrt(self.laid.shape.variance_factor)
        errors = np.zeros((len(fit.residuals), len(rows)))
        errors[rows, np.arange(len(rows))] = (
            scale * fit.weights.sd[rows] / np.sqrt(np.maximum(fit.weights.factors[rows], 1e-30))
        )
        inside = fit.weights.whitener @ (errors - fit.system.jacobian @ fit.system.solve(errors)) / scale
        if epoch.release:
            inside -= epoch.release.evidence @ (epoch.release.evidence.T @ inside)
        response = self._turned(epoch.response(errors))
        effect = response - datum.fields @ (datum.gain @ response[datum.rows])
        between = datum.roots[:, None] * effect[datum.rows]
        score = -(datum.roots * datum.gaps[datum.rows]) @ between
        score -= (fit.weights.whitener @ fit.residuals) @ inside / scale
        return effect, (inside**2).sum(axis=0) + (between**2).sum(axis=0), score
