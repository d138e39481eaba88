"""Which reference points carry the datum. One leaves on a jump or after several epochs, and may return."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from epochnet.analysis.tracking.fitting import PARTS, Fit
from epochnet.model.arrays import BoolArray, FloatArray

# Reference points, in plan or in height. Two can disagree, and cannot tell which is wrong.
FEWEST_TO_CHECK = 3
GROSS = 6.0  # times the scatter of the others

_SUSPECT, _BACK = 3.0, 2.0  # times the same
_STRIKES = 5  # suspect epochs in a row
_FEW = 8  # reference points
_AS_LIKELY = 0.8  # of the largest test value
_FORGETTING = 0.9  # of the usual scatter, an epoch


@dataclass(frozen=True)
class Membership:
    """What the epochs so far say of the reference points. Each epoch hands it on to the next."""

    left: Mapping[str, str] = field(default_factory=dict)  # with the part in which each disagreed
    strikes: Mapping[str, int] = field(default_factory=dict)
    scatter: Sequence[float] = (1.0, 1.0)  # the usual median residual of each part, in sd, and at least 1

    def is_out(self, ids: Sequence[str]) -> BoolArray:
        return np.array([name in self.left for name in ids], dtype=bool)

    def after_returns(self, ids: Sequence[str], offered: BoolArray, sizes: FloatArray) -> "Membership":
        """`offered` are the reference points that the epoch measured, and `sizes` their residuals."""
        agrees = (~offered | (sizes < _BACK * np.array(self.scatter))).all(axis=1)
        back = {
            name
            for row, name in enumerate(ids)
            if name in self.left and agrees[row] and offered[row, PARTS.index(self.left[name])]
        }
        return replace(self, left={name: part for name, part in self.left.items() if name not in back})

    def after_departures(self, ids: Sequence[str], fit: Fit, steps: FloatArray) -> "Membership":
        """`steps` lead from each point to where it last was, and are NaN for a new one."""
        gone = self._jumped(fit, steps)
        fit = fit.without(*(point for point, _ in gone)) if gone else fit
        ratios = _judged(fit) / np.maximum(self.scatter, fit.misfit)
        strikes = {name: count for name, count in self.strikes.items() if name not in ids}
        strikes |= {
            ids[row]: self.strikes.get(ids[row], 0) + 1
            for row in np.flatnonzero(ratios.max(axis=1) > _SUSPECT).tolist()
        }
        if ratios.max(initial=0.0) > _SUSPECT:
            point, part = _worst(fit, ratios, steps)
            gone += [(point, part)] * (strikes.get(ids[point], 0) >= _STRIKES)
        left = {**self.left, **{ids[point]: PARTS[part] for point, part in gone}}
        return replace(
            self, left=left, strikes={name: count for name, count in strikes.items() if name not in left}
        )

    def _jumped(self, fit: Fit, steps: FloatArray) -> list[tuple[int, int]]:
        """Fewer than half of them. Among few points, two that jumped can make a third look the worst."""
        found = self._taken_out(fit, steps, None)
        if fit.members.any(axis=1).sum() <= _FEW and not self._agree(fit, found):
            others = (
                self._taken_out(fit, steps, int(first)) for first in np.flatnonzero(fit.members.any(axis=1))
            )
            return min((one for one in others if self._agree(fit, one)), key=len, default=found)
        return found

    def _agree(self, fit: Fit, gone: Sequence[tuple[int, int]]) -> bool:
        return bool(
            (_judged(fit.without(*(point for point, _ in gone))) / self.scatter).max(initial=0.0) < GROSS
        )

    def _taken_out(self, fit: Fit, steps: FloatArray, first: int | None) -> list[tuple[int, int]]:
        """The worst in turn, up to the last that lies grossly apart from those that remain."""
        tried: list[tuple[int, int]] = []
        proven = 0
        for turn in range((int(fit.members.any(axis=1).sum()) - 1) // 2):
            tests = _judged(fit)
            if (ratios := tests / self.scatter).max(initial=0.0) < GROSS:
                break
            point, part = (
                _worst(fit, ratios, steps) if turn or first is None else (first, int(ratios[first].argmax()))
            )
            tried.append((point, part))
            fit = fit.without(point)
            if tests[point, part] > GROSS * max(self.scatter[part], fit.misfit[part]):
                proven = len(tried)
        return tried[:proven]

    def having_seen(self, misfit: FloatArray) -> "Membership":
        usual = np.maximum(np.maximum(misfit, _FORGETTING * np.array(self.scatter)), 1.0)
        return replace(self, scatter=tuple(usual.tolist()))


def _judged(fit: Fit) -> FloatArray:
    return np.asarray(fit.tests * (fit.members.sum(axis=0) >= FEWEST_TO_CHECK))


def _worst(fit: Fit, ratios: FloatArray, steps: FloatArray) -> tuple[int, int]:
    """Three points in a line cannot tell which of them moved across it. Then the one is blamed without which
    the site has changed least since the last epoch.
    """
    point, part = (int(one) for one in np.unravel_index(ratios.argmax(), ratios.shape))
    rivals = np.flatnonzero(ratios[:, part] >= _AS_LIKELY * ratios[point, part])
    axes = slice(0, 2) if part == 0 else slice(2, 3)
    seen = np.isfinite(steps[:, axes]).all(axis=1)
    if len(rivals) == 1 or fit.members[:, part].sum() > _FEW or not seen.any():
        return point, part
    rests = (np.subtract(steps, fit.without(int(one)).moves) for one in rivals)
    changes = [np.linalg.norm(rest[seen, axes], axis=1) for rest in rests]
    return int(rivals[np.median(changes, axis=1).argmin()]), part
