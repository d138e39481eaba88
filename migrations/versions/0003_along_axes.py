"""The views give each displacement's length, and its part along the point's axis."""

import math
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

KEY = sa.BigInteger().with_variant(sa.Integer(), "sqlite")

HORIZON = {"sqlite": "datetime('now', '+10 minutes')", "postgresql": "now() + interval '10 minutes'"}
SHARES = [f"s.d{axis} * nullif(a.{axis}, 0)" for axis in "xyz"]
COLUMNS = f"""
    s.point, s.observed_at, s.x, s.y, s.z, s.dx, s.dy, s.dz, s.sd_dx, s.sd_dy, s.sd_dz,
    s.moved, s.checked, s.weak, s.role,
    CASE WHEN coalesce(s.dx, s.dy, s.dz) IS NOT NULL THEN
        sqrt(coalesce(s.dx * s.dx, 0) + coalesce(s.dy * s.dy, 0) + coalesce(s.dz * s.dz, 0))
    END AS displacement,
    (
        SELECT CASE WHEN coalesce({", ".join(SHARES)}) IS NOT NULL THEN
            {" + ".join(f"coalesce({share}, 0)" for share in SHARES)}
        END
        FROM along_axes a WHERE a.network_id = s.network_id AND a.point IN (s.point, '')
        ORDER BY a.point DESC LIMIT 1
    ) AS along
"""
VIEWS = {
    "monitoring_history": f"""
        SELECT n.name AS network, c.name AS campaign, {COLUMNS}
        FROM sightings s
        JOIN epochs e ON e.id = s.epoch_id AND e.withdrawn_at IS NULL
        JOIN campaigns c ON c.id = e.campaign_id
        JOIN networks n ON n.id = s.network_id
    """,
    "monitoring_latest": f"""
        SELECT n.name AS network, {COLUMNS}
        FROM monitored_points p
        JOIN networks n ON n.id = p.network_id
        JOIN sightings s ON s.point = p.point AND s.epoch_id = (
            SELECT own.epoch_id FROM sightings own
            WHERE own.network_id = p.network_id AND own.point = p.point AND own.observed_at < {{horizon}}
                AND (SELECT e.withdrawn_at IS NULL FROM epochs e WHERE e.id = own.epoch_id)
            ORDER BY own.observed_at DESC, own.epoch_id DESC LIMIT 1
        )
    """,
}
SETTINGS = sa.text(
    """
    SELECT n.id, r.monitoring FROM networks n
    JOIN network_revisions r ON r.network_id = n.id AND r.revision = n.revision
    """
).columns(id=KEY, monitoring=sa.JSON())


def upgrade() -> None:
    connection = op.get_bind()
    table = op.create_table(
        "along_axes",
        sa.Column("network_id", KEY, nullable=False, autoincrement=False),
        sa.Column("point", sa.Text(), nullable=False),
        *(sa.Column(axis, sa.Double(), nullable=False) for axis in "xyz"),
        sa.ForeignKeyConstraint(["network_id"], ["networks.id"], name="fk_along_axes_network_id"),
        sa.PrimaryKeyConstraint("network_id", "point", name="pk_along_axes"),
    )
    for network_id, settings in connection.execute(SETTINGS).all():
        if settings:
            rows = [_row(network_id, point, axis) for point, axis in _axes_in(settings).items()]
            connection.execute(table.insert(), rows)
    is_sqlite = connection.dialect.name == "sqlite"
    for name, query in VIEWS.items():
        if is_sqlite:  # PostgreSQL replaces it in place, which keeps its grants and the views built on it
            op.execute(f"DROP VIEW {name}")
        create = "CREATE VIEW" if is_sqlite else "CREATE OR REPLACE VIEW"
        op.execute(f"{create} {name} AS {query.format(horizon=HORIZON[connection.dialect.name])}")


def _axes_in(settings: dict[str, Any]) -> dict[str, list[float] | None]:
    """The network's axis, under the empty name, and that of each point whose group or own settings say."""
    layers = [(group["points"], group) for group in settings.get("groups", {}).values()]
    layers += [([point], own) for point, own in settings.get("points", {}).items()]
    stated = {point: layer["axis"] for points, layer in layers if "axis" in layer for point in points}
    return {"": settings.get("axis"), **stated}


def _row(network_id: int, point: str, axis: list[float] | None) -> dict[str, Any]:
    vector = axis or [0.0, 0.0, 0.0]
    length = math.hypot(*vector) or 1.0
    shares = {name: value / length for name, value in zip("xyz", vector, strict=True)}
    return {"network_id": network_id, "point": point, **shares}
