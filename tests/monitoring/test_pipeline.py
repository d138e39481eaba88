"""From the inbox to history and alarms, on both databases."""

import csv
from datetime import UTC, datetime

import numpy as np
import pytest
from sqlalchemy import func, select, text

from epochnet.api.monitoring_shapes import HistoryItem
from epochnet.monitoring.simulation import Dam
from epochnet.store import networks, tables, transfer
from epochnet.store.monitoring import retention
from tests.monitoring.site import name_of
from tests.service.conftest import on_sqlite_only

DAM = Dam(prisms=4)
STEP = {"T2": (0, 0.012, 0)}
CLOSE = {"abs": 0.002}


def test_files_become_history_and_one_alarm(site):
    site.monitor()
    site.drop(-1, b"<gama-local><network><point")
    for hour in range(4):
        site.drop(hour, DAM.epoch(hour, STEP if hour > 1 else {}, missing=["T1"] * (hour == 1)))
    (site.inbox / "copy 2026-02-01.gkf").write_bytes(DAM.epoch(0))
    site.run()
    assert site.shifts("T2") == pytest.approx(np.outer([0, 0, 1, 1], STEP["T2"]), **CLOSE)
    assert site.shifts("T2")[0].tolist() == [0, 0, 0]
    assert site.column("points/T2/history", "moved") == [False, False, True, True]
    assert site.column("points/T2/history", "step_y", since="2026-01-05T02:00Z") == pytest.approx(
        [0.012, 0], **CLOSE
    )
    assert (len(site.shifts("T1")), len(site.shifts("S1"))) == (3, 4)
    assert site.column("points/T3/history", "x", "y", "z")[-1] == pytest.approx(DAM.places["T3"], **CLOSE)
    assert site.alarms() == [
        (None, "failed_epoch", "alarm", "raised"),
        ("T2", "displacement", "alarm", "raised"),
    ]
    assert site.told() == [("alarm.raised", None), ("alarm.raised", "T2")]
    assert site.column("monitoring/arrivals", "outcome") == ["rejected", *["stored"] * 4, "duplicate"]
    assert sorted(path.name for path in site.inbox.iterdir()) == ["done", "rejected"]
    assert "line 1" in (site.inbox / "rejected" / name_of(-1, ".gkf.cause.txt")).read_text()
    state = site.api.get("networks/dam/monitoring/state")
    assert (state["level"], state["reference"], state["waiting_epochs"]) == ("alarm", name_of(0, ""), 0)

    alarm = site.items("alarms", point="T2")[0]
    assert (
        site.api.post(f"networks/dam/alarms/{alarm['id']}/acknowledge", note="seen")["state"]
        == "acknowledged"
    )
    site.drop(4, DAM.epoch(4))
    site.run()
    assert site.column("alarms", "state") == ["cleared", "cleared"]
    assert site.column(f"alarms/{alarm['id']}/changes", "change") == ["raised", "acknowledged", "cleared"]
    assert "has cleared" in site.api.post(f"networks/dam/alarms/{alarm['id']}/acknowledge", 409)

    with site.database.reading() as connection:
        view = connection.execute(
            text("SELECT dy FROM monitoring_history WHERE point = 'T2' ORDER BY observed_at")
        )
        assert view.scalars().all() == site.shifts("T2")[:, 1].tolist()
        latest = dict(
            connection.execute(text("SELECT point, dx FROM monitoring_latest WHERE network = 'dam'")).all()
        )
        assert latest == dict(site.column("displacements", "id", "dx"))
        assert connection.scalar(text("SELECT count(*) FROM monitoring_epochs WHERE status = 'sound'")) == 5
        assert connection.scalar(text("SELECT count(*) FROM monitoring_alarms")) == 2
    first = site.api.get("networks/dam/history", limit=15)
    assert first["items"] + site.items("history", cursor=first["next"]) == site.items("history")
    assert len(site.items("history")) == 5 * 11 - 1


def test_a_late_epoch_takes_its_place_and_the_versions_say_what_was_known(site):
    site.monitor()
    for hour in (1, 3):
        site.drop(hour, DAM.epoch(hour, STEP))
    site.run()
    then = datetime.now(UTC).isoformat()
    site.drop(2, DAM.epoch(2, STEP))
    site.run()
    assert site.shifts("T2") == pytest.approx(np.zeros((3, 3)), **CLOSE)
    site.drop(0, DAM.epoch(0))
    site.run()
    assert site.shifts("T2")[:, 1] == pytest.approx([0, 0.012, 0.012, 0.012], **CLOSE)
    assert site.told() == [("alarm.raised", "T2")]
    assert site.shifts("T2", as_of=then) == pytest.approx(np.zeros((2, 3)), **CLOSE)
    assert site.api.get("networks/dam/displacements", as_of=then)["reference"] == name_of(1, "")
    assert site.column("events", "kind", "campaign") == [("zero_epoch", name_of(0, ""))]

    site.monitor(reference=name_of(2, ""))
    site.work()
    assert site.shifts("T2")[:, 1] == pytest.approx([-0.012, 0, 0, 0], **CLOSE)
    assert site.shifts("T2")[2].tolist() == [0, 0, 0]
    assert site.column("alarms", "state") == ["cleared"]


