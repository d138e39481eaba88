"""A named series with a unit, and the words for its values."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

View = Literal["velocity", "median"]
VIEWS: tuple[View, ...] = ("velocity", "median")


@dataclass(frozen=True)
class Channel:
    """A message reads `subject`, then `phrase` with the value in its braces.

    `kind`, `point` and `quantity` are handed on to the channel's alarms.
    """

    name: str
    unit: str
    subject: str
    phrase: str = "is at {}"
    rate_phrase: str = "changes by {}"
    in_millimetres: bool = False  # how people read it; the values stay metres
    kind: str = "channel"
    point: str | None = None
    quantity: str | None = None
    view: View | None = None

    def viewed(self, view: View | None) -> "Channel":
        """Its velocity or its moving median, each of which is a channel too."""
        if view is None:
            return self
        own = replace(self, name=f"{self.name}:{view}", view=view)
        if view == "median":
            return own
        return replace(own, unit=f"{self.unit}/day", phrase=self.rate_phrase, kind=view, quantity=view)

    @property
    def shown(self) -> tuple[float, str]:
        """The factor to the unit in which people read it, and that unit."""
        return _shown(self.unit, self.in_millimetres)

    def amount(self, value: float) -> str:
        return amount(value, self.unit, self.in_millimetres)


def _shown(unit: str, in_millimetres: bool) -> tuple[float, str]:
    words = unit.replace("/day", " a day").strip()
    return (1000.0, f"m{words}") if in_millimetres else (1.0, words)


def amount(value: float, unit: str, in_millimetres: bool) -> str:
    """Such as "12.5 mm", "0.23 mm" or "3.3 mm a day"."""
    factor, words = _shown(unit, in_millimetres)
    if not in_millimetres:
        return f"{np.format_float_positional(value, 5, fractional=False, trim='-')} {words}".strip()
    if abs(value := factor * value) >= 1:
        return f"{value:.1f} {words}"
    return f"{np.format_float_positional(round(value, 6) + 0.0, 2, fractional=False, trim='0')} {words}"
