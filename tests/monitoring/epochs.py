"""Simulated epochs of one small site: by two stations, by one, by levelling, or in plan alone."""

import re

import numpy as np

from epochnet.monitoring.simulation import Dam

DAM, POLAR = Dam(prisms=2), Dam(prisms=2, stations=1)
THRESHOLDS = {"warning_displacement": 0.003, "alarm_displacement": 0.005}


def north(millimetres, point="T2"):
    return {point: (0, millimetres / 1000, 0)}


def levelling(seed, shifts=None):
    """A closed loop through the references and the prisms."""
    random, names = np.random.default_rng(seed), [name for name in DAM.places if name[0] != "S"]
    height = {name: DAM.places[name][2] + (shifts or {}).get(name, (0, 0, 0))[2] for name in names}
    points = [
        f'<point id="{name}" z="{DAM.places[name][2]:.5f}" {"fix" if name[0] == "R" else "adj"}="z"/>'
        for name in names
    ]
    rises = [
        f'<dh from="{a}" to="{b}" val="{height[b] - height[a] + random.normal(0, 2e-4):.5f}" stdev="0.2"/>'
        for a, b in zip(names, names[1:] + names[:1], strict=True)
    ]
    return (
        f'<gama-local><network axes-xy="en"><points-observations>{"".join(points)}'
        f"<height-differences>{''.join(rises)}</height-differences></points-observations></network></gama-local>"
    ).encode()


def only_from(station, epoch):
    """The epoch without its other stations."""
    other = f'(?!{station})S[0-9]"'.encode()
    return re.sub(
        b'<obs from="' + other + b'.*?</obs>|<point id="' + other + b"[^>]*>", b"", epoch, flags=re.S
    )
