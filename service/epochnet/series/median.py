"""The moving median of a channel, in which a daily cycle and single blunders do not show."""

from dataclasses import replace

import numpy as np

from epochnet.model.arrays import FloatArray
from epochnet.series.samples import Samples, diagonal

BEFORE_A_WINDOW = 12  # samples, which tell a break from the usual pauses


def median_of(samples: Samples, hours: float, since: float = -np.inf) -> Samples:
    """Of each component, over the sound samples of the last `hours`, at each one from the time `since` on.

    There is none until the series is that old, or has gone on as long after a break, because a part of a
    cycle has another median than the whole.
    """
    samples, span = samples[samples.sound & ~samples.doubtful], 3_600 * hours
    medians, counts = np.full(samples.vectors.shape, np.nan), np.ones(samples.vectors.shape)
    for axes in samples.by_axes():
        rows = np.flatnonzero(np.isfinite(samples.vectors[:, axes.argmax()]))
        times, vectors = samples.times[rows], samples.vectors[rows][:, axes]
        starts = np.searchsorted(times, times - span, side="right")
        for end in np.flatnonzero((starts > 0) & (times >= since)):
            if _follows_a_break(times, starts[end], times[end] - span, span):
                continue
            medians[rows[end], axes] = np.median(vectors[starts[end] : end + 1], axis=0)
            counts[rows[end], axes] = end + 1 - starts[end]
    own = samples.own_sd**2 * np.minimum(1.0, np.pi / 2 / counts)  # the variance of a median
    of_zero = np.maximum(np.einsum("sii->si", samples.covariances) - samples.own_sd**2, 0.0)
    found = replace(
        samples,
        vectors=medians,
        covariances=diagonal(own + of_zero),
        own_sd=np.sqrt(own),
        checked=np.zeros(len(samples), dtype=bool),
        windows=np.full(len(samples), span),
    )
    return found[np.isfinite(medians).any(axis=1)]


def _follows_a_break(times: FloatArray, first: int, start: float, span: float) -> bool:
    """Whether a window begins empty for an eighth of its span, and for thrice any earlier pause."""
    if (empty := times[first] - start) <= span / 8:
        return False
    pauses = np.diff(times[max(0, first - BEFORE_A_WINDOW) : first])
    return bool(len(pauses) and empty > 3 * pauses.max())
