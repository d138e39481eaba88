"""The `axis` settings as rows, from which the views compute each displacement along its axis."""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import Connection

from epochnet.store.database import insert_columns
from epochnet.store.monitoring.tables import along_axes

Direction = tuple[float, float, float]  # of length 1, or all 0 where there is no axis

OTHER_POINTS = ""  # in place of a point's id: those that have no row of their own


def replace_all(connection: Connection, network_id: int, directions: Mapping[str, Direction]) -> None:
    connection.execute(along_axes.delete().filter_by(network_id=network_id))
    columns: dict[str, list[Any]] = {"network_id": [network_id] * len(directions), "point": list(directions)}
    columns |= {name: [one[index] for one in directions.values()] for index, name in enumerate("xyz")}
    insert_columns(connection, along_axes, columns)
