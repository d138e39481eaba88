"""The pointings of a total station."""

import re

import numpy as np

from epochnet.formats.gsi.set_ups import find_set_ups
from epochnet.formats.gsi.words import Words
from epochnet.formats.options import ReadOptions
from epochnet.formats.pointings import as_zenith, observations_of
from epochnet.formats.source import Part, mentioned
from epochnet.model.arrays import BoolArray, FloatArray
from epochnet.model.errors import InputError, listing
from epochnet.model.survey import Labels

_CONSTANTS = re.compile(r"([+-] *\d{1,16}(?:\.\d{1,9})?)([+-] *\d{1,16}(?:\.\d{1,9})?)", re.ASCII)


def read_pointings(
    words: Words, ids: list[str], levelled: BoolArray, options: ReadOptions
) -> tuple[Part, BoolArray]:
    """The pointings, and the blocks that were used for them."""
    hz, vertical = words.angles(21), words.angles(22)
    vertical[vertical == 0] = np.nan
    slope, level, rise = words.lengths(31), words.lengths(32), words.lengths(33)
    slope[slope == 0], level[level == 0] = np.nan, np.nan
    ranged = ~np.isnan(slope) | ~np.isnan(level)
    pointings = (ranged | ~np.isnan(hz) | ~np.isnan(vertical)) & ~levelled
    # A station's record may carry the circle's reading. Some masks put the station in every block instead.
    with_station = words.has(84, 85, 86)
    if 2 * np.sum(with_station & pointings & ~np.isnan(vertical)) <= np.sum(pointings):
        pointings &= ~with_station | ranged
    if (nameless := pointings & ~words.has(11)).any():
        cause = "the pointing has no word 11 for its target. Add it."
        raise InputError.at_lines(words.name, ((line, cause) for line in words.lines[nameless]))
    zenith = as_zenith(np.where(pointings, vertical, np.nan), options, words.name)
    run = np.where(np.isnan(level), slope * np.abs(np.sin(zenith)), level)
    bearing = hz + np.pi * (zenith > np.pi)
    set_ups = find_set_ups(
        words, ids, pointings, run[:, None] * np.column_stack([np.sin(bearing), np.cos(bearing)]), options
    )

    warnings = set_ups.warnings
    blocks = np.array([block for set_up in set_ups.found for block in set_up.blocks], dtype=np.int64)
    number = np.repeat(np.arange(len(set_ups.found)), [len(set_up.blocks) for set_up in set_ups.found])
    names = Labels.of(
        name for it in set_ups.found for block in it.blocks for name in (it.station, ids[block])
    )
    station, target = names.codes.reshape(-1, 2).T
    if (own := station == target).any():
        lines = listing(words.lines[blocks[own]].tolist())
        warnings.append(f"{words.name}: pointings to the station's own id are left out: line {lines}.")
        blocks, number, station, target = blocks[~own], number[~own], station[~own], target[~own]
    heights = np.array([set_up.instrument_height for set_up in set_ups.found])
    if np.isnan(heights).any() and not np.isnan(heights).all():
        lacking = listing(
            list(dict.fromkeys(it.station for it in set_ups.found if np.isnan(it.instrument_height)))
        )
        warnings.append(f"{words.name}: no instrument height is recorded at {lacking}. It is taken as 0.")
    # Words 32 and 33 are computed values, and stand in only for what is missing.
    sloped = ~np.isnan(slope) & (~np.isnan(zenith) | np.isnan(level))
    ppm, constant = _constants(words)
    observations, notes = observations_of(
        words.name,
        {
            "direction": hz[blocks],
            "zenith": zenith[blocks],
            "slope_distance": np.where(sloped, slope, np.nan)[blocks],
            "distance": np.where(sloped, np.nan, level)[blocks],
            "height_difference": np.where(np.isnan(zenith) & ranged, rise, np.nan)[blocks],
        },
        notes={"applied_ppm": ppm[blocks], "applied_constant": constant[blocks]},
        station=station,
        target=target,
        from_height=np.nan_to_num(heights)[number],
        to_height=np.nan_to_num(carried(np.fmax(words.lengths(87), set_ups.target_heights)))[blocks],
        set=Labels(number, tuple(str(count + 1) for count in range(len(set_ups.found)))),
        line=words.lines[blocks],
    )
    digits = set(words.flags(21, 6)[pointings]) | set(words.flags(22, 6)[pointings])
    part = Part(
        words.name,
        mentioned(names.names),
        observations,
        clockwise=True,
        angle_unit="deg" if digits - {""} <= {"3", "4"} else "gon",
        own_sets=True,
        adds_points=True,
        notes=notes,
        warnings=tuple(warnings),
    )
    return part, pointings | set_ups.used | (words.has(87, 51, 58, 59) & ~words.has(11))


def carried(column: FloatArray) -> FloatArray:
    """A setting holds until the next block that states it."""
    return column[np.maximum.accumulate(np.where(np.isnan(column), 0, np.arange(len(column))))]


def _constants(words: Words) -> tuple[FloatArray, FloatArray]:
    """The ppm and the prism constant that the instrument has applied: word 51, or else 59 and 58."""
    both = Labels.of(words.texts(51, signed=True))
    found = (_CONSTANTS.fullmatch(text) for text in both.names)
    values = [
        [float(it.replace(" ", "")) for it in parts.groups()] if parts else [np.nan] * 2 for parts in found
    ]
    ppm, millimetres = np.array(values).reshape(-1, 2)[both.codes].T
    ppm = np.where(np.isnan(ppm), words.lengths(59, unit="6"), ppm)
    return carried(ppm), carried(
        np.where(np.isnan(millimetres), words.lengths(58, unit="6"), millimetres / 1000)
    )
