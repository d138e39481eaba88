"""A zero that is the robust mean of several epochs, so that no single cycle's errors stay in every series."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from epochnet.analysis.tracking.memory import Triple
from epochnet.analysis.tracking.positions import Position
from epochnet.model.arrays import FloatArray

FEWEST_FOR_A_MEAN = 3  # positions, of which one may be wrong

_FAR_OFF = 4.5  # median deviations, which are 3 sd


def origins_of(epochs: Iterable[Mapping[str, Position]]) -> dict[str, tuple[Triple, Triple]]:
    """Each point's mean over its sound positions, and the variances of that by their given sd."""
    found = defaultdict(list)
    for positions in epochs:
        for one in positions.values():
            if not one.weak:
                found[one.point].append((one.coordinates, one.given_sd))
    origins: dict[str, tuple[Triple, Triple]] = {}
    for point, own in found.items():
        coordinates, sd = np.array(own).transpose(1, 2, 0)
        means, variances = zip(*map(_mean, coordinates, sd), strict=True)
        origins[point] = means, variances
    return origins


def _mean(values: FloatArray, sd: FloatArray) -> tuple[float | None, float | None]:
    """Without the values that lie far from the median."""
    if not (known := np.isfinite(values)).any():
        return None, None
    values, deviations = values[known], np.abs(values[known] - np.median(values[known]))
    kept = deviations <= _FAR_OFF * np.median(deviations)
    return float(values[kept].mean()), float(np.mean(sd[known][kept] ** 2) / kept.sum())
