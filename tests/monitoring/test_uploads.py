"""Uploads that hold several cycles, and how soon a monitored network takes an upload."""

import io

import openpyxl
import pytest

from epochnet.monitoring import uploading
from tests.manual.simulated_dam import FOLDER
from tests.monitoring.test_inbox import HEADER, cycle
from tests.service.conftest import on_sqlite_only

JULY, POINTS = (FOLDER / "july.csv").read_bytes(), (FOLDER / "may/points.csv").read_bytes()
DAYS = [f"2026-07-0{day}T06:00:00Z" for day in range(1, 5)]
NAMES = ["july", *(f"july 2026-07-0{day}T060000Z" for day in range(2, 5))]
TWO = HEADER + cycle(0) + cycle(1)


def parts(files):
    return [("files", pair) for pair in files.items()]


def upload(api, files, name="july", observed_at="", **more):
    return api.upload(name, observed_at=observed_at, files=parts(files), **more)


def stored(api, *names):
    return [tuple(one[name] for name in names) for one in api.items("networks/dam/campaigns")]


def test_each_cycle_of_an_upload_is_an_epoch_at_once(site):
    site.monitor(paused=False, every_seconds=None, cron="0 0 1 1 *", alarm_displacement=0.007)
    key = {"Idempotency-Key": "july"}
    answer = upload(site.api, {"points.csv": POINTS, "july.csv": JULY}, headers=key)
    made = [(one["name"], one["observed_at"]) for one in (answer, *answer["other_campaigns"])]
    assert made == list(zip(NAMES, DAYS, strict=True))
    assert "4 cycles" in answer["warnings"][0]
    assert upload(site.api, {"points.csv": POINTS, "july.csv": JULY}, headers=key) == answer
    assert site.column("changes", "target", action="campaign.created") == NAMES
    site.work()
    assert site.column("epochs", "observed_at", "status") == [(day, "sound") for day in DAYS]
    assert site.shifts("P3")[:, 1] == pytest.approx([0, 0.001, 0.007, 0.010], abs=0.0015)  # the truth

    site.api.post("networks/dam/campaigns/july/revisions", 201, note="again")
    site.work()
    assert site.column("points/P3/history", "stale") == [False] * 4

    (site.inbox / "july.csv").write_bytes(JULY)  # the inbox cuts it into the same bytes
    site.run()
    assert site.column("monitoring/arrivals", "outcome") == ["duplicate"] * 4


@on_sqlite_only
def test_a_paused_network_leaves_an_upload_for_the_next_run(site):
    site.monitor(paused=True)
    site.api.upload("a")
    site.work()
    assert site.items("epochs") == site.items("monitoring/runs") == []


@on_sqlite_only
def test_the_cycles_are_rounds_if_the_upload_says_so(api):
    answer = upload(api, {"log.csv": TWO}, form={"one_epoch": "true"})
    assert (answer["other_campaigns"], stored(api, "name", "observation_count")) == ([], [("july", 21)])
    answers = api.get("/openapi.json")["paths"]["/v1/networks/{name}/campaigns"]["post"]["responses"]
    assert "other_campaigns" in answers["201"]["content"]["application/json"]["schema"]["properties"]
    revisions = "networks/dam/campaigns/july/revisions"
    assert api.post(revisions, 201, note="its files stay one epoch")["revision"] == 2
    assert "2 cycles" in api.call("POST", revisions, 422, files=parts({"log.csv": TWO}))
    again = api.call("POST", revisions, 201, files=parts({"log.csv": TWO}), data={"one_epoch": "true"})
    assert again["revision"] == 3


@on_sqlite_only
@pytest.mark.parametrize(
    ("files", "counts"),
    [
        ({"log.csv": TWO.decode().encode("utf-16")}, [21, 21]),
        ({"log.csv": HEADER + cycle(1) + cycle(0)}, [21, 21]),
        ({"points.csv": b"id,east,north,height,role\nR1,0,0,0,fixed\n", "log.csv": TWO}, [21, 21]),
        ({"0.csv": HEADER + cycle(0), "1.csv": HEADER + cycle(1)}, [21, 21]),
        ({"I.csv": HEADER + cycle(0), "II.csv": HEADER + cycle(0.2, second_face=True)}, [42]),
        (
            {"S1.csv": TWO + cycle(2), "S2.csv": HEADER + cycle(0.1, 0, "S2") + cycle(2, 0, "S2")},
            [42, 21, 42],
        ),
        (  # a cycle goes on in the next day's file
            {
                "a.csv": HEADER + cycle(0) + b"".join(cycle(1).splitlines(True)[:3]),
                "b.csv": HEADER + b"".join(cycle(1).splitlines(True)[3:]) + cycle(2),
            },
            [21, 21, 21],
        ),
    ],
)
def test_how_files_come_to_epochs(api, files, counts):
    upload(api, files, name="é" * 100)
    expected = [(f"2020-01-05T0{hour}:00:00Z", count) for hour, count in enumerate(counts)]
    assert stored(api, "observed_at", "observation_count") == expected


