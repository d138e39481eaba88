"""Tables of points that lie in the inbox, and serve the epochs that give no coordinates of their own."""

import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from pathlib import Path

import numpy as np

from epochnet.formats.reading import fieldwork_of, read_parts
from epochnet.intake import InputFile, ReadOptions
from epochnet.model.errors import EpochnetError
from epochnet.monitoring.inbox import file_names

_WAITS_FOR_ITS_EPOCH = 600  # seconds
_LARGEST = 20_000_000  # bytes


@dataclass(frozen=True)
class PointTable:
    path: Path
    time: datetime | None  # of the one epoch that it belongs to
    file: InputFile | None  # None while it is being written


def among(
    paths: Sequence[Path], known: Collection[Path], options: ReadOptions, zone: str, settle_seconds: float
) -> list[PointTable]:
    """`known` were taken as epochs before. A table whose epoch is gone or never comes is none of them."""
    times = {path: file_names.valid_time_in(path.name, zone) for path in paths}
    named = [path for path in paths if file_names.OF_POINTS.search(path.name) and path not in known]
    awaited, tables = {None, *(times[path] for path in set(paths) - set(named))}, []
    for path in named:
        try:
            state = path.lstat()
            if path.is_symlink() or not path.is_file() or state.st_size > _LARGEST:
                continue
            age = time.time() - state.st_ctime
            if settle_seconds and age < settle_seconds:
                tables.append(PointTable(path, times[path], None))
            elif (times[path] in awaited or age < _WAITS_FOR_ITS_EPOCH) and (
                file := _points_alone(path, state.st_ctime_ns, options.model_dump_json(by_alias=True))
            ):
                tables.append(PointTable(path, times[path], file))
        except OSError:  # taking it as an epoch will give the cause
            continue
    return tables


def serving(tables: Sequence[PointTable], path: Path, zone: str) -> list[PointTable]:
    """Those with the epoch's time in their names, or else those with none, from the nearest folder."""
    own_time = file_names.valid_time_in(path.name, zone)
    for wanted in (own_time, None):
        for folder in path.parents[:2]:
            if found := [one for one in tables if one.time == wanted and one.path.parent == folder]:
                return found
    return []


@lru_cache(maxsize=1_024)
def _points_alone(path: Path, _changed: int, options: str) -> InputFile | None:
    file = InputFile(file_names.printable(path.name), path.read_bytes())
    try:
        parts = read_parts([file], settled := ReadOptions.model_validate_json(options))
        work = fieldwork_of(parts, settled, need_observations=False)
    except EpochnetError:
        return None
    rows = work.rows
    if not np.isnat(rows.time).all() or any(part.missed for part in parts):
        return None
    if any(part.as_series for part in parts) and not file_names.OF_CONTROL.search(path.name):
        return None  # the first epoch of a series
    is_list = len(rows) and rows.of_type("coordinate_x", "coordinate_y", "coordinate_z").all()
    # Coordinates with sd are an epoch if they are dated, and otherwise weighted control.
    is_control = is_list and not file_names.valid_time_in(path.name, "UTC")
    return file if len(work.survey.points) and (is_control or not len(rows)) else None
