"""Epochs of several stations, weather in files of its own, and tables of targets."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

KEY = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
TIME = sa.DateTime(timezone=True)
DOCUMENT = sa.JSON(none_as_null=True)


def _create(table: str, keys: list[str], links: dict[str, str], required: dict, optional: dict) -> None:
    op.create_table(
        table,
        *([sa.Column("id", KEY, nullable=False)] if keys == ["id"] else []),
        *(sa.Column(name, KEY, autoincrement=False, nullable=False) for name in links),
        *(sa.Column(name, kind, nullable=False) for name, kind in required.items()),
        *(sa.Column(name, kind, nullable=True) for name, kind in optional.items()),
        *(
            sa.ForeignKeyConstraint([name], [f"{owner}.id"], name=op.f(f"fk_{table}_{name}"))
            for name, owner in links.items()
        ),
        sa.PrimaryKeyConstraint(*keys, name=op.f(f"pk_{table}")),
    )


def _index(table: str, *columns: str, unique: bool = False) -> None:
    op.create_index(op.f("_".join(["ix", table, *columns])), table, list(columns), unique=unique)


def upgrade() -> None:
    of_revision, of_network = {"revision_id": "campaign_revisions"}, {"network_id": "networks"}
    of_campaign = {"campaign_id": "campaigns"} | of_network

    part = {"position": sa.Integer(), "name": sa.Text(), "started_at": TIME}
    part |= {"stations": DOCUMENT, "files": DOCUMENT}
    _create("campaign_parts", ["revision_id", "position"], of_revision, part, {})
    _index("campaign_parts", "started_at")
    _create("holds", ["campaign_id"], of_campaign, {"until": TIME}, {})
    _index("holds", "network_id")

    reading = {"station": sa.Text(), "file": sa.Text(), "observed_at": TIME, "created_at": TIME}
    reading |= {"temperature": sa.Double(), "pressure": sa.Double()}
    _create("weather", ["id"], of_network, reading, {"humidity": sa.Double(), "withdrawn_at": TIME})
    _index("weather", "network_id", "observed_at")
    table = {"revision": sa.Integer(), "file": sa.Text(), "targets": DOCUMENT}
    _create("target_tables", ["id"], of_network, table | {"created_at": TIME, "created_by": sa.Text()}, {})
    _index("target_tables", "network_id", "revision", unique=True)

    used = {
        "targets": DOCUMENT,
        "weather": DOCUMENT,
        "time": sa.Double(),
        "started_at": TIME,
        "ended_at": TIME,
    }
    _create("site_data", ["revision_id"], of_revision, used, {"weather_gap": sa.Double()})
    _index("site_data", "ended_at")
    _create("rereads", ["campaign_id"], of_campaign, {"quiet": sa.Boolean(), "new_targets": sa.Boolean()}, {})
    _index("rereads", "network_id")
