"""Epochs of several stations, weather in files of its own, and tables of targets."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0002"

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
