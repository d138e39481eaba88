"""The wide form that loggers write: one row per pointing, with its direction, zenith angle and distance."""

from dataclasses import replace
from pathlib import PurePath

import numpy as np

from epochnet.formats.pointings import as_zenith, observations_of
from epochnet.formats.source import Part, mentioned
from epochnet.formats.tables.field_columns import field_notes, groups, mark_heights
from epochnet.formats.tables.table import Table
from epochnet.model.errors import InputError
from epochnet.model.survey import NO_POINT
from epochnet.model.units import RADIANS_PER

# For each type, the columns of its value and of its sd.
_COLUMNS = {
    "direction": ("hz", "sd_hz"),
    "zenith": ("v", "sd_v"),
    "slope_distance": ("slope_distance", "sd_distance"),
    "distance": ("horizontal_distance", "sd_distance"),
    "height_difference": ("height_difference", "sd_height_difference"),
}


def read_pointings(table: Table) -> Part:
    table.blank_nans()
    _settle_plain_headers(table)
    _fill_stations(table)
    ids, (station, target) = table.point_numbers("from", "to")
    table.refuse(target == NO_POINT, "the pointing has no target. Add it.")
    readings, sd, units = {}, {}, []
    # One column of units serves the angles, or the lengths where there are no angles.
    unit_columns = {
        True: "unit" if "unit" in table else "angle_unit",
        False: None if "hz" in table or "v" in table else "unit",
    }
    for kind, (meaning, sd_meaning) in _COLUMNS.items():
        angular = kind in ("direction", "zenith")
        readings[kind], written_in = table.quantities(meaning, angular, unit_columns[angular])
        sd[kind] = table.deviations(sd_meaning if meaning in table else "", written_in, angular)
        units.append(written_in)
    readings["zenith"] = as_zenith(readings["zenith"], table.options, table.name)
    for kind in ("slope_distance", "distance"):
        readings[kind][readings[kind] == 0] = np.nan  # what an instrument writes when it gets no return
    # Beside what was measured, a horizontal distance and a height difference are computed values.
    sloped = ~np.isnan(readings["slope_distance"]) & ~np.isnan(readings["zenith"])
    readings["distance"][sloped] = np.nan
    readings["height_difference"][~np.isnan(readings["zenith"])] = np.nan
    readings["slope_distance"][~np.isnan(readings["distance"])] = np.nan
    failed = np.isnan(readings["slope_distance"]) & (readings["direction"] == 0) & (readings["zenith"] == 0)
    readings["direction"][failed] = readings["zenith"][failed] = np.nan
    times = table.times(second_face=readings["zenith"] > np.pi)
    missed = table.missed(np.logical_and.reduce(np.isnan(list(readings.values()))), times)
    from_height, to_height = mark_heights(table, np.concatenate(units))
    observations, notes = observations_of(
        table.name,
        readings,
        field_notes(table),
        sd,
        station=station,
        target=target,
        from_height=from_height,
        to_height=to_height,
        length=table.lengths("length"),
        group=table.labels("group"),
        set=table.labels("set"),
        time=times,
        line=table.lines,
    )
    observations = replace(observations, group=groups(observations.group, observations.type))
    return Part(table.name, mentioned(ids), observations, own_sets=True, notes=notes, missed=missed)


def _settle_plain_headers(table: Table) -> None:
    """What "distance" and "sd" mean depends on the columns beside them."""
    if "distance" in table:
        free = [name for name in ("horizontal_distance", "slope_distance") if name not in table]
        if "v" in table and len(free) == 2:
            raise InputError(
                f'{table.name}: column "{table.title("distance")}" could be slope or horizontal. '
                "Pass --columns "
                f'"{table.title("distance")}=slope_distance" or '
                f'"{table.title("distance")}=horizontal_distance".'
            )
        if "height_difference" in table and "hz" not in table and "length" not in table:
            if not table.header_unit("distance"):
                raise InputError(
                    f'{table.name}: column "{table.title("distance")}" could be in m or km. '
                    'Name it "length [m]" '
                    'for the length of levelled sections, or "horizontal distance" for measured distances.'
                )
            free = ["length"]
        table.rename("distance", free[0] if free else "ignore")
    if "sd" in table:
        measured = {sd for value, sd in _COLUMNS.values() if value in table}
        unit = table.header_unit("sd")
        may_be_slope = (
            bool(measured & {"sd_hz", "sd_v"}) and unit not in RADIANS_PER and "sd_unit" not in table
        )
        if len(measured) > 1 or measured & table.cells.keys() or may_be_slope:
            raise InputError(
                f'{table.name}: column "{table.title("sd")}" does not say whose sd it is. '
                "Name it sd_hz, sd_v, sd_distance or sd_height_difference, or else slope_distance."
            )
        table.rename("sd", measured.pop())


def _fill_stations(table: Table) -> None:
    """A field book names the station and its height once, and leaves them blank in the rows below."""
    if "from" not in table:
        station = table.options.station or PurePath(table.name).stem[:100]
        table.cells["from"] = [station] * len(table)
        if not table.options.station:
            table.warnings.append(
                f"{table.name}: no column names the station, so all pointings are taken from one, called "
                f"{station}. Pass --station with its id."
            )
    stations, heights = table.cells["from"], table.cells.get("from_height")
    if stations and not stations[0]:
        table.fail(0, "the first pointing has no station. Add it.")
    for row in range(1, len(table)) if "" in stations or (heights and "" in heights) else ():
        stations[row] = stations[row] or stations[row - 1]
        if heights and stations[row] == stations[row - 1]:
            heights[row] = heights[row] or heights[row - 1]
