"""Weather in a file of its own."""

from datetime import timedelta

import pytest

from epochnet.monitoring.options import Monitoring
from epochnet.reductions.weather import lack_of_weather
from epochnet.store import weather
from tests.monitoring.site import START
from tests.monitoring.stations import HEADER, PLACES, cycle, log, observations, set_up
from tests.service.conftest import on_sqlite_only

METEO = "time,station,temperature,pressure\n"
TO_T = (25**2 + 5**2) ** 0.5


def too_long(celsius, hectopascals):
    """The ppm by which that air makes a distance too long, by the formula of Leica's manuals."""
    vapour = 4.126e-4 * 60 / (1 + celsius / 273.15) * 10 ** (7.5 * celsius / (237.3 + celsius) + 0.7857)
    return -(286.338 - (0.29535 * hectopascals / (1 + celsius / 273.15) - vapour))


def reading(minute, celsius, hectopascals=950, station="S1"):
    return f"{START + timedelta(minutes=minute):%Y-%m-%dT%H:%MZ},{station},{celsius},{hectopascals}\n"


def send(site, content, status=201):
    return site.api.call("POST", "networks/dam/weather", status, files={"files": ("meteo.csv", content)})


def errors(site, station="S1"):
    """Of each campaign's distance to T, in ppm."""
    true = sum((a - b) ** 2 for a, b in zip(PLACES["T"], PLACES[station], strict=True)) ** 0.5
    return [
        1e6 * (row["value"] / true - 1)
        for name in site.column("campaigns", "name")
        for row in observations(site, name, point="T", type="slope_distance")
        if row["from"] == station
    ]


def lacks(site):
    return [bool(lack_of_weather(warnings)) for warnings in site.column("campaigns", "warnings")]


def near(*ppm):
    return pytest.approx(ppm, abs=0.1)  # the two formulas, and distances written to a micrometre


def test_the_gap_of_a_network_that_sets_none_is_the_settings_default():
    assert Monitoring.model_fields["weather_gap_seconds"].default == weather.USUAL_GAP


def test_late_weather_revises_the_epochs_that_it_bears_on_and_no_other(site):
    set_up(site, weather_gap_seconds=1_200)
    airs = [too_long(celsius, 950) for celsius in (30, -5, 20)]
    log(site, "S1.csv", *(cycle("S1", 60 * hour, ppm=ppm) for hour, ppm in enumerate(airs)))
    log(site, "meteo.csv", reading(-15, 0), reading(5, 30), header=METEO)
    site.run()
    assert (errors(site), lacks(site)) == (near(0, *airs[1:]), [False, True, True])
    revisions = site.column("campaigns", "revision")

    log(site, "meteo.csv", reading(18, 25), reading(65, -5))
    site.run()
    assert (errors(site), lacks(site)) == (near(0, 0, airs[2]), [False, False, True])
    assert send(site, METEO + reading(120, 10))["new"] == 1
    site.work()
    assert send(site, METEO + reading(65, -5) + reading(120, 20)) == {
        "new": 0,
        "corrected": 1,
        "warnings": [],
    }
    site.work()
    assert errors(site) == near(0, 0, 0)
    assert [new - old for new, old in zip(site.column("campaigns", "revision"), revisions, strict=True)] == [
        0,
        1,
        2,
    ]
    assert abs(site.shifts("T")).max() < 1e-5
    assert site.column("weather", "temperature") == [0, 30, 25, -5, 20]
    assert site.state()["waiting_epochs"] == 0


