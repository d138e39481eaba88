"""What settings are refused, what they warn of, and which thresholds a channel gets."""

from datetime import UTC, datetime

import pytest

from epochnet import InputError
from epochnet.monitoring.options import Monitoring
from epochnet.monitoring.schedule import slot_after
from epochnet.monitoring.simulation import Dam
from tests.monitoring.site import name_of
from tests.service.conftest import on_sqlite_only

BOTH = {"warning_displacement": 0.005, "alarm_displacement": 0.01}


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({}, "one of"),
        ({"every_seconds": 1, "cron": "* * * * *"}, "one of"),
        ({"cron": "0 0 30 2 *"}, "Write minute"),
        ({"cron": "hourly"}, "Write minute"),
        ({"every_seconds": 1, "alarm_displacement": -1}, "greater than 0"),
        ({"every_seconds": 1, "alarm_along": 0.01}, "axis"),
        ({"every_seconds": 1, **BOTH, "points": {"P": {"alarm_displacement": 0.001}}}, "Point P has warning"),
        ({"every_seconds": 1, "alarm_median_along": 0.01}, "axis"),
        (
            {"every_seconds": 1, "channels": {"PZ": {"warning": 2, "alarm": 1}}},
            "Channel PZ has warning above",
        ),
        ({"every_seconds": 1, "adjustment": {"method": "magic"}}, "method"),
        ({"every_seconds": 1, "emails": ["a@b\r\nBcc: c@d"]}, "emails"),
    ],
)
def test_bad_settings_are_refused_with_the_cause(settings, cause):
    with pytest.raises(InputError, match=cause):
        Monitoring.parse(settings)


@pytest.mark.parametrize(
    ("cron", "start", "slots"),
    [
        ("30 2 * * *", "2026-10-24T12:00Z", ["25 00:30", "26 01:30"]),  # 02:30 comes twice
        ("30 2 * * *", "2026-10-25T01:10Z", ["26 01:30"]),  # between the two
        ("30 2 * * *", "2026-03-28T12:00Z", ["29 01:00", "30 00:30"]),  # 02:30 never comes
        ("15 * * * *", "2026-10-24T23:30Z", ["25 00:15", "25 01:15", "25 02:15"]),
    ],
)
def test_a_slot_fires_once_across_clock_changes(cron, start, slots):
    time, found = datetime.fromisoformat(start), []
    for _ in slots:
        time = slot_after(Monitoring(cron=cron), "Europe/Prague", time)
        found.append(f"{time.astimezone(UTC):%d %H:%M}")
    assert found == slots


@on_sqlite_only
def test_a_channel_overrides_its_point_and_that_its_groups_and_those_the_network(site):
    site.monitor(
        **BOTH,
        groups={
            "crest": {
                "points": ["T1", "T2"],
                "alarm_displacement": 0.006,
                "alarm_along": 0.02,
                "axis": [0, 1, 0],
            }
        },
        points={"T2": {"alarm_displacement": None}},
        channels={"T1:displacement": {"warning": None, "alarm_velocity": 0.03}},
        unwatched=["S1", "S2", "R1", "R2", "R3", "R4", "T2:along"],
    )
    site.drop(0, Dam(prisms=2).epoch(0))
    site.run()
    assert sorted(site.column("channels", "name", "warning", "alarm", watched=True)) == [
        ("R5:displacement", 0.005, 0.01),
        ("T1:along", None, 0.02),
        ("T1:displacement", None, 0.006),
        ("T1:displacement:velocity", None, 0.03),
        ("T2:displacement", 0.005, None),
    ]


def test_a_name_that_does_not_exist_gets_a_warning_with_the_nearest_and_changes_no_zero(site):
    assert "warnings" not in site.monitor(reference=None)
    for hour in range(2):
        site.drop(hour, Dam(prisms=2).epoch(hour))
    site.run()
    site.monitor(reference=name_of(1, ""))
    site.work()
    answer = site.monitor(
        points={"t1": {"alarm_vertical": 0.004}},
        groups={"crest": {"points": ["T1", "T22"]}},
        reference_points=["R 1"],
        unwatched=["S1", "T1:vertical", "zzz"],
        channels={"T2:vertikal": {"alarm": 1}},
        reference="2026-01-05T0000",
    )
    site.work()
    nearest = ["T1", "T2", "R1", None, "T2:vertical", name_of(0, "")]
    for warning, name in zip(answer["warnings"], nearest, strict=True):
        assert warning.endswith(f'Did you mean "{name}"?' if name else "until such a point comes.")
    state = site.state()
    assert (state["warnings"], state["reference"]) == (answer["warnings"], name_of(1, ""))
    assert any("never been measured: T2:vertikal, t1 and T22" in one for one in state["problems"])
    assert site.api.call("PUT", "networks/dam/monitoring", 200, json=answer) == answer
    assert "warnings" not in site.api.get("networks/dam/monitoring")
