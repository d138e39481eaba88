"""Loggers' own files in the inbox: where their cycles part, and what times they have."""

import csv
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from epochnet.intake import InputFile, ReadOptions, read_files
from epochnet.monitoring.inbox import cycles
from tests.formats.loggers import POS_HEADER, TARGETS, gka_cycle, gsi_cycle
from tests.reference import REFERENCE, needs_reference
from tests.service.conftest import on_sqlite_only

REAL = REFERENCE / "monitoring" / "total-station"
MIDNIGHT = datetime(2020, 3, 1)  # also the start of a GPS week
HOUR = timedelta(hours=1)
HEADER = "time,station,target,hz [gon],v [gon],slope distance\n"


def append(site, name, text):
    with (site.inbox / name).open("ab") as stream:
        stream.write("".join(text).encode())


def start(site, **network):
    if network:
        site.api.call("PATCH", "networks/dam", 200, json=network)
    site.monitor()


def times(site):
    return [time[:16] for time in site.column("campaigns", "observed_at")]


def rejected(site):
    return site.column("monitoring/arrivals", "cause", outcome="rejected")


def log_of(text, name="log", **options):
    return cycles.read_log(name, cycles.lines_of("".join(text).encode()), ReadOptions(**options), None)


SPLIT = gka_cycle(MIDNIGHT - timedelta(seconds=50))
DAYS = {
    "M1-29-2-2020.gka": gka_cycle(MIDNIGHT - HOUR) + SPLIT[:5],
    "M1-1-3-2020.gka": SPLIT[5:]
    + gka_cycle(MIDNIGHT + HOUR, failed=TARGETS)
    + gka_cycle(MIDNIGHT + 2 * HOUR),
}


@pytest.mark.parametrize(("runs", "on_record"), [([[0, 1]], 0), ([[0], [1]], 0), ([[1], [0]], 1)])
@on_sqlite_only
def test_a_cycle_across_midnight_ends_as_one_whole_epoch(site, runs, on_record):
    start(site)
    for run in [*runs, []]:
        for day in run:
            append(site, *list(DAYS.items())[day])
        site.run()
    assert times(site) == ["2020-02-29T23:00", "2020-02-29T23:59", "2020-03-01T02:00"]
    assert site.column("campaigns", "observation_count") == [12] * 3
    assert [cause[:40] for cause in rejected(site)] == [
        "M1-1-3-2020.gka, line 1: the readings fr"
    ] * on_record


@on_sqlite_only
def test_a_cycle_in_three_files_of_which_the_last_grows(site):
    start(site)
    for name, lines in [("a", SPLIT[:4]), ("b", SPLIT[4:6]), ("c", SPLIT[6:8]), ("c", SPLIT[8:])]:
        append(site, f"{name}.gka", lines)
        site.run()
    assert (site.column("campaigns", "observation_count"), rejected(site)) == ([12], [])


@on_sqlite_only
def test_the_rest_of_another_stations_cycle_is_not_joined(site):
    start(site)
    append(site, "a.gka", SPLIT[:6])
    append(site, "b.gka", SPLIT[6:] + gka_cycle(MIDNIGHT + 3 * HOUR, station="S2"))
    site.run()
    assert site.column("campaigns", "observation_count") == [6, 12]
    assert len(rejected(site)) == 1


@on_sqlite_only
def test_a_day_on_which_every_sight_fails_is_no_failure(site):
    start(site)
    append(site, "day.gka", gka_cycle(MIDNIGHT, failed=TARGETS))
    site.run()
    assert (times(site), rejected(site), site.alarms()) == ([], [], [])
    append(site, "day.gka", gka_cycle(MIDNIGHT + HOUR, failed=["T1"]))
    site.run()
    assert site.column("campaigns", "observation_count") == [9]


@on_sqlite_only
def test_a_running_cycle_waits_for_its_end(site):
    start(site)
    lines = gka_cycle(datetime.now(UTC).replace(tzinfo=None) - timedelta(minutes=10))
    for part, expected in ((lines[:6], []), (lines[6:], [(1, 12)])):
        append(site, "now.gka", part)
        site.run()
        assert site.column("campaigns", "revision", "observation_count") == expected


def test_a_damaged_station_line_costs_only_its_own_cycle():
    lines = [line for hour in range(3) for line in gka_cycle(MIDNIGHT + hour * HOUR)]
    lines[12], lines[25] = lines[12].replace("0.40000000", "0.4oo"), lines[25][:40] + "\r\n"
    log = log_of(lines)
    assert [(one.first.hour, len(one.lines)) for one in log.cycles] == [(0, 11), (2, 10)]
    assert sorted(line.number for line, _ in log.bad_lines) == [12, 13, 26]


