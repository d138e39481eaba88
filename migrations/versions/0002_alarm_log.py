"""One alarm for each channel, with its peak and a fuller log. An epoch says what it measured, and whence."""

import re
from collections import defaultdict

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

KEY = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
TIME = sa.DateTime(timezone=True)

NEW_COLUMNS = {
    "monitors": {"late_since": TIME, "late_until": TIME, "late_is_quiet": sa.Boolean()},
    "epochs": {"measures": sa.Text(), "stations": sa.JSON(none_as_null=True)},
    "alarms": {
        **dict.fromkeys(("channel", "unit", "measures"), sa.Text()),
        **dict.fromkeys(("sd", "peak_value", "baseline"), sa.Double()),
        "significant": sa.Boolean(),
        "peak_level": sa.Text(),
        "times_raised": sa.Integer(),
        "announced": sa.Boolean(),
        **dict.fromkeys(("began_at", "peak_at", "ended_at"), TIME),
    },
    "alarm_changes": {
        "counts_at": TIME,
        **dict.fromkeys(("value", "threshold"), sa.Double()),
        **dict.fromkeys(("created_by", "note"), sa.Text()),
    },
}
REQUIRED = {
    "alarms": ("peak_level", "times_raised", "announced", "began_at"),
    "alarm_changes": ("counts_at",),
}

# The end of a message of schema 0001, which is the only record of a value that was overwritten.
VALUES = re.compile(
    r" (\d+\.\d+) mm([a-z ]*) as of [-\d :]+ UTC\. Its (?:warning|alarm) level is (\d+\.\d+) mm"
    r"(?: a day)?\.(?: The epoch is weak\.)?$"
)

HORIZON = {"sqlite": "datetime('now', '+10 minutes')", "postgresql": "now() + interval '10 minutes'"}
VIEWS = {
    "monitoring_latest": """
        SELECT n.name AS network, s.point, s.observed_at, s.x, s.y, s.z, s.dx, s.dy, s.dz,
            s.sd_dx, s.sd_dy, s.sd_dz, s.moved, s.checked, s.weak, s.role
        FROM monitored_points p
        JOIN networks n ON n.id = p.network_id
        JOIN sightings s ON s.point = p.point AND s.epoch_id = (
            SELECT own.epoch_id FROM sightings own
            WHERE own.network_id = p.network_id AND own.point = p.point AND own.observed_at < {horizon}
                AND (SELECT e.withdrawn_at IS NULL FROM epochs e WHERE e.id = own.epoch_id)
            ORDER BY own.observed_at DESC, own.epoch_id DESC LIMIT 1
        )
    """,
    "monitoring_alarms": """
        SELECT n.name AS network, a.id, a.point, a.kind, a.level, a.state, a.quantity, a.value, a.threshold,
            a.message, a.observed_at, a.raised_at, a.acknowledged_at, a.cleared_at,
            a.channel, a.peak_level, a.peak_value, a.peak_at, a.began_at, a.ended_at
        FROM alarms a
        JOIN networks n ON n.id = a.network_id
    """,
}


def upgrade() -> None:
    connection = op.get_bind()
    for table, columns in NEW_COLUMNS.items():
        for name, kind in columns.items():
            op.add_column(table, sa.Column(name, kind))
    op.create_table(
        "watches",
        sa.Column("network_id", KEY, nullable=False, autoincrement=False),
        sa.Column("channel", sa.Text(), nullable=False),
        sa.Column("observed_at", TIME),
        sa.Column("due_at", TIME),
        sa.Column("value", sa.Double()),
        sa.Column("noise", sa.Double()),
        sa.ForeignKeyConstraint(["network_id"], ["networks.id"], name="fk_watches_network_id"),
        sa.PrimaryKeyConstraint("network_id", "channel", name="pk_watches"),
    )
    _describe_epochs(connection)
    _replay_alarms(connection)
    for table, names in REQUIRED.items():
        with op.batch_alter_table(table) as batch:
            for name in names:
                batch.alter_column(name, nullable=False, existing_type=NEW_COLUMNS[table][name])
    is_open = sa.text("cleared_at IS NULL")
    op.create_index(
        "uq_alarms_open",
        "alarms",
        ["network_id", "channel"],
        unique=True,
        sqlite_where=is_open,
        postgresql_where=is_open,
    )
    for name, query in VIEWS.items():
        _replace_view(connection, name, query.format(horizon=HORIZON[connection.dialect.name]))
    # What the old rules missed must not wait for the next epoch, which may be a year away.
    op.execute("UPDATE monitors SET judge_quietly = false WHERE judge_quietly IS NULL")