@on_sqlite_only
def test_the_reference_is_the_first_epoch_that_can_carry_a_datum(site):
    site.monitor()
    site.drop(0, DAM.epoch(0).replace(b' stdev="0.6"', b' stdev="0"'))
    site.drop(1, DAM.epoch(1, missing=["R2", "R3", "R4", "R5"]))
    site.drop(2, DAM.epoch(2, missing=["T1"]))
    site.drop(4, DAM.epoch(4, {"T1": (0, 0, -0.003)}))
    site.run()
    assert site.column("epochs", "status")[-3:] == ["weak", "sound", "sound"]
    assert site.api.get("networks/dam/monitoring/state")["reference"] == name_of(2, "")
    assert site.shifts("T3") == pytest.approx(np.zeros((3, 3)), **CLOSE)
    assert site.shifts("T1")[1:, 2].tolist() == [0]
    site.drop(3, DAM.epoch(3))  # an earlier first position of T1
    site.drop(5, DAM.epoch(5, {"T1": (0, 0, -0.012)}))
    site.run()
    assert site.shifts("T1")[1:, 2] == pytest.approx([0, -0.003, -0.012], abs=0.0015)
    assert [point for point, *_ in site.alarms()] == [None, "T1"]


@on_sqlite_only
def test_better_references_in_a_later_epoch_do_not_wipe_out_a_movement(site):
    site.monitor()
    for hour in range(3):
        content = DAM.epoch(hour, STEP if hour else {})
        site.drop(hour, content if hour == 2 else content.replace(b'fix="xyz"', b'adj="xyz"', 4))
    site.run()
    assert site.shifts("T2")[:, 1] == pytest.approx([0, 0.012, 0.012], **CLOSE)
    assert site.told() == [("alarm.raised", "T2")]


@on_sqlite_only
def test_uploads_corrections_publications_and_archiving_reach_the_series(site):
    api = site.api
    api.upload("a", DAM.epoch(0), "2026-01-01")
    api.upload("b", DAM.epoch(1, STEP), "2026-01-02")
    site.monitor()
    site.work()
    assert (site.alarms(), site.told()) == ([("T2", "displacement", "alarm", "raised")], [])
    api.revise("b", DAM.epoch(1))
    site.run()
    assert site.shifts("T2")[1] == pytest.approx([0, 0, 0], **CLOSE)
    trial = api.run("b")["record"]["id"]
    site.run()
    assert trial not in site.column("epochs", "result_id")
    api.post(f"results/{trial}/publish")
    site.work()
    assert site.column("points/T2/history", "result_id")[1] == trial
    api.post("networks/dam/campaigns/a/archive")
    site.work()
    assert site.shifts("T2").tolist() == [[0, 0, 0]]
    api.post("networks/dam/campaigns/a/restore")
    site.work()
    assert site.column("epochs", "campaign", "compared_with") == [("a", "a"), ("b", "a")]


@on_sqlite_only
def test_a_replaced_prism_and_a_new_reference_keep_the_series_continuous(site):
    site.monitor()
    creep, jump = np.array([0, 0.001, 0]), np.array([0.03, -0.02, 0.01])
    for hour in range(5):
        shifts = {
            "T1": min(hour, 3) * creep + jump * (hour > 1),
            "T2": jump * (hour > 1),
            "T3": hour * creep / 2,
        }
        site.drop(hour, DAM.epoch(hour, shifts))
    site.run(backfill=True)
    assert (site.column("alarms", "point"), site.told()) == (["T1", "T2"], [])
    event = {"kind": "prism_replaced", "at": "2026-01-05T01:30Z"}
    site.api.post("networks/dam/events", 201, **event, point="T1", offset=jump.tolist())
    guessed = site.api.post("networks/dam/events", 201, **event, point="T2")
    site.api.post("networks/dam/events", 201, kind="new_reference", campaign=name_of(3, ""))
    site.work()
    assert site.column("epochs", "compared_with")[-2:] == [name_of(0, ""), name_of(3, "")]
    assert site.shifts("T1") == pytest.approx(np.outer([0, 1, 2, 3, 3], creep), **CLOSE)
    assert site.shifts("T2") == pytest.approx(np.zeros((5, 3)), abs=0.003)
    assert site.shifts("T3") == pytest.approx(np.outer(range(5), creep / 2), **CLOSE)
    assert site.alarms(state="open") == []
    assert site.column("events", "kind", point="T1") == ["zero_epoch", "prism_replaced", "new_reference"]
    site.api.post(f"networks/dam/events/{guessed['id']}/withdraw")
    site.work()
    assert site.shifts("T2")[-1] == pytest.approx(jump, **CLOSE)
    assert "needs the" in site.api.post("networks/dam/events", 422, kind="prism_replaced")


