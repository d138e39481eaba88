"""A running `epochnet serve`, which is killed in the middle of its work."""

import csv

import numpy as np
import orjson
import pytest

from epochnet.monitoring.simulation import Dam
from tests.monitoring.site import name_of
from tests.service.deployment import Deployment
from tests.service.receiver import receiving
from tests.service.servers import eventually

DAM, STEP, COUNT = Dam(prisms=6), {"T2": (0, 0.012, -0.004)}, 14


@pytest.mark.slow
def test_the_history_is_right_and_one_point_alarms_once_despite_a_sigkill(tmp_path):
    with Deployment(tmp_path, rehearsal=False, lease_seconds=3) as service, receiving() as receiver:
        server = service.serve()
        client = service.connect()
        client.create_network("arch")
        service.run("webhook", "allow", receiver.host)
        client.request("POST", "/v1/networks/arch/webhooks", {"url": f"http://{receiver.host}/"})
        client.monitor("arch", every_seconds=0.5, alarm_displacement=0.005, settle_seconds=0.1)
        inbox = tmp_path / "home/inbox/arch"
        for hour in range(COUNT):
            content = DAM.epoch(
                hour, STEP if hour >= 10 else {}, blunders=0.005, missing=["R1", "T4"] * (hour == 5)
            )
            (inbox / name_of(hour)).write_bytes(content)

        def epochs():
            return list(client.items("/v1/networks/arch/epochs"))

        eventually(lambda: len(epochs()) >= 2)
        server.kill()
        eventually(lambda: not service.processes())
        (inbox / "2026-01-05T0030Z.gkf").write_bytes(DAM.epoch(99)[:900])
        service.serve()
        eventually(lambda: len(epochs()) == COUNT and not client.state("arch")["waiting_epochs"], 120)

        table = client.history("arch")
        assert len(table) == COUNT * len(DAM.places) - 2
        moved = (table["id"] == "T2") & (table["observed_at"].dt.hour >= 10)
        assert table[["dx", "dy", "dz"]].to_numpy() == pytest.approx(np.outer(moved, STEP["T2"]), abs=0.002)
        alarms = list(csv.DictReader(service.run("client", "alarms", "arch").stdout.splitlines()))
        assert sorted((one["point"], one["kind"]) for one in alarms) == [
            ("", "failed_epoch"),
            ("T2", "displacement"),
        ]
        (alarm_id,) = (int(one["id"]) for one in alarms if one["point"])
        assert client.acknowledge("arch", alarm_id)["state"] == "acknowledged"

        def told():
            bodies = [orjson.loads(body) for _, _, body in receiver.calls]
            return [one["type"] for one in bodies if one["data"]["point"]]

        eventually(lambda: "alarm.acknowledged" in told())  # a repeat would have been sent before it
        assert told() == ["alarm.raised", "alarm.acknowledged"]
        assert client.monitor("arch", cron="0 * * * *") == {
            "cron": "0 * * * *",
            "alarm_displacement": 0.005,
            "settle_seconds": 0.1,
        }
        assert len(client.displacements("arch")) == len(DAM.places)
        assert client.trend("arch", "T2")["step"]["before"] == "2026-01-05T10:00:00Z"