@on_sqlite_only
def test_the_networks_own_gap_parts_the_cycles(site):
    site.monitor(cycle_gap_seconds=7200)
    upload(site.api, {"log.csv": TWO + cycle(4)})
    assert stored(site.api, "observed_at") == [("2020-01-05T00:00:00Z",), ("2020-01-05T04:00:00Z",)]


@on_sqlite_only
def test_a_bad_line_and_a_cut_one_are_named_and_cost_no_cycle(api):
    spoilt = cycle(1).replace(b"S1,R3,", b"S1,R3,oops")
    assert "log.csv, line 4" in upload(api, {"log.csv": HEADER + spoilt}, status=422)
    answer = upload(api, {"log.csv": HEADER + cycle(0) + spoilt + cycle(2)[:-5]})
    assert stored(api, "observation_count") == [(21,), (18,), (18,)]
    for campaign, place in zip(answer["other_campaigns"], ("line 11", "line 22"), strict=True):
        (warning,) = (text for text in campaign["warnings"] if "left out" in text)
        assert f"log.csv, {place}" in warning
        assert warning in answer["warnings"]


def test_a_file_that_has_grown_adds_only_its_new_cycles(api):
    upload(api, {"log.csv": TWO}, "early")
    assert "all 2 cycles" in upload(api, {"log.csv": TWO}, "again", status=409)
    answer = upload(api, {"log.csv": TWO + cycle(2)}, "late")
    assert "had 2 of them" in answer["warnings"][0]
    assert stored(api, "name") == [("early",), ("early 2020-01-05T010000Z",), ("late",)]
    api.post("networks/dam/campaigns/early/archive")
    assert upload(api, {"log.csv": TWO}, "anew")["observed_at"] == "2020-01-05T00:00:00Z"


def workbook(content):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for line in content.decode().splitlines():
        book.active.append(line.split(","))
    book.save(stream)
    return stream.getvalue()


def test_what_cannot_be_cut_is_refused_and_nothing_is_stored(api, monkeypatch):
    api.upload("july 2020-01-05T010000Z")
    assert "already" in upload(api, {"log.csv": TWO}, status=409)  # the name of the second is taken
    assert "own time" in upload(api, {"log.csv": TWO}, "a", "2020-01-05T12:00Z", status=422)
    assert "log.xlsx holds 2 cycles" in upload(api, {"log.xlsx": workbook(TWO)}, "a", status=422)
    untimed = b"type,from,to,value,unit,sd,sd_unit\ndistance,R1,R2,100,m,1,mm\n"
    assert "tape.csv has observations with no times" in upload(
        api, {"log.csv": TWO, "tape.csv": untimed}, "a", status=422
    )
    rows = [
        {"type": "distance", "from": "A", "to": "B", "value": 9, "sd": 0.001, "time": day} for day in DAYS
    ]
    survey = {
        "schema": "epochnet.survey/1",
        "units": {"length": "m"},
        "points": [{"id": "A"}, {"id": "B"}],
        "observations": rows,
    }
    assert "survey.json holds 4 cycles" in api.post("networks/dam/campaigns", 422, name="a", survey=survey)
    monkeypatch.setattr(uploading, "MOST_CYCLES", 2)
    assert "takes 2" in upload(api, {"log.csv": TWO + cycle(2)}, "a", status=422)
    assert len(stored(api, "name")) == 1


@on_sqlite_only
def test_the_page_lists_the_campaigns_that_it_made(visitor):
    page = visitor.upload("", parts({"july.csv": JULY}), observed_at="")
    assert [row[0] for row in page.rows("One for each new cycle")] == NAMES
    page = visitor.upload("rounds", parts({"july.csv": JULY}), observed_at="", one_epoch="yes")
    assert page.path == "/networks/dam/campaigns/rounds"
    assert len(stored(visitor.api, "name")) == 5
