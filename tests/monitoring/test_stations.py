"""Cycles of several stations in one epoch."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from epochnet.store.site_tables import holds
from tests.monitoring.stations import HEADER, TARGETS, cycle, log, observations, set_up, stations
from tests.service.conftest import on_sqlite_only

BOTH = ["S1", "S2"]


def ago(minutes):
    return datetime.now(UTC).replace(microsecond=0) - timedelta(minutes=minutes)


def test_cycles_that_start_together_are_one_epoch(site):
    set_up(site, sync_seconds=600)
    log(site, "S1.csv", *(cycle("S1", 60 * hour + 1, east=0.004 * hour) for hour in range(3)))
    log(site, "S2.csv", *(cycle("S2", 60 * hour, east=0.004 * hour) for hour in range(3)))
    site.run()
    assert stations(site) == [BOTH] * 3
    assert site.column("epochs", "status") == ["sound"] * 3
    assert site.column("epochs", "observed_at")[0] == "2026-01-05T00:00:00Z"
    np.testing.assert_allclose(site.shifts("T"), [[0, 0, 0], [0.004, 0, 0], [0.008, 0, 0]], atol=1e-5)


@on_sqlite_only
@pytest.mark.parametrize(
    ("sync_seconds", "second", "minute"), [(None, "S2", 1), (600, "S2", 11), (600, "S1", 8)]
)
def test_cycles_stay_apart_without_the_setting_beyond_it_or_of_one_station(
    site, sync_seconds, second, minute
):
    set_up(site, sync_seconds=sync_seconds)
    log(site, "a.csv", cycle("S1", 0))
    log(site, "b.csv", cycle(second, minute))
    site.run()
    assert stations(site) == [["S1"], [second]]


@on_sqlite_only
def test_a_cycle_that_grows_replaces_its_own_part_only(site):
    set_up(site, sync_seconds=600)
    log(site, "S1.csv", cycle("S1", 0, targets=TARGETS[:4]))
    log(site, "S2.csv", cycle("S2", 1, targets=TARGETS[:4]))
    site.run()
    (name,) = site.column("campaigns", "name")
    site.api.post(f"networks/dam/campaigns/{name}/revisions", 201, note="the same files")
    for station, minute, count in (("S1", 0, 27), ("S2", 1, 30)):
        log(site, f"{station}.csv", cycle(station, minute, targets=["T"]))
        site.run()
        assert (stations(site), len(observations(site, name))) == ([BOTH], count)
    assert site.column("monitoring/arrivals", "outcome") == ["stored", "stored", "revised", "revised"]


@on_sqlite_only
def test_a_cycle_that_grows_does_not_undo_a_persons_correction_of_both_stations(site):
    set_up(site, sync_seconds=600)
    log(site, "S1.csv", cycle("S1", 0, targets=TARGETS[:4]))
    log(site, "S2.csv", cycle("S2", 1))
    site.run()
    (name,) = site.column("campaigns", "name")
    mended = {"files": ("both.csv", HEADER + cycle("S1", 0) + cycle("S2", 1))}
    site.api.call("POST", f"networks/dam/campaigns/{name}/revisions", 201, files=mended)
    log(site, "S1.csv", cycle("S1", 0, targets=["T"]))
    site.run()
    assert stations(site) == [BOTH]
    assert "a person has replaced" in site.column("monitoring/arrivals", "cause", outcome="rejected")[0]


def test_an_epoch_waits_for_a_silent_station_only_so_long_and_its_late_cycle_revises_it(site):
    set_up(site, sync_seconds=600, sync_wait_seconds=1_800)
    log(site, "S1.csv", cycle("S1", ago(80)))
    log(site, "S2.csv", cycle("S2", ago(79)))
    site.run()
    log(site, "S1.csv", cycle("S1", ago(20), east=0.02))
    site.run()
    site.run()
    assert (stations(site), len(site.items("epochs"))) == ([BOTH, ["S1"]], 1)
    with site.database.writing() as connection:
        until = connection.execute(holds.select()).one().until
        assert abs(until - ago(20 - 30)) < timedelta(minutes=1)
        connection.execute(holds.update().values(until=ago(1)))
    site.work()
    assert site.shifts("T")[-1, 0] == pytest.approx(0.02, abs=1e-5)

    log(site, "S2.csv", cycle("S2", ago(19), east=0.02))
    site.run()
    assert (stations(site), site.column("campaigns", "revision")) == ([BOTH, BOTH], [2, 2])
    assert len(site.items("points/S2/history")) == 2
    assert ("alarm.raised", "T") in site.told()


@on_sqlite_only
def test_an_epoch_waits_neither_with_old_data_nor_once_its_stations_have_come(site):
    set_up(site, sync_seconds=600, sync_wait_seconds=1_800)
    log(site, "S1.csv", cycle("S1", ago(140)))
    log(site, "S2.csv", cycle("S2", ago(139)))
    site.run()
    log(site, "S1.csv", cycle("S1", ago(80)), cycle("S1", ago(20)))
    site.run()
    assert len(site.items("epochs")) == 2
    log(site, "S2.csv", cycle("S2", ago(19)))
    site.run()
    assert (stations(site), len(site.items("epochs"))) == ([BOTH, ["S1"], BOTH], 3)


@on_sqlite_only
def test_a_cycle_that_cannot_join_is_an_epoch_of_its_own_and_says_why(site):
    set_up(site, sync_seconds=600)
    log(site, "S1.csv", cycle("S1", 0))
    site.run()
    site.api.call("PATCH", "networks/dam", 200, json={"read_options": {"additive_constant": 0.1}})
    log(site, "S2.csv", cycle("S2", 1))
    site.run()
    assert stations(site) == [["S1"], ["S2"]]
    assert "other options" in site.column("monitoring/arrivals", "cause")[1]
