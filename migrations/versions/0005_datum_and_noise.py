"""An epoch keeps what later ones need, a position its given sd, and a network's point may have an sd."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

NEW_COLUMNS = {
    "epochs": {"memory": sa.JSON(none_as_null=True), "scale_ppm": sa.Double(), "sd_scale_ppm": sa.Double()},
    "sightings": dict.fromkeys(("given_sd_x", "given_sd_y", "given_sd_z"), sa.Double()),
    "network_points": dict.fromkeys(("sd_x", "sd_y", "sd_z"), sa.Double()),
}


def upgrade() -> None:
    for table, columns in NEW_COLUMNS.items():
        for name, kind in columns.items():
            op.add_column(table, sa.Column(name, kind))
    op.execute("UPDATE sightings SET given_sd_x = sd_x, given_sd_y = sd_y, given_sd_z = sd_z")
