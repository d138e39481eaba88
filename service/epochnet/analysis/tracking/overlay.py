"""Lays one free epoch over another from coordinates alone. That gives no verdicts."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

_MOVED = 3.5  # sd of a difference
_NOISE = 1e-4  # metres
_STEPS = 60


@dataclass(frozen=True)
class Place:
    value: complex  # x + iy, or z
    sd: float
    is_reference: bool


def laid(own: Mapping[str, Place], first: Mapping[str, Place], point: str, plan: bool) -> complex | None:
    """The point under the shift and turn that fit the references, or all common points, but for those that
    moved.
    """
    common = [name for name in own if name in first]
    for epoch in (first, own):
        references = [name for name in common if epoch[name].is_reference]
        common = references if len(references) > plan else common
    if len(common) <= plan or common == [point]:
        return None
    source, target = (
        np.array([epoch[name].value for name in common], dtype=complex) for epoch in (own, first)
    )
    noise = np.maximum([np.hypot(own[name].sd, first[name].sd) for name in common], _NOISE)

    def fit(weights: np.ndarray, values: np.ndarray) -> np.ndarray:
        start, end = np.average(source, weights=weights), np.average(target, weights=weights)
        turn = np.exp(1j * np.angle(np.vdot(source - start, weights * (target - end)))) if plan else 1.0
        return np.asarray((values - start) * turn + end)

    weights = np.ones(len(common))
    for _ in range(_STEPS):  # towards the least sum of distances, which one moved point cannot pull
        gaps = np.abs(fit(weights, source) - target)
        weights = 1 / np.maximum(gaps, _NOISE)
    still = gaps <= np.maximum(_MOVED * noise, 3 * np.median(gaps))
    return complex(fit(still + 1e-9, np.array([own[point].value]))[0])
