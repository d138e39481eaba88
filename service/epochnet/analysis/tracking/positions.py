"""One point in one epoch, in the datum of the series."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Literal, Self

import numpy as np

from epochnet.model.arrays import FloatArray
from epochnet.series.vectors import Vector

PointRole = Literal["reference", "station", "target"]  # a station is set up on, and never sighted


@dataclass(frozen=True, eq=False)
class Position:
    point: str
    observed_at: datetime
    role: PointRole
    coordinates: FloatArray
    sd: FloatArray  # of the coordinates: this epoch's noise alone
    given_sd: FloatArray  # the same by the sd of the observations, whatever the series has shown
    displacement: Vector
    p_value: float  # NaN where there is no verdict
    checked: bool  # no single wrong observation could explain it
    weak: bool

    def completed_by(self, far: "Position") -> Self:
        """Plan and height may have been measured in different epochs."""
        own, shift = np.isfinite(self.displacement.value), self.displacement
        covariance = np.where(own[:, None] & own, shift.covariance, far.displacement.covariance)
        return replace(
            self,
            coordinates=np.where(own, self.coordinates, far.coordinates),
            sd=np.where(own, self.sd, far.sd),
            given_sd=np.where(own, self.given_sd, far.given_sd),
            displacement=Vector(np.where(own, shift.value, far.displacement.value), covariance),
        )

    def to_row(self) -> dict[str, Any]:
        covariance = self.displacement.covariance
        spread = np.sqrt(np.maximum(covariance.diagonal(), 0.0))
        numbers = np.concatenate(
            [
                self.coordinates,
                self.sd,
                self.given_sd,
                self.displacement.value,
                spread,
                covariance[_ABOVE],
                [self.p_value],
            ]
        )
        row = {
            name: None if value != value else value
            for name, value in zip(_NUMBERS, numbers.tolist(), strict=True)
        }
        return row | {name: getattr(self, name) for name in _OTHERS}

    @classmethod
    def from_row(cls, row: Mapping[Any, Any]) -> Self:
        numbers = np.array([row[name] for name in _NUMBERS], dtype=float)
        coordinates, sd, given_sd, value, spread, above = numbers[:18].reshape(6, 3)
        covariance = np.diag(spread**2)
        covariance[_ABOVE] = covariance[_ABOVE[::-1]] = above
        others = {name: row[name] for name in _OTHERS}
        return cls(
            coordinates=coordinates,
            sd=sd,
            given_sd=given_sd,
            displacement=Vector(value, covariance),
            p_value=numbers[18],
            **others,
        )


_ABOVE = np.triu_indices(3, 1)
_OTHERS = ("point", "observed_at", "role", "checked", "weak")
_NUMBERS = (
    *(f"{prefix}{axis}" for prefix in ("", "sd_", "given_sd_", "d", "sd_d") for axis in "xyz"),
    *("cov_dxdy", "cov_dxdz", "cov_dydz", "p_value"),
)
