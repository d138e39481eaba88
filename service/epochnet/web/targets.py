"""A network's table of targets: its revisions, and the upload of the next."""

from collections.abc import Callable
from typing import Any

from fastapi import Response

from epochnet.model.units import RADIANS_PER
from epochnet.monitoring.inbox import site_files
from epochnet.reports.layout import Section, texts
from epochnet.store import targets, uploads
from epochnet.store.targets import TargetTable
from epochnet.store.times import at_seconds, clock
from epochnet.web.routing import Pages
from epochnet.web.tables import brief_tables, paged_table
from epochnet.web.visits import Visit, go, url

router = Pages()


def _in(unit: float) -> Callable[[float], str]:
    return lambda value: f"{value / unit:.6g}"


def _section(table: TargetTable, zone: str) -> Section:
    arcseconds, millimetres = _in(RADIANS_PER["arcsec"]), _in(1e-3)
    shown: dict[str, tuple[str, Callable[[Any], str]]] = {
        "target": ("target", str),
        "station": ("station", str),
        "valid_from": ("valid from", lambda seconds: clock(at_seconds(seconds), zone)),
        "alias": ("alias", str),
        "role": ("role", str),
        "prism_constant": ("prism constant (mm)", millimetres),
        "target_height": ("target height (m)", _in(1)),
        "sd_hz": ("sd hz (arcsec)", arcseconds),
        "sd_v": ("sd v (arcsec)", arcseconds),
        "sd_distance": ("sd distance (mm)", millimetres),
        "sd_ppm": ("sd ppm", _in(1)),
        "on": ("on", lambda on: "on" if on else "off"),
    }
    columns = [
        texts(title, (text(row[name]) if name in row else None for row in table.targets))
        for name, (title, text) in shown.items()
    ]
    note = f"From {table.file}, by {table.created_by}, {clock(table.created_at, zone)}."
    return Section(f"Revision {table.revision}", notes=[note], columns=columns)


@router.page("/networks/{name}/targets")
def show_targets(visit: Visit, name: str) -> Response:
    return _shown(visit, name, [])


def _shown(visit: Visit, name: str, warnings: list[str]) -> Response:
    with visit.database.reading() as connection:
        network = visit.network(connection, name)
        latest = targets.find(connection, network)
        table = (
            targets.find(connection, network, revision)
            if (revision := visit.asked_number("revision"))
            else latest
        )
    sections = [_section(table, network.time_zone)] if table else []
    path = url("networks", name, "targets", revision=revision)
    if visit.asked("table"):
        return paged_table(visit, sections, path, network=network, back=("Targets", path), rerun=None)
    return visit.show(
        "targets.html",
        network=network,
        table=table,
        latest=latest,
        warnings=warnings,
        tables=brief_tables(sections, path),
    )


@router.action("/networks/{name}/targets", again=show_targets, uploads=True)
def upload_targets(visit: Visit, name: str) -> Response:
    with visit.database.reading() as connection:
        network = visit.network(connection, name)
    file, found = site_files.uploaded_targets(visit.files.get("files", ()), uploads.read_options(network, {}))
    with visit.database.writing() as connection:
        table, warnings = site_files.store_targets(connection, network, file, found, visit.by)
        if table:
            visit.record(connection, network.id, "targets.set", f"{file}, revision {table.revision}")
    return _shown(visit, name, warnings) if warnings else go(url("networks", name, "targets"))
