"""The alarms of release 0.1.0 through the migration itself, on either database.

That release wrote alarms-0.1.0.zip from six hourly epochs of a simulated dam, with thresholds of 5 and 12 mm.
T1 went to 30 mm and back to a warning, T2 to 20 mm and back to 0, and R5 from 15 to 240 mm. The station S1
crept to 50 mm, and got no alarm.
"""

from contextlib import closing, nullcontext
from pathlib import Path
from zipfile import ZipFile

import orjson
import pytest
from sqlalchemy import text

from epochnet.monitoring.simulation import Dam
from epochnet.settings import Settings
from epochnet.store import schema, tables, transfer
from epochnet.store.database import Database
from tests.monitoring.site import Site
from tests.service.api import api_on
from tests.service.servers import postgres_database


def restore(settings):
    with (
        closing(Database(settings)) as database,
        ZipFile(Path(__file__).with_name("alarms-0.1.0.zip")) as archive,
    ):
        manifest = orjson.loads(archive.read("manifest.json"))
        schema.migrate(database, up_to=manifest["schema"])
        with database.writing() as connection:
            transfer.load_as_it_was(connection, archive, manifest)
            connection.execute(text("CREATE VIEW a_users_own AS SELECT point FROM monitoring_alarms"))
            for name in () if database.file else manifest["columns"]:
                if "id" in tables.metadata.tables[name].c:
                    connection.execute(text(f"SELECT setval('{name}_id_seq', 1000)"))


@pytest.fixture
def site(engine, tmp_path):
    with postgres_database() if engine == "postgresql" else nullcontext() as url:
        restore(settings := Settings(home=tmp_path, database_url=url))
        with schema.opened(settings, upgrade=True) as database, api_on(database, settings) as api:
            yield Site(api)


def test_peaks_are_recovered_and_only_what_was_missed_is_announced(site):
    assert site.column("alarms", "channel", "state", "level", "peak_level", "peak_value", "ended_at") == [
        ("T1:displacement", "raised", "warning", "alarm", 0.0296, None),
        ("T2:displacement", "cleared", "warning", "alarm", 0.0189, "2026-01-05T03:00:00Z"),
        ("R5:displacement", "raised", "alarm", "alarm", pytest.approx(0.01539263), None),
    ]
    acknowledged = site.log(site.items("alarms", point="T2")[0])[1]
    assert (acknowledged["created_by"], acknowledged["note"]) == ("tester", "Seen")
    assert site.column("alarms", "point", since="2026-01-05T04:00Z") == ["T1", "R5"]
    with site.database.reading() as connection:
        assert len(connection.execute(text("SELECT * FROM a_users_own")).all()) == 3

    site.work()
    assert site.told() == [("alarm.raised", "S1")]
    assert site.column("alarms", "peak_value", point="R5") == pytest.approx([0.24], abs=0.002)

    site.monitor(warning_displacement=0.005, alarm_displacement=0.012, missed_epochs=1)
    shifts = {"T1": (0, 0.009, 0), "R5": (0.25, 0, 0), "S1": (0, 0.05, 0)}
    site.feed([Dam(prisms=2).epoch(6, shifts, missing=["T2"])], start=6)
    assert site.told()[1:] == [("alarm.raised", "T2")]
    assert site.column("alarms", "kind", point="T2", state="open") == ["missing_point"]


def test_a_value_of_another_quantity_is_not_taken_for_the_peak(tmp_path):
    restore(settings := Settings(home=tmp_path))
    with closing(Database(settings)) as database, database.writing() as connection:
        renamed = "replace(message, '29.6 mm', '29.6 mm vertically')"
        connection.execute(text(f"UPDATE alarm_changes SET message = {renamed}"))
    with schema.opened(settings, upgrade=True) as database, api_on(database, settings) as api:
        (alarm,) = Site(api).items("alarms", point="T1")
    assert (alarm["peak_level"], alarm["peak_value"]) == ("alarm", alarm["value"])
