"""The seven rules of docs/monitoring.md, each as a property of seeded random histories.

Points go through the whole pipeline. Gauges are far cheaper, and take the same way from their samples on.
What is expected is worked out here from the history that the API gives, in the plainest way.
"""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from tests.monitoring.epochs import DAM, POLAR, THRESHOLDS, levelling, north
from tests.monitoring.site import START, hour_of
from tests.monitoring.test_alarms import report
from tests.monitoring.test_watching import FAULTS, watched
from tests.service.conftest import on_sqlite_only

pytestmark = on_sqlite_only
seeds = pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 8))])
RANK = {None: 0, "warning": 1, "alarm": 2}


def level_at(changes, channel, hour):
    return next((level for at, name, level in changes[::-1] if name == channel and at <= hour), None)


def wandering(random, count):
    """Spells of some length at one size, with blunders."""
    sizes = np.repeat(random.choice([0, 0, 4, -4, 7, 20], count), random.integers(1, 7, count))[:count]
    return sizes + (random.random(count) < 0.05) * random.normal(0, 40, count)


def feed_gauges(gauges, random, names, count, **quality):
    """In batches of any size, as a logger delivers them."""
    for name in names:
        values = wandering(random, count) + random.normal(0, 0.5, count)
        more = {key: random.random(count) < share for key, share in quality.items()}
        sd = random.choice([0.5, 50])
        for rows in np.split(np.arange(count), np.unique(random.integers(1, count, 5))):
            gauges.add(name, rows, values[rows], sd, **{key: flags[rows] for key, flags in more.items()})


def assert_triggers(site, channel, vectors, thresholds, in_a_row):
    items, changes, needed = site.items(f"channels/{channel}/history"), site.levels(), max(3, in_a_row)
    sound = [
        (hour_of(one["observed_at"]), own) for one, own in zip(items, vectors, strict=True) if not one["weak"]
    ]
    due = 0
    for level, threshold in thresholds.items():
        for end in range(needed, len(sound) + 1):
            hours, run = zip(*sound[end - needed : end], strict=True)
            if min(map(np.linalg.norm, [*run, np.mean(run, axis=0)])) >= threshold:
                due += 1
                assert RANK[level_at(changes, channel, hours[-1])] >= RANK[level], (channel, hours)
    sizes = {hour_of(one["observed_at"]): abs(one["value"]) for one in items}
    for hour, name, level in changes:
        if name == channel and RANK[level] > RANK[level_at(changes, channel, hour - 1)]:
            assert sum(size >= thresholds[level] for at, size in sizes.items() if at <= hour) >= in_a_row
            assert sizes[hour] >= thresholds[level]
    return due


@seeds
def test_1_a_threshold_is_a_trigger_for_every_role_and_any_sd(site, seed):
    random, in_a_row = np.random.default_rng(seed), [1, 4][seed % 2]
    site.monitor(**THRESHOLDS, epochs_in_a_row=in_a_row)
    points, count = ["T1", "S1", "R2"], 14
    sizes = {point: np.append(0, wandering(random, count - 6)).tolist() + [9] * 5 for point in points}
    epochs = (
        POLAR.epoch(100 * seed + n, {point: (sizes[point][n] / 1000, 0, 0) for point in points})
        for n in range(count)
    )
    site.feed(one.replace(b'stdev="2.0"', b'stdev="9.0"') for one in epochs)
    thresholds = {"warning": 0.003, "alarm": 0.005}
    assert sum(
        assert_triggers(site, f"{one}:displacement", site.shifts(one), thresholds, in_a_row) for one in points
    )


@seeds
def test_1_a_threshold_is_a_trigger_for_any_channel(site, gauges, seed):
    random, names = np.random.default_rng(seed), {f"G{n}": n for n in range(1, 6)}
    site.monitor(
        channels={name: {"warning": 3, "alarm": 5, "epochs_in_a_row": n} for name, n in names.items()}
    )
    feed_gauges(gauges, random, names, 80, sound=0.85, checked=0.3)
    for name, in_a_row in names.items():
        values = site.column(f"channels/{name}/history", "value")
        assert assert_triggers(site, name, values, {"warning": 3, "alarm": 5}, in_a_row)
    for one in site.items("channels/G1/history"):
        if one["checked"] and abs(one["value"]) > max(5, 5 * one["sd"]):
            assert level_at(site.levels(), "G1", hour_of(one["observed_at"])) == "alarm"


