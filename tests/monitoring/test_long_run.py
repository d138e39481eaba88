"""False and missed alarms over 1,000 simulated epochs, through the real pipeline."""

import numpy as np
import pytest

from epochnet.monitoring.simulation import Dam
from tests.service.conftest import on_sqlite_only


@pytest.mark.slow
@on_sqlite_only
def test_a_still_dam_raises_nothing_at_five_sd_and_a_step_is_caught_at_once(site):
    """T3 and T4 are seen once, so that every blunder on them reaches their series."""
    dam = Dam(prisms=4, seen_once=["T3", "T4"], fixed=False)
    site.monitor(alarm_displacement=None)
    site.feed([dam.epoch(0), dam.epoch(2_000)])
    last = {one["id"]: one for one in site.items("displacements")}
    limits = {name: 5 * max(one["sd_dx"], one["sd_dy"], one["sd_dz"]) for name, one in last.items()}
    site.monitor(points={name: {"alarm_displacement": limit} for name, limit in limits.items()})

    site.feed((dam.epoch(seed, gaps=0.05, blunders=0.005) for seed in range(1, 1_001)), start=2)
    assert site.alarms() == []
    sizes = np.array(site.column("channels/T3:displacement/history", "value", limit=10_000))
    assert (sizes > limits["T3"]).sum() >= 5
    assert len(sizes) < 980

    step = {name: (0, 2 * limits[name], 0) for name in ("T2", "T3")}
    site.feed((dam.epoch(seed, step) for seed in (1_002, 1_003)), start=1_002)
    assert site.levels() == [(1_002, "T2:displacement", "alarm"), (1_003, "T3:displacement", "alarm")]