@needs_reference
def test_la_valette_gives_the_distances_that_were_computed_apart():
    path = REAL / "la-valette-one-cycle-a-day.gka"
    log = cycles.read_log(path.name, cycles.lines_of(path.read_bytes()), ReadOptions(), None)
    assert (len(log.cycles), log.bad_lines) == (85, [])
    distances = {}
    for cycle in log.cycles:
        survey = read_files([InputFile(path.name, log.content_of(cycle))])
        rows = survey.observations
        for row in np.flatnonzero(rows.of_type("slope_distance")):
            key = survey.points.ids[rows.target[row]], f"{cycle.first:%Y-%m-%d}"
            distances.setdefault(key, []).append(rows.value[row])
    expected = list(csv.DictReader((REAL / "la-valette-expected.csv").read_text().splitlines()))
    assert len(expected) > 50
    for row in expected:
        first, last = (np.mean(distances[row["target"], row[day]]) for day in ("first", "last"))
        assert first == pytest.approx(float(row["first_distance_m"]), abs=0.000051)  # rounded to 0.1 mm
        assert 1000 * (last - first) == pytest.approx(float(row["change_mm"]), abs=0.051)


@on_sqlite_only
@pytest.mark.slow
def test_a_gsi_clock_is_followed_over_new_year_in_a_growing_file_and_into_the_next(site):
    start(site, read_options={"year": 2005, "station": "S"})
    eve = datetime(2005, 12, 31, 22, 30)
    for name, hours in [("job", [0, 1]), ("job", [2, 3]), ("job", [4]), ("job", [5]), ("next", [6, 7])]:
        append(site, f"{name}.gsi", [gsi_cycle(eve + hour * HOUR, 50 * hour) for hour in hours])
        site.run()
    assert times(site) == [f"{eve + hour * HOUR:%Y-%m-%dT%H:%M}" for hour in range(8)]
    assert set(site.column("monitoring/arrivals", "outcome")) == {"stored"}


@on_sqlite_only
@pytest.mark.slow
def test_gsi_cycles_with_no_year_are_refused_and_a_dated_name_parts_them(site):
    start(site, read_options={"station": "S", "new_points": True})
    (site.inbox / "points.csv").write_text("id,east,north,height,role\nS,0,0,0,fixed\nB,0,100,0,fixed\n")
    text = [gsi_cycle(datetime(2020, 1, 5, 9) + number * HOUR / 2, 50 * number) for number in range(12)]
    for name in ("job.gsi", "2020-01-05T0900Z.gsi"):
        append(site, name, text)
        site.run()
    assert [cause.count("12 cycles") + cause.count("--year") for cause in rejected(site)] == [2]
    assert site.column("points/T/history", "x") == pytest.approx(500 + 0.05 * np.arange(12), abs=0.0005)


def on_prague_clocks(instant):
    return instant.astimezone(ZoneInfo("Europe/Prague")).replace(tzinfo=None)


def local_cycle(instant, step=20):
    clock = on_prague_clocks(instant)
    return [
        f"{clock + timedelta(seconds=step * number)},S,{target},{hz},{v},{metres}\n"
        for number, (target, (hz, v, metres)) in enumerate(TARGETS.items())
    ]


NIGHT = datetime(2020, 10, 24, 23, 10, tzinfo=UTC)  # the clocks go back at 01:00 UTC


@pytest.mark.parametrize("at_once", [1, pytest.param(8, marks=pytest.mark.slow)])
@on_sqlite_only
def test_a_logger_on_local_time_loses_no_epoch_when_the_clocks_go_back(site, at_once):
    start(site, time_zone="Europe/Prague")
    instants = [NIGHT + number * HOUR / 2 for number in range(8)]
    append(site, "log.csv", HEADER)
    for first in range(0, 8, at_once):
        append(
            site, "log.csv", [line for one in instants[first : first + at_once] for line in local_cycle(one)]
        )
        site.run()
    assert times(site) == [f"{one:%Y-%m-%dT%H:%M}" for one in instants]
    assert set(site.column("monitoring/arrivals", "outcome")) == {"stored"}


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize(("minutes", "step"), [(10, 20), (45, 20), (60, 20), (60, 0), (120, 20), (70, 900)])
def test_the_order_of_lines_settles_the_repeated_hour(minutes, step, newest_first):
    instants = [NIGHT + timedelta(minutes=minutes * number - 2 * minutes) for number in range(24)]
    lines = [
        local_cycle(one + timedelta(seconds=step * number), 0)[number]
        for one in instants
        for number in range(4)
    ]
    options = ReadOptions(time_zone="Europe/Prague", mean_rounds=False)
    content = HEADER + "".join(lines[::-1] if newest_first else lines)
    log = cycles.read_log("log", cycles.lines_of(content.encode()), options, None)
    assert [one.first for one in log.cycles] == instants
    for one in log.cycles:
        alone = read_files([InputFile("log", log.content_of(one))], options).observations.time
        assert alone.max().item().replace(tzinfo=UTC) == one.first + timedelta(seconds=3 * step)