@seeds
def test_2_a_threshold_within_the_noise_is_said_to_be_so(site, gauges, seed):
    random = np.random.default_rng(seed)
    noise = 10 ** random.uniform(-2, 2)

    def warned(warnings):
        return {
            name
            for name in ("low", "high")
            if any(f"on {name} is within its noise" in one for one in warnings)
        }

    limits = {"low": {"alarm": 1.5 * noise}, "high": {"alarm": 12 * noise}}
    site.monitor(channels=limits)
    for name in limits:
        gauges.add(name, range(5), random.normal(0, noise, 5), noise / 10)
    assert warned(site.state()["warnings"]) == set()  # the sd is understated, and nothing shows that yet
    for name in limits:
        gauges.add(name, range(5, 40), random.normal(0, noise, 35), noise / 10)
    assert warned(site.state()["warnings"]) == {"low"}
    assert warned(site.monitor(channels={"low": limits["high"], "high": limits["low"]})["warnings"]) == {
        "high"
    }

    site.feed([POLAR.epoch(seed)])
    sd = max(site.column("points/T1/history", "sd_x", "sd_y", "sd_z")[0])
    for times in (2, 6):
        answer = site.monitor(alarm_displacement=None, points={"T1": {"alarm_displacement": times * sd}})
        assert ["T1:displacement is within its noise" in one for one in answer.get("warnings", [])] == [
            True
        ] * (times < 4)


@seeds
def test_3_each_channel_has_one_alarm_which_is_announced_again_as_it_doubles(site, seed):
    random = np.random.default_rng(seed)
    site.monitor(alarm_displacement=None, alarm_horizontal=0.005, alarm_vertical=0.005)
    growth = np.cumprod(random.choice([1, 1.3, 2.4], (8, 2)), axis=0) * 0.007
    growth[: random.integers(1, 4), 1] = 0
    site.feed([DAM.epoch(50), *(DAM.epoch(n, {"T2": (0, y, -z)}) for n, (y, z) in enumerate(growth))])
    alarms, told = site.items("alarms"), 0
    assert [one["channel"] for one in alarms] == ["T2:horizontal", "T2:vertical"]
    for alarm in alarms:
        expected = []
        for size in np.abs(site.column(f"channels/{alarm['channel']}/history", "value")):
            expected += [size] * bool(size >= (2 * expected[-1] if expected else 0.005))
        assert [one["value"] for one in site.log(alarm)] == pytest.approx(expected)
        told += len(expected)
    assert site.told() == [("alarm.raised", "T2")] * told
    assert told > 2


@seeds
def test_4_only_a_measurement_of_that_quantity_clears_it(site, seed):
    random = np.random.default_rng(seed)
    quantity = ["displacement", "horizontal", "along"][seed % 3]
    settings = {"alarm_displacement": None, f"alarm_{quantity}": 0.005, "axis": [0, 2, 1]}
    site.monitor(**settings)
    site.feed([DAM.epoch(0), DAM.epoch(1, north(30))])

    def upload(content, time):
        site.api.upload(f"{time}", content, time.isoformat())

    deeds = [
        lambda n, time: upload(DAM.epoch(n, missing=["T2"]), time),
        lambda n, time: upload(levelling(n), time),
        lambda n, time: upload(DAM.epoch(n), datetime.now(UTC) + timedelta(hours=random.uniform(1, 9_000))),
        lambda n, time: upload(DAM.epoch(n, north(30)), START - timedelta(hours=random.uniform(1, 9_000))),
        lambda n, time: site.monitor(**settings, hysteresis=0.1),
        lambda n, time: site.api.post("networks/dam/monitoring/reprocess", 202, until="2026-01-05T02:00Z"),
    ]
    for hour, choice in enumerate(random.permutation([0, 0, 0, 1, 1, 1, 1, 2, 2, 3, 4, 5]).tolist(), 2):
        deeds[choice](hour, START + timedelta(hours=hour))
        site.run()
        assert site.told() == [("alarm.raised", "T2")], choice
    site.feed((DAM.epoch(hour) for hour in range(20, 23)), start=20)
    assert site.told() == [("alarm.raised", "T2"), ("alarm.cleared", "T2")]