@on_sqlite_only
def test_a_stations_weather_goes_before_that_for_all_and_a_files_own_before_both(site):
    set_up(site, sync_seconds=600)
    site.api.call("PATCH", "networks/dam", 200, json={"read_options": {"atmosphere": True}})
    send(site, METEO + reading(30, 30) + reading(1, -10, station=""))
    log(site, "S1.csv", cycle("S1", 0, ppm=too_long(30, 950)), cycle("S1", 600, ppm=7))
    log(site, "S2.csv", cycle("S2", 1, ppm=too_long(-10, 950)))
    own = cycle("S2", 40, ppm=too_long(5, 1020)).replace("\n", ",5,1020\n")
    log(site, "own.csv", own, header=HEADER.replace("\n", ",temperature,pressure\n"))
    site.run()
    assert (errors(site), errors(site, "S2"), lacks(site)) == (near(0, 7), near(0, 0), [False, False, True])


@on_sqlite_only
def test_epochs_say_that_they_had_no_weather_once_the_network_has_some(site):
    set_up(site)
    log(site, "S1.csv", cycle("S1", 0), cycle("S1", 60))
    site.run()
    assert lacks(site) == [False, False]
    log(site, "meteo.csv", reading(5_000, 5), header=METEO)
    site.run()
    assert (errors(site), lacks(site)) == (near(0, 0), [True, True])
    assert site.column("monitoring/arrivals", "outcome")[-1] == "stored"


@on_sqlite_only
def test_the_ppm_that_the_instrument_applied_is_replaced_and_finished_distances_are_left(site):
    set_up(site)
    send(site, METEO + reading(0, 30))
    applied = cycle("S1", 0, ppm=too_long(30, 950) + 20).replace("\n", ",20\n")
    log(site, "a.csv", applied, header=HEADER.replace("\n", ",ppm\n"))
    finished = f"type,from,to,value,sd [mm],time\nslope_distance,S1,T,{TO_T},1,2026-01-05T00:30Z\n"
    made = site.api.call(
        "POST", "networks/dam/campaigns", 201, data={"name": "b"}, files={"files": ("b.csv", finished)}
    )
    site.run()
    assert errors(site) == near(0, 0)
    assert "may be corrected already" in " ".join(made["warnings"])


@on_sqlite_only
def test_a_bad_line_costs_no_other_in_the_inbox_and_refuses_an_upload(site):
    set_up(site)
    lines = (
        reading(0, 5),
        reading(1, "warm"),
        reading(2, -9999),
        reading(3, "NAN"),
        reading(4, 6),
        reading(4, 7),
    )
    assert "meteo.csv, line 4: the temperature is outside" in send(site, METEO + "".join(lines), 422)
    assert "no table of weather" in send(site, HEADER + cycle("S1", 0), 422)
    assert site.items("weather") == []
    log(site, "meteo.csv", *lines, header=METEO)
    site.run()
    log(site, "meteo.csv", reading(5, 8))
    site.run()
    assert site.column("weather", "temperature") == [5, 6, 8]
    causes = site.column("monitoring/arrivals", "cause", outcome="rejected")
    assert sorted(cause.split(":")[0] for cause in causes) == [
        f"meteo.csv, line {line}" for line in (3, 4, 7)
    ]
    assert "pressure: line 5" in site.column("monitoring/arrivals", "cause")[-1]


@on_sqlite_only
def test_units_and_local_time_are_read(site):
    site.api.call("PATCH", "networks/dam", 200, json={"time_zone": "Europe/Prague"})
    send(site, "Mast 2\nDate;Time;Temp [°F];Pressure [kPa];RH [%]\n05.01.2026;01:00;41,0;95,5;80\n")
    (row,) = site.items("weather")
    assert (row["station"], row["observed_at"], row["humidity"]) == (None, "2026-01-05T00:00:00Z", 80)
    assert (row["temperature"], row["pressure"]) == pytest.approx((5, 955))


@on_sqlite_only
def test_weather_among_the_files_of_a_campaign_is_refused_with_the_way_out(site):
    files = [("files", ("air.csv", "time,temperature,pressure\n2026-01-05T10:00Z,5,950\n"))]
    answer = site.api.http.post("/v1/networks/dam/campaigns", data={"name": "x"}, files=files)
    assert (answer.status_code, "upload-weather" in answer.text) == (422, True)
    assert site.items("campaigns") == []