def test_a_cycle_in_the_repeated_hour_may_end_with_a_failed_sight():
    instants = [NIGHT + number * HOUR / 2 for number in range(7)]
    text = [line for one in instants for line in gka_cycle(on_prague_clocks(one), failed=["R1", "T1"])]
    log, options = log_of(text, time_zone="Europe/Prague"), ReadOptions(time_zone="Europe/Prague")
    alone = [read_files([InputFile("log", log.content_of(one))], options) for one in log.cycles]
    starts = [one.observations.time.min().item().replace(tzinfo=UTC) for one in alone]
    assert starts == [one + timedelta(seconds=40) for one in instants]


def test_nan_rows_are_missed_prisms_of_their_own_cycles():
    rounds = [local_cycle(NIGHT + timedelta(days=9, hours=hour)) for hour in range(4)]
    for number, row in [(0, 0), (1, 3), *((2, row) for row in range(4))]:
        rounds[number][row] = ",".join([*rounds[number][row].split(",")[:3], "NaN", "NAN", "nan\n"])
    log = log_of([HEADER, *(line for lines in rounds for line in lines)])
    assert [[line.number for line in one.lines] for one in log.cycles] == [
        [2, 3, 4, 5],
        [6, 7, 8, 9],
        [14, 15, 16, 17],
    ]
    assert ([len(one.sights) for one in log.cycles], log.bad_lines) == ([3, 3, 4], [])


@on_sqlite_only
def test_hundreds_of_bad_lines_cost_no_good_one(site):
    start(site)
    damage = [
        "2020-11-03 00:10:00,S,T1,oops{},95,500\n",
        "never{},S,T1,60,95,500\n",
        "\0\0{}\n",
        "1,2,3,4,5,6,{}\n",
    ]
    bad = [line.format(number) for number in range(30) for line in damage]
    good = [local_cycle(NIGHT + timedelta(days=9, hours=hour)) for hour in range(3)]
    append(site, "log.csv", [HEADER, *good[0], *bad, *good[1], *bad, *good[2]])
    site.run()
    assert site.column("campaigns", "observation_count") == [12] * 3
    causes = rejected(site)
    assert (len(causes), causes[0][:16], causes[-1][:14]) == (51, "log.csv, line 6:", "190 more lines")


@pytest.mark.parametrize("header", ["", "Point;Easting;Northing;Elevation;Timestamp\n"])
@on_sqlite_only
def test_a_growing_series_of_coordinates_gives_an_epoch_for_each_time(site, header):
    start(site)
    append(site, "coordinates.csv", header)
    places = {"1": (10, 20, 5), "2": (110, 25, 6), "3": (60, 120, 7), "4": (40, 70, 8), "5": (90, 90, 9)}
    for number in range(4):
        when = MIDNIGHT + timedelta(seconds=100 * number)
        rows = {**places, "4": (40, 70, 8 - 0.02 * number)} | ({"5": ["NaN"] * 3} if number == 2 else {})
        append(site, "coordinates.csv", [f"{name};{x};{y};{z};{when}\n" for name, (x, y, z) in rows.items()])
        site.run()
    assert site.shifts("4")[:, 2] == pytest.approx([0, -0.02, -0.04, -0.06], abs=1e-6)
    assert (len(site.shifts("5")), rejected(site)) == (3, [])


@needs_reference
@pytest.mark.slow
@on_sqlite_only
def test_the_bridge_under_load_has_its_ranges_of_height(site):
    start(site)
    append(site, "ulyxes-layout-coordinates.csv", (REAL / "ulyxes-layout-coordinates.csv").read_text())
    site.run()
    assert (len(times(site)), rejected(site)) == (46, [])
    ranges = [1000 * np.ptp(site.shifts(point)[:, 2]) for point in ("22", "6", "200")]
    assert ranges == pytest.approx([146.1, 141.9, 1.8], abs=0.05)


@on_sqlite_only
@pytest.mark.slow
def test_a_receivers_daily_files_are_one_points_series(site):
    start(site)
    header = POS_HEADER.format(base="47.9 0.18 96.7", columns="e-baseline(m) n-baseline(m) u-baseline(m)")
    for day in (1, 2):
        rows = [
            f"2020/03/0{day} {hour}:00:18.000 100.0 200.0 {day / 50} 1 9 0.001 0.001 0.002 0 0 0 0.0 99.9\n"
            for hour in (10, 11)
        ]
        append(site, f"crest_2020-03-0{day}.pos", [header, *rows])
    site.run()
    assert times(site) == [f"2020-03-0{day}T{hour}:00" for day in (1, 2) for hour in (10, 11)]
    assert site.shifts("crest")[:, 2] == pytest.approx([0, 0, 0.02, 0.02], abs=1e-6)
