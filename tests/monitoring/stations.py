"""Two simulated total stations that sight four references and the target T, with no noise."""

import math
from datetime import timedelta

import numpy as np

from tests.monitoring.site import START

PLACES = {
    "S1": (0, 0, 0),
    "S2": (40, -40, 0),
    "R1": (60, 5, 0),
    "R2": (-50, 10, 1),
    "R3": (10, 55, 0),
    "R4": (-5, -60, 2),
    "T": (25, -5, 0),
}
TARGETS = ("R1", "R2", "R3", "R4", "T")
HEADER = "time,station,target,Hz [deg],V [deg],slope distance\n"


def cycle(station, start, *, east=0.0, ppm=0.0, short=0.0, raised=0.0, targets=TARGETS):
    """Every distance is `ppm` too long. T is `east` of its place, `raised` above it, and reads `short`."""
    start = start if hasattr(start, "year") else START + timedelta(minutes=start)
    lines = []
    for target in targets:
        sight = np.subtract(PLACES[target], PLACES[station]) + np.array([east, 0, raised]) * (target == "T")
        length = np.linalg.norm(sight)
        hz, v = math.degrees(math.atan2(*sight[:2])) % 360, math.degrees(math.acos(sight[2] / length))
        time = start + timedelta(seconds=10 * TARGETS.index(target))
        distance = length * (1 + 1e-6 * ppm) - short * (target == "T")
        lines.append(f"{time:%Y-%m-%dT%H:%M:%SZ},{station},{target},{hz:.7f},{v:.7f},{distance:.6f}\n")
    return "".join(lines)


def set_up(site, **settings):
    points = [
        {"id": name, **dict(zip("xyz", place, strict=True)), "role": "fixed"}
        for name, place in PLACES.items()
        if name.startswith("R")
    ]
    site.api.call("PATCH", "networks/dam", 200, json={"axes": "en", "points": points})
    site.monitor(**settings)


def log(site, name, *lines, header=HEADER):
    """Adds to a file of the inbox, as a logger does."""
    path = site.inbox / name
    with path.open("a") as stream:
        stream.write(header * (not stream.tell()) + "".join(lines))


def observations(site, campaign, **query):
    return site.items(f"campaigns/{campaign}/observations", limit=1_000, **query)


def stations(site):
    """Of each campaign, in the order of time."""
    return [
        sorted({row["from"] for row in observations(site, name)}) for name in site.column("campaigns", "name")
    ]
