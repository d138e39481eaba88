"""Vectors of which some components may be unknown, with their size and its test."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from epochnet.model.arrays import FloatArray

LEAST_VARIANCE = 1e-10  # square metres. It keeps the covariance of a point that carries the datum regular.


@dataclass(frozen=True, eq=False)
class Vector:
    """Components with their covariance. One that is not known is NaN."""

    value: FloatArray
    covariance: FloatArray
    least_variance: float = LEAST_VARIANCE  # a rate has none: it may be far smaller, and still be sure

    @property
    def length(self) -> float:
        """NaN if no component is known."""
        return float(lengths_of(self.value))

    @property
    def sd(self) -> float:
        """Of the length."""
        unit = np.nan_to_num(self.value) / max(np.nan_to_num(self.length), 1e-300)
        return float(np.sqrt(max(0.0, unit @ np.nan_to_num(self.covariance) @ unit)))

    @property
    def p_value(self) -> float:
        return float(p_values(self.value[None], self.covariance[None], self.least_variance)[0])


def lengths_of(vectors: FloatArray) -> FloatArray:
    """Over the last axis, of the components that are known. NaN where none is."""
    return np.where(np.isfinite(vectors).any(axis=-1), np.sqrt(np.nansum(vectors**2, axis=-1)), np.nan)


def weights_of(values: FloatArray, covariances: FloatArray, least: float = LEAST_VARIANCE) -> FloatArray:
    """The inverse of each covariance on the components that are known, and zero on the others."""
    known = np.isfinite(values)
    both, unit = known[:, :, None] & known[:, None, :], np.eye(values.shape[1])
    regular = np.where(both, np.nan_to_num(covariances) + least * unit, unit)
    return np.asarray(np.linalg.inv(regular) * both)


def p_values(values: FloatArray, covariances: FloatArray, least: float = LEAST_VARIANCE) -> FloatArray:
    """For each row, the chance of a vector this long where the truth is zero."""
    known = np.nan_to_num(values)
    forms = np.einsum("pi,pij,pj->p", known, weights_of(values, covariances, least), known)
    ranks = np.isfinite(values).sum(axis=1)
    return np.where(ranks > 0, special.chdtrc(np.maximum(ranks, 1), np.maximum(forms, 0.0)), np.nan)