def _replace_view(connection: sa.Connection, name: str, query: str) -> None:
    """On PostgreSQL in place, which keeps the grants on it and the views that users built on it."""
    if connection.dialect.name == "sqlite":
        op.execute(f"DROP VIEW {name}")
        op.execute(f"CREATE VIEW {name} AS {query}")
    else:
        op.execute(f"CREATE OR REPLACE VIEW {name} AS {query}")


def _describe_epochs(connection: sa.Connection) -> None:
    """Where retention has pruned the observations, only the stations that nothing sights are still known."""
    plan, height = (
        f"CASE WHEN EXISTS (SELECT 1 FROM sightings WHERE epoch_id = epochs.id AND {axes[0]} IS NOT NULL) "
        f"THEN '{axes}' ELSE '' END"
        for axes in ("xy", "z")
    )
    op.execute(f"UPDATE epochs SET measures = {plan} || {height} WHERE status != 'failed'")
    stations = sa.text(
        "SELECT station FROM observations WHERE revision_id = :revision AND type IN ('direction', 'angle') "
        "UNION SELECT point FROM sightings WHERE epoch_id = :epoch AND role = 'station'"
    )
    epochs = sa.table("epochs", sa.column("id"), sa.column("stations", sa.JSON()))
    standing = "SELECT id, campaign_revision_id FROM epochs WHERE status != 'failed' AND withdrawn_at IS NULL"
    for epoch, revision_id in connection.exec_driver_sql(standing).all():
        names = sorted(connection.scalars(stations, {"revision": revision_id, "epoch": epoch}))
        connection.execute(epochs.update().where(epochs.c.id == epoch).values(stations=names))


def _replay_alarms(connection: sa.Connection) -> None:
    found = sa.MetaData()
    alarms, log = (sa.Table(name, found, autoload_with=connection, resolve_fks=False) for name in REQUIRED)
    entries_of = defaultdict(list)
    for entry in connection.execute(sa.select(log).order_by(log.c.id)):
        entries_of[entry.alarm_id].append(entry._asdict())
    for alarm in connection.execute(sa.select(alarms)).all():
        entries = entries_of[alarm.id]
        _complete(alarm, entries)
        for entry in entries:
            values = {name: entry[name] for name in NEW_COLUMNS["alarm_changes"]}
            connection.execute(log.update().where(log.c.id == entry["id"]).values(values))
        connection.execute(alarms.update().where(alarms.c.id == alarm.id).values(_summary(alarm, entries)))


def _complete(alarm: sa.Row, entries: list[dict]) -> None:
    """Give each entry its time and its values. The alarm's row holds the last of those unrounded.

    A value of another quantity than the alarm's last stays in its message alone.
    """
    reached, last = None, VALUES.search(alarm.message)
    for entry in entries:
        time = min(entry["observed_at"] or entry["created_at"], entry["created_at"])
        entry["counts_at"] = max(time, reached or time)
        reached = reached if entry["change"] == "acknowledged" else entry["counts_at"]
        if entry["change"] not in ("raised", "lowered"):
            continue
        if entry["message"] == alarm.message:
            entry["value"], entry["threshold"] = alarm.value, alarm.threshold
        elif last and (stated := VALUES.search(entry["message"])) and stated[2] == last[2]:
            entry["value"], entry["threshold"] = (float(f"{stated[group]}e-3") for group in (1, 3))
    if acknowledged := [entry for entry in entries if entry["change"] == "acknowledged"]:
        acknowledged[-1] |= {"created_by": alarm.acknowledged_by, "note": alarm.note}


def _summary(alarm: sa.Row, entries: list[dict]) -> dict:
    """It counts as announced, and has no baseline to have doubled from, so that nobody is told again."""
    valued = [entry for entry in entries if entry["value"] is not None and alarm.point is not None]
    peak = max(valued, key=lambda entry: entry["value"], default={})
    is_velocity = alarm.quantity == "velocity"
    quantity = "displacement:velocity" if is_velocity else alarm.quantity
    return {
        "channel": None if alarm.point is None else f"{alarm.point}:{quantity}",
        "unit": None if alarm.point is None else "m/day" if is_velocity else "m",
        "peak_level": "alarm" if "alarm" in (alarm.level, *(one["level"] for one in entries)) else "warning",
        "peak_value": peak.get("value"),
        "peak_at": peak.get("observed_at"),
        "times_raised": max(1, sum(entry["change"] == "raised" for entry in entries)),
        "announced": alarm.point is not None or any(entry["notified"] for entry in entries),
        "began_at": entries[0]["counts_at"] if entries else alarm.raised_at,
        "ended_at": alarm.cleared_at and (entries[-1]["counts_at"] if entries else alarm.cleared_at),
    }
