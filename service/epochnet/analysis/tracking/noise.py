"""Each point's real noise, learnt from its own series."""

import numpy as np

from epochnet.model.arrays import FloatArray
from epochnet.series.habits import step_scatter
from epochnet.series.samples import Samples

FEWEST, MOST = 29, 100  # epochs before the present one

_CLIPPED = 3.5  # sd. A larger step is a movement or a blunder.
_FINEST = 1e-5  # metres, to which readings are rounded


def noise_factors(earlier: Samples) -> FloatArray:
    """In x, y and z, the real noise of one epoch over its given sd (`own_sd`). 1 until it is known.

    The noise is that of the steps from epoch to epoch, less the usual velocity. Steps that stand out are
    left out, so neither a creep nor a jump inflates it.
    """
    factors = np.ones(3)
    for axis, column in enumerate(earlier.vectors.T):
        rows = np.flatnonzero(np.isfinite(column) & earlier.sound)[-MOST:]
        if len(rows) < FEWEST or not (given := np.median(earlier.own_sd[rows, axis])) > _FINEST:
            continue
        steps, pauses = np.diff(column[rows]), np.diff(earlier.times[rows])
        steps = _without_creep(steps, pauses)
        sd = max(step_scatter(np.append(0.0, steps.cumsum())), _FINEST)
        for _ in range(3):  # the median alone is too rough a measure
            kept = steps[np.abs(steps) <= _CLIPPED * sd]
            sd = max(float(np.sqrt(np.mean(kept**2))), _FINEST) if len(kept) else sd
        factors[axis] = sd / np.sqrt(2) / given
    return factors


def _without_creep(steps: FloatArray, pauses: FloatArray) -> FloatArray:
    """The median velocity is noisy where pauses differ much, so it is taken out only if that helps."""
    creep = pauses * np.median(steps / np.maximum(pauses, 1.0))
    return min((steps, steps - creep), key=lambda one: float(np.median(np.abs(one))))
