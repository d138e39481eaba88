"""A table of points: coordinates, roles and weighted control."""

import re

import numpy as np

from epochnet.formats import limits
from epochnet.formats.source import Part
from epochnet.formats.tables.components import component_rows, deviations_and_correlations, plane_axes
from epochnet.formats.tables.table import Table
from epochnet.formats.text import shown
from epochnet.model.arrays import BoolArray, FloatArray, IntArray
from epochnet.model.errors import InputError
from epochnet.model.frame import Axes
from epochnet.model.survey import Observations, Points, Role

_WEIGHTED, _CONTROL = 10, 11
_ROLES = {
    word: int(role)
    for role, words in {
        Role.FIXED: "fixed fix held fest",
        Role.DATUM: "datum constrained",
        Role.FREE: "free new adjusted adjust adj unknown object neu frei",
        Role.UNUSED: "unused",
        Role.UNSTATED: "unstated",
        _WEIGHTED: "weighted",
        _CONTROL: "control known",
    }.items()
    for word in words.split()
}
_YES_NO = dict.fromkeys(("yes", "y", "true", "1", "x", "fixed"), int(Role.FIXED))
_YES_NO |= dict.fromkeys(("no", "n", "false", "0", "free"), int(Role.FREE))
_HEMISPHERE = re.compile(r"([NSEW])\s*([^-+]+)|([^-+].*?)\s*([NSEW])")


def read_points(table: Table) -> Part:
    limits.POINTS.check(len(table), table.name)
    ids = table.labels("id")
    table.refuse(ids.texts() == "", "the point has no id. Give it one.")
    named = "east" in table or "north" in table
    geographic = None
    if named or "x" in table or "y" in table:
        plane = ("east", "north") if named else ("x", "y")
        if unused := [
            name for name in ("x", "y", "latitude", "longitude") if name in table and name not in plane
        ]:
            table.warnings.append(
                f"{table.name}: {' and '.join(plane)} are used, not {' and '.join(unused)}."
            )
    else:
        plane = ("east", "north")
        if "latitude" in table or "longitude" in table:
            geographic = np.column_stack(
                [degrees_in(table, "longitude", 360), degrees_in(table, "latitude", 90)]
            )
    columns = [table.quantities(name, unit_column="unit") for name in (*plane, "height")]
    coordinates = np.column_stack([values for values, _ in columns])
    if geographic is not None:
        coordinates[:, :2] = geographic
    given = ~np.isnan(coordinates)
    table.refuse(given[:, 0] != given[:, 1], "the point has one horizontal coordinate. Give both or neither.")
    axes: Axes | None = table.settings.get("axes")
    if (
        plane == ("x", "y")
        and not (table.options.axes or "axes" in table.settings)
        and are_geocentric(coordinates)
    ):
        coordinates = geographic = _from_geocentric(table, coordinates)
    if given[:, 0].any():
        axes = "en" if plane[0] == "east" or geographic is not None else plane_axes(table, "x and y")
    units = [np.where(units == "", table.options.length_unit or "m", units) for _, units in columns]
    sd, correlations = deviations_and_correlations(table, plane, units)
    roles, weighted = _roles(table, given, sd)
    first = np.unique(ids.codes, return_index=True)[1]
    stated = np.nan_to_num(np.column_stack([coordinates, sd, roles]), nan=np.inf)
    if (differs := (stated != stated[first][ids.codes]).any(axis=1)).any():
        row = int(differs.argmax())
        table.fail(
            row,
            f"point {shown(ids.texts()[row])} stands on line {table.lines[first[ids.codes[row]]]} too, "
            "with other values. Keep one of the two.",
        )
    weighted &= np.isin(np.arange(len(table)), first)[:, None]
    control = component_rows(table, "coordinate", weighted, coordinates, sd, correlations, station=ids.codes)
    return Part(
        table.name,
        Points(ids.names, coordinates[first], roles[first, 0], roles[first, 1]),
        Observations.build([], []),
        table.lines[first],
        control if len(control) else None,
        axes=axes,
        geographic=geographic is not None and bool(given[:, 0].any()),
    )