def replayed(logs, since, until):
    """The highest level of each alarm that stood in the period, and its peak up to the end."""
    found = {}
    for alarm_id, log in logs.items():
        measured = [(datetime.fromisoformat(one["observed_at"]), one) for one in log if one["observed_at"]]
        level, stood = None, []
        for time, entry in (
            (time, one) for time, one in measured if time < until and one["change"] != "peaked"
        ):
            stood += [level] * (time >= since)
            level = None if entry["change"] == "cleared" else entry["level"]
        if worst := max([*stood, level], key=RANK.get):
            found[alarm_id] = worst, max(one["value"] for time, one in measured if time < until)
    return found


@seeds
def test_5_the_past_is_a_log_and_a_report_of_any_period_is_its_replay(site, gauges, seed):
    random, logs = np.random.default_rng(seed), {}
    site.monitor(channels={"G": {"warning": 3, "alarm": 5}})
    values = wandering(random, 90) + random.normal(0, 0.3, 90)
    for rows in np.split(np.arange(90), 9):
        gauges.add("G", rows, values[rows])
        for alarm in site.items("alarms", state="open"):
            site.api.post(f"networks/dam/alarms/{alarm['id']}/acknowledge", note=f"at {rows[-1]}")
        for alarm in site.items("alarms"):
            log, earlier = site.log(alarm, peaks=True), logs.get(alarm["id"], [])
            assert log[: len(earlier)] == earlier
            assert alarm["peak_value"] == max(one["value"] or 0 for one in log)
            assert all(one["created_at"] and (one["observed_at"] or one["created_by"]) for one in log)
            logs[alarm["id"]] = log
    assert len(logs) > 2
    for hours in np.sort(random.uniform(-5, 95, (8, 2))):
        since, until = (START + timedelta(hours=hour) for hour in hours)
        period, expected = (
            {"since": since.isoformat(), "until": until.isoformat()},
            replayed(logs, since, until),
        )
        rows = report(site, **period).rows("Alarms") if expected else []
        assert {int(row[0]): (row[1], float(row[3].split()[0])) for row in rows} == {
            key: (level, pytest.approx(peak, rel=1e-4)) for key, (level, peak) in expected.items()
        }
        assert site.column("alarms", "id", **period) == list(expected)


@seeds
def test_6_green_means_watched_and_problems_names_each_cause(site, seed):
    random = np.random.default_rng(seed)
    watched(site)
    assert site.state()["watching"]
    apart = ["is weak", "Dated in the future", "was set aside", "Campaigns wait", "is overdue", "No worker"]
    chosen = [apart[number] for number in sorted(random.choice(len(apart), 3, replace=False))]
    for words in chosen:
        FAULTS[words](site)
    state = site.state()
    assert not state["watching"]
    assert sorted(words for words in FAULTS for one in state["problems"] if words in one) == sorted(chosen)


@seeds
def test_7_doubtful_dates_change_nothing(site, seed):
    """Still epochs with wrong dates come between the real ones, whose alarms stay as they would be."""
    random = np.random.default_rng(seed)
    site.monitor(warning_displacement=0.005, alarm_displacement=0.015)
    sizes, expected = [0, *random.choice([0, 9, 25], 7).tolist()], []
    for hour, size in enumerate(sizes):
        site.drop(hour, DAM.epoch(hour, north(size)))
        if hour and size != sizes[hour - 1]:
            expected.append((hour, "T2:displacement", {0: None, 9: "warning", 25: "alarm"}[size]))
        if hour % 2:
            wrong = datetime.now(UTC) + timedelta(
                hours=random.choice([1, 12, 9_000, -300_000]) * (1 + hour / 99)
            )
            site.api.upload(
                f"wrong {hour}",
                DAM.epoch(50 + hour, north(random.choice([0, 30]) * (wrong < START))),
                wrong.isoformat(),
            )
        site.run()
    assert site.levels() == expected != []
    assert site.state()["reference"] == "2026-01-05T0000Z"
