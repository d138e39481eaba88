"""Backfill through the real pipeline, and queries on a year of hourly epochs. All data is simulated.

The queries need EPOCHNET_TEST_POSTGRES_URL, on whose server they make a database and drop it again.
"""

import statistics
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

from sqlalchemy import text

from benchmarks.harness import show
from epochnet.jobs.execute import execute
from epochnet.monitoring import clock
from epochnet.monitoring.epochs import pipeline
from epochnet.monitoring.inbox import files
from epochnet.monitoring.simulation import Dam
from epochnet.settings import Settings
from epochnet.store import tables
from epochnet.store.monitoring import tables as monitoring_tables
from epochnet.store.schema import opened
from tests.service.api import api_on
from tests.service.servers import POSTGRES_URL, postgres_database

START = datetime(2025, 1, 1, tzinfo=UTC)
HOURS = 8_760


def backfill(api, points: int, count: int) -> tuple[float, float, list[float]]:
    """Wall and CPU time from the inbox to the last alarm, and the CPU time of each epoch's job."""
    api.post("networks", 201, name="dam")
    settings = {"every_seconds": 3600, "settle_seconds": 0, "alarm_displacement": 0.005}
    api.call("PUT", "networks/dam/monitoring", 200, json=settings)
    dam = Dam(prisms=points - 7)
    for hour in range(count):
        path = files.folder_of(api.settings, "dam") / f"{START + timedelta(hours=hour):%Y-%m-%dT%H%MZ}.gkf"
        path.write_bytes(dam.epoch(hour, gaps=0.03, blunders=0.003))
    started, costs = (time.perf_counter(), time.process_time()), []
    clock.tend(api.database, api.settings, clock.due(api.database)[0])
    while job := api.claim():
        before = time.process_time()
        if fault := execute(api.database, job.id, job.attempt_token, pipeline.sequel):
            raise RuntimeError(fault.cause)
        costs.append(time.process_time() - before)
    return time.perf_counter() - started[0], time.process_time() - started[1], costs


def fill_the_year(connection, first_hour: int) -> None:
    """Copies the last epoch's rows for each further hour, but for its files and observations."""

    def copy(table, where: str, **changed: str) -> None:
        values = ", ".join(changed.get(name, f't."{name}"') for name in table.c.keys())  # noqa: SIM118
        names = ", ".join(f'"{name}"' for name in table.c.keys())  # noqa: SIM118
        hours = f"generate_series({first_hour}, {HOURS - 1}) h"
        connection.execute(
            text(
                f"INSERT INTO {table.name} ({names}) SELECT {values} FROM {hours}, {table.name} t WHERE "
                f"{where} ORDER BY h"
            )
        )

    def last(table) -> str:
        return str(connection.scalar(text(f"SELECT max(id) FROM {table.name}")))

    new, when = "1000000 + h", f"timestamptz '{START:%Y-%m-%d} UTC' + h * interval '1 hour'"
    epochs = monitoring_tables.epochs
    last_epoch = last(epochs)
    for table, changed in (
        (tables.campaigns, {"name": "'hour ' || h", "observed_at": when}),
        (tables.campaign_revisions, {"campaign_id": new, "observed_at": when}),
        (tables.subjects, {"campaign_id": new, "first_campaign_id": new}),
        (tables.jobs, {"subject_id": new}),
        (tables.results, {"job_id": new, "subject_id": new, "document": "''"}),
        (tables.publications, {"campaign_id": new, "result_id": new, "as_of_job_id": new}),
        (epochs, {"campaign_id": new, "campaign_revision_id": new, "result_id": new, "observed_at": when}),
    ):
        copy(table, f"t.id = {last(table)}", id=new, **changed)
    copy(monitoring_tables.sightings, f"t.epoch_id = {last_epoch}", epoch_id=new, observed_at=when)
    connection.execute(text("ANALYZE"))


def milliseconds(api, path: str) -> tuple[float, dict]:
    """The median of 7 requests."""
    seconds = []
    for _ in range(7):
        start = time.perf_counter()
        answer = api.http.get(f"/v1/networks/dam/{path}")
        seconds.append(time.perf_counter() - start)
    return 1000 * statistics.median(seconds), answer.raise_for_status().json()


def sizes(database) -> dict[str, int]:
    with database.reading() as connection:
        query = "SELECT relname, pg_total_relation_size(relid) FROM pg_stat_user_tables"
        return dict(connection.execute(text(query)).all())


def run_backfill(folder: Path, count: int = 90) -> None:
    settings = Settings(home=folder / "backfill")
    with opened(settings) as database, api_on(database, settings) as api:
        wall, cpu, costs = backfill(api, 50, count)
    show(f"backfill of {count} epochs of 50 points, SQLite", count / wall, "/s", at_least=2)
    show("  by CPU time", count / cpu, "/s")
    growth = statistics.median(costs[-30:]) / statistics.median(costs[2:32])
    show("  cost of the last 30 epochs over that of the first (1 +- 0.15)", growth, at_most=1.15)


def run_year(folder: Path, count: int = 12) -> None:
    with postgres_database() as url:
        settings = Settings(home=folder / "year", database_url=url)
        with opened(settings) as database, api_on(database, settings) as api:
            empty = sizes(database)
            costs = backfill(api, 200, count)[2]
            grown = {name: (size - empty[name]) / count / 1000 for name, size in sizes(database).items()}
            show("CPU time of an epoch of 200 points, PostgreSQL", statistics.median(costs), "s")
            show("storage of that epoch", sum(grown.values()), "kB")
            for name in ("observations", "results", "files", "sightings"):
                show(f"  {name}", grown[name], "kB")
            with database.writing() as connection:
                connection.execute(text("SET LOCAL session_replication_role = replica"))  # skips foreign keys
                fill_the_year(connection, count)
            cost, answer = milliseconds(api, "points/T7/history?limit=10000")
            show(f"a point's history of {len(answer['items']):,} epochs, over HTTP", cost, "ms", at_most=300)
            cost, answer = milliseconds(api, "displacements")
            show(f"the latest state of {len(answer['items'])} points, over HTTP", cost, "ms", at_most=100)
            show(
                "the network's summary, over HTTP",
                milliseconds(api, "monitoring/state")[0],
                "ms",
                at_most=100,
            )

            name = f"{START + timedelta(hours=HOURS):%Y-%m-%dT%H%MZ}.gkf"
            (files.folder_of(settings, "dam") / name).write_bytes(
                Dam(prisms=193).epoch(HOURS, gaps=0.03, blunders=0.003)
            )
            api.post("networks/dam/monitoring/runs", 202)
            start = time.perf_counter()
            clock.tend(database, api.settings, clock.due(database)[0])
            job = api.claim()
            if fault := execute(database, job.id, job.attempt_token, pipeline.sequel):
                raise RuntimeError(fault.cause)
            show("the run of one more epoch after that year, wall time", time.perf_counter() - start, "s")


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        run_backfill(Path(folder))
        if POSTGRES_URL:
            run_year(Path(folder))
        else:
            print("Set EPOCHNET_TEST_POSTGRES_URL for the queries on a year of epochs.")