def test_reprocessing_pruned_epochs_makes_new_versions_and_they_all_export(site, tmp_path):
    site.monitor(keep_observations_days=0.001)
    for day in (1, 2):
        (site.inbox / f"2020-01-0{day}.gkf").write_bytes(DAM.epoch(day))
    site.run()
    before = site.shifts("T1")
    retention.prune(site.database)
    with site.database.reading() as connection:
        assert connection.scalar(select(func.count()).select_from(tables.observations)) == 0
    site.monitor(adjustment={"method": "huber"}, bounds={"radius_factor": 0.5})
    assert site.api.post("networks/dam/monitoring/reprocess", 202, since="2020-01-02") == {"epochs": 1}
    site.work()
    assert site.column("points/T1/history", "version") == [1, 2]
    assert site.shifts("T1") == pytest.approx(before, abs=0.0005)
    assert [one is None for one in site.column("epochs", "withdrawn_at", versions=True)] == [
        True,
        False,
        True,
    ]
    assert len(site.api.items("results", kind="interval")) == 1

    with site.database.snapshot() as connection:
        transfer.export_network(connection, networks.find(connection, "dam"), tmp_path / "dam.zip")
    with site.database.writing() as connection:
        transfer.import_network(connection, tmp_path / "dam.zip", "copy")
    copied = site.api.items("networks/copy/points/T1/history")
    assert [item["dy"] for item in copied] == site.shifts("T1")[:, 1].tolist()


@on_sqlite_only
def test_an_epoch_dated_in_the_future_by_mistake_hides_no_alarm(site):
    site.monitor()
    site.drop(-90_000, DAM.epoch(0))
    (site.inbox / "2262-01-05T1000Z.gkf").write_bytes(DAM.epoch(1))
    site.run()
    site.drop(-89_000, DAM.epoch(2, STEP))
    site.run()
    assert site.told() == [("alarm.raised", "T2")]


@on_sqlite_only
def test_velocity_trend_csv_and_a_run_of_weak_epochs(site):
    site.monitor(alarm_displacement=None, warning_velocity=0.02, weak_epochs=2)
    for hour in range(8):
        site.drop(
            hour, DAM.epoch(hour, {"T2": (0, 0.002 * hour, 0)}, missing=["R1", "R2", "R3", "R4"] * (hour > 5))
        )
    site.run()
    assert site.alarms() == [
        ("T2", "velocity", "warning", "raised"),
        (None, "weak_epochs", "warning", "raised"),
    ]
    trend = site.api.get("networks/dam/points/T2/trend")
    assert (trend["epochs"], trend["step"], trend["velocity"]["significant"]) == (6, None, True)
    assert trend["velocity"]["y"] == pytest.approx(0.048, abs=4 * trend["velocity"]["sd_y"])
    lines = site.api.http.get("/v1/networks/dam/points/T2/history.csv").text.splitlines()
    assert [float(row["dy"]) for row in csv.DictReader(lines)] == site.shifts("T2", downsample=10)[
        :, 1
    ].tolist()
    assert set(site.items("points/T2/history")[0]) == set(HistoryItem.model_fields)
    assert "no point" in site.api.get("networks/dam/points/T99/history", 404)
    site.monitor()
    site.work()
    assert site.alarms(state="open") == [("T2", "displacement", "alarm", "raised")]


@on_sqlite_only
def test_free_epochs_show_no_false_movement_even_where_nothing_is_monitored(site):
    dam, shifts = Dam(prisms=4, fixed=False), STEP | {"R1": (0.03, 0, 0.03)}
    rough = {
        name: place + np.random.default_rng(1).normal(0.2, 0.2, (99, 3))[row]
        for row, (name, place) in enumerate(dam.places.items())
    }
    for day, content in ((1, dam.epoch(0)), (2, dam.epoch(1, shifts, given=rough, missing=["R3"]))):
        site.api.upload(f"day {day}", content, f"2026-01-0{day}")
        site.api.run(f"day {day}")
    for point in ("T1", "T2", "R1"):
        assert site.shifts(point)[1] == pytest.approx(shifts.get(point, (0, 0, 0)), **CLOSE)
