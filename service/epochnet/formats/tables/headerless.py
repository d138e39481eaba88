"""The one table that needs no header: an id, three coordinates, perhaps their sd, and a time."""

import math
import re
from collections import Counter
from collections.abc import Sequence

from epochnet.formats.tables.headers import Column, Header

_DATE = r"(?:\d{4}[-./]\d\d?[-./]\d\d?|\d\d?[-./]\d\d?[-./]\d{4})\.?"
_CLOCK = r"\d\d?:\d\d[\d:.,]*(?: ?[AP]M)? ?(?:Z|UTC|[+-][\d:]+)?"
# A letter for each look of a cell: timestamp, date, clock and number. Anything else is a word, w.
_LOOKS = {
    "t": re.compile(rf"{_DATE}[T ]+{_CLOCK}"),
    "d": re.compile(_DATE),
    "c": re.compile(_CLOCK),
    "n": re.compile(r"[+-]?(?:\d+(?:[.,]\d+)?(?:e[+-]?\d\d?)?|nan)", re.IGNORECASE),
}
_WHEN = {"t": ["time"], "d": ["date"], "dc": ["date", "time"]}
_LAYOUT = re.compile(r"(t|dc?)?i(t|dc?)?(nnn|nnnnnn)(t|dc?)?")
_NUMBERS = ("east", "north", "height", "sd_east", "sd_north", "sd_height")


def headerless_series(rows: Sequence[Sequence[str]]) -> tuple[int, Header] | None:
    """The row at which the data starts and a header for it, if most rows look like a series."""
    layouts = [_layout(row) for row in rows]
    layout, count = Counter(layouts).most_common(1)[0] if rows else ((), 0)
    if not layout or 2 * count <= len(rows):
        return None
    start = layouts.index(layout)
    if any(len(row) > 3 and _is_worded(row) for row in rows[:start]):
        return None  # a header that is not known
    alike = [row for row, own in zip(rows, layouts, strict=True) if own == layout]
    plan = [float(row[layout.index(name)].replace(",", ".")) for row in alike for name in _NUMBERS[:2]]
    if all(0 <= value <= 2 * math.pi for value in plan if not math.isnan(value)) and len(plan) > 6:
        return None  # as likely two angles in radians and a distance
    while start and len(rows[start - 1]) > 2:  # damaged rows, which are no titles
        start -= 1
    columns = {name: Column(position, name, None) for position, name in enumerate(layout)}
    return start, Header("series", len(layout), columns, (), (), inferred=True)


def _look(cell: str) -> str:
    return next((look for look, shape in _LOOKS.items() if shape.fullmatch(cell.strip()[:80])), "w")


def _is_worded(row: Sequence[str]) -> bool:
    return all(cell.strip() and _look(cell) == "w" for cell in row[:4])


def _layout(row: Sequence[str]) -> tuple[str, ...]:
    """The meaning of each cell, or nothing. An id is a word or a whole number."""
    cells = list(row[:12])
    while cells and not cells[-1].strip():
        cells.pop()
    looks = "".join(map(_look, cells))
    first = len(looks) - len(looks.lstrip("tdc"))
    if first == len(looks) or (looks[first] == "n" and not cells[first].strip().isdigit()):
        return ()
    found = _LAYOUT.fullmatch(f"{looks[:first]}i{looks[first + 1 :]}")
    if not found or sum(map(bool, found.group(1, 2, 4))) != 1:
        return ()
    before, between, after = (_WHEN.get(when, []) for when in found.group(1, 2, 4))
    return (*before, "id", *between, *_NUMBERS[: len(found[3])], *after)