def are_geocentric(coordinates: FloatArray) -> bool:
    given = coordinates[~np.isnan(coordinates).all(axis=1)]
    radius = np.linalg.norm(given, axis=1)
    return bool(len(given) and ((radius > 6.33e6) & (radius < 6.40e6) & (np.abs(given[:, 2]) > 2e4)).all())


def _from_geocentric(table: Table, coordinates: FloatArray) -> FloatArray:
    """Longitude, latitude and height on GRS80."""
    from epochnet.reductions.projection import Projection, local_gauss_krueger

    if any(name.startswith(("sd_", "cov_")) and name != "sd_unit" for name in table.cells):
        raise InputError(
            f"{table.name}: earth-centred points cannot be weighted. "
            "Give latitude, longitude and height, with sd_east, sd_north and sd_height."
        )
    table.warnings.append(f"{table.name}: x, y and z are taken as earth-centred coordinates, on GRS80.")
    places = Projection(local_gauss_krueger(np.zeros(1))).from_geocentric(coordinates)
    return np.column_stack([np.degrees(places[:, :2]), places[:, 2]])


def degrees_in(table: Table, meaning: str, largest: float) -> FloatArray:
    """Latitudes or longitudes: decimal degrees unless the table says otherwise, with a sign or a letter."""
    if meaning in table:
        letters = "NS" if meaning == "latitude" else "EW"
        for row, cell in enumerate(cells := table.cells[meaning]):
            if (parts := _HEMISPHERE.fullmatch(cell[:80])) and (letter := parts[1] or parts[4]) in letters:
                cells[row] = "-" * (letter == letters[1]) + (parts[2] or parts[3])
    values, in_cells = table.numbers(meaning, angular=True)
    units = table.units(meaning, in_cells, None)
    degrees = np.degrees(table.converted(meaning, values, np.where(units == "", "deg", units), True))
    table.refuse(np.abs(degrees) > largest, f"is beyond {largest} degrees. Correct it.", meaning)
    return degrees


def _roles(table: Table, given: BoolArray, sd: FloatArray) -> tuple[IntArray, BoolArray]:
    """The roles of position and height, and which coordinates are weighted control."""
    advice = "fixed, datum or free"
    role = table.choices("role", _ROLES, advice)
    role = np.where(role >= 0, role, table.choices("fixed", _YES_NO, "yes or no", blank=Role.UNSTATED))
    own = table.choices("height_role", _ROLES, advice)
    roles = np.column_stack([role, np.where(own >= 0, own, role)])
    has = given[:, ::2]
    needs = np.isin(roles, [Role.FIXED, _WEIGHTED, _CONTROL])
    lacking = needs[:, 0] & ~has.any(axis=1) | (own >= 0) & needs[:, 1] & ~has[:, 1]
    table.refuse(
        lacking, "the point is to be held, but has no coordinates for it. Give them, or make it free."
    )
    # One role for the whole point holds for the coordinates that it has.
    shared = (own < 0)[:, None] & (roles == Role.DATUM) & has.any(axis=1, keepdims=True)
    roles[(needs | shared) & ~has] = Role.UNSTATED
    held = np.isin(roles, [Role.FIXED, _CONTROL])[:, [0, 0, 1]]
    weighted = ~np.isnan(sd) & ~(held & (sd == 0))
    table.refuse((weighted & ~given).any(axis=1), "an sd is given for a coordinate that is not. Give both.")
    table.refuse(weighted[:, 0] != weighted[:, 1], "only one horizontal coordinate has an sd. Give both.")
    has_sd = weighted[:, ::2]
    table.refuse(
        (roles == _WEIGHTED).any(axis=1) & ~has_sd.any(axis=1),
        "the point is weighted, but has no sd. Add sd_east, sd_north or sd_height.",
    )
    if (loosened := ((roles == Role.FIXED) & has_sd).any(axis=1)).any():
        table.warnings.append(
            f"{table.place(int(loosened.argmax()))}: fixed coordinates that have an sd are taken as weighted "
            f"control ({loosened.sum()} points). Leave the sd out to hold them fixed."
        )
    roles[roles == _CONTROL] = Role.FIXED
    roles[(roles == _WEIGHTED) | (has_sd & (roles == Role.FIXED))] = Role.FREE
    return roles, weighted
