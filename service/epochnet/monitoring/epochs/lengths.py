"""A displacement as one number: its length, and its part along the point's axis.

As in the channels of those names, a component that the epoch did not measure counts as 0.
"""

import math
from collections.abc import Iterable, Mapping

from epochnet.monitoring.options import Limits, settings_of
from epochnet.store.monitoring.along_axes import OTHER_POINTS, Direction
from epochnet.store.paging import Item
from epochnet.store.records import Network

_NO_AXIS: Direction = (0.0, 0.0, 0.0)


def directions_of(network: Network) -> dict[str, Direction]:
    """By today's settings. A point that is unwatched keeps its axis, since it keeps its history."""
    if network.monitoring is None:
        return {OTHER_POINTS: _NO_AXIS}
    settings = settings_of(network)
    directions = {OTHER_POINTS: _direction(settings)}
    for group in settings.groups.values():
        if "axis" in group.model_fields_set:
            directions |= dict.fromkeys(group.points, _direction(group))
    own = {point: one for point, one in settings.points.items() if "axis" in one.model_fields_set}
    return directions | {point: _direction(one) for point, one in own.items()}


def _direction(limits: Limits) -> Direction:
    x, y, z = limits.axis or _NO_AXIS
    length = math.hypot(x, y, z)
    return (x / length, y / length, z / length) if length else _NO_AXIS


def add_to(items: Iterable[Item], directions: Mapping[str, Direction], point: str | None = None) -> None:
    """Gives each item "displacement" and "along". They are of the `point`, or else each has its "id"."""
    for item in items:
        shift = item["dx"], item["dy"], item["dz"]
        direction = directions.get(point or item["id"]) or directions[OTHER_POINTS]
        known = [value for value in shift if value is not None]
        parts = [
            value * share
            for value, share in zip(shift, direction, strict=True)
            if share and value is not None
        ]
        item["displacement"] = math.hypot(*known) if known else None
        item["along"] = sum(parts) if parts else None
