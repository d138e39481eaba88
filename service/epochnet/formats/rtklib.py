"""RTKLIB's solutions (.pos): one position of a receiver on each line, under a header of comments."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from epochnet.formats import limits, names
from epochnet.formats.options import ReadOptions
from epochnet.formats.positions import Positions, in_grid, part_of
from epochnet.formats.source import InputFile, Part
from epochnet.formats.text import decode, shown
from epochnet.model.arrays import FloatArray
from epochnet.model.errors import InputError, Place, listing
from epochnet.model.survey import Labels

_HEADER = re.compile(
    r"^%\s*(GPST|UTC|JST)[\s,;]+(e-baseline\(m\)|x-ecef\(m\)|latitude\(\S+?\)).*", re.MULTILINE
)
_BASE = re.compile(r"^% ref pos\s*:(.*)", re.MULTILINE)
_SEPARATOR = re.compile(r"[\s,;]+")
_FORMS = {"e-baseline(m)": "enu", "x-ecef(m)": "xyz", "latitude(deg)": "llh"}
_DOUBTFUL = {2: "float", 3: "SBAS", 4: "DGPS", 5: "single", 7: "dead reckoning"}  # by Q. 1 is fixed, 6 PPP
_SMALLEST_SD = 0.00005  # metres: what is written as 0.0000
_WEEK_ZERO = datetime(1980, 1, 6)
# GPS time was 13 s ahead of UTC from 1999 on, and one more from each of these months.
_LEAP_MONTHS = ((2006, 1), (2009, 1), (2012, 7), (2015, 7), (2017, 1))


@dataclass(frozen=True)
class _Solution:
    line: int
    time: datetime
    numbers: list[
        float
    ]  # three coordinates, Q, the satellites, three sd and three signed roots of covariances


def is_pos(file: InputFile, opening: str, options: ReadOptions) -> bool:
    return bool(_HEADER.search(opening) or re.match(r"% program\s*: RTK", opening))


def read_pos(file: InputFile, options: ReadOptions) -> list[Part]:
    text = decode(file.name, file.content, options.encoding).content
    limits.OBSERVATIONS.check(3 * text.count("\n"), file.name)
    headers = {found.groups() for found in _HEADER.finditer(text)}
    bases = {tuple(found[1].split()) for found in _BASE.finditer(text)}
    if len(headers) > 1 or len(bases) > 1:
        raise InputError(f"{file.name}: its headers differ in form or base. Give each a file of its own.")
    scale, title = headers.pop() if headers else ("", "")
    if title not in _FORMS:
        raise InputError(
            f"{file.name}: its solutions are in a form that is not read. Write them with their header, as "
            "E/N/U baselines, as X/Y/Z, or as latitude and longitude in decimal degrees."
        )
    solutions = _solutions(file.name, text.split("\n"), scale)
    numbers = np.array([one.numbers for one in solutions]).reshape(-1, 11)
    form = _FORMS[title]
    coordinates, covariances = numbers[:, :3], _covariances(numbers[:, 5:], north_first=form == "llh")
    if form != "enu" and len(numbers):
        base = _base(file.name, text)
        coordinates, covariances = _local(file.name, form, coordinates, covariances, base, options)
    sd = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    first, second = np.triu_indices(3, 1)
    point = options.station or names.point_in(file.name)
    positions = Positions(
        Labels.of([point] * len(solutions)),
        np.array([one.time for one in solutions], dtype="datetime64[ms]"),
        np.array([one.line for one in solutions], dtype=np.int64),
        coordinates,
        sd,
        covariances[:, first, second] / (sd[:, first] * sd[:, second]),
    )
    warnings = [] if options.station else [f"{file.name}: its point is called {point}. Pass --station."]
    for quality, word in _DOUBTFUL.items():
        if lines := positions.lines[numbers[:, 3] == quality].tolist():
            warnings.append(
                f"{file.name}: the solution is {word} on line {listing(lines, most=5)}, "
                "and may be far worse than its sd says."
            )
    return [part_of(file.name, positions, "en", warnings)]


def _solutions(name: str, lines: Sequence[str], scale: str) -> list[_Solution]:
    solutions, causes = [], {}
    for number, line in enumerate(lines, start=1):
        if not line.strip() or line.lstrip().startswith("%"):
            continue
        cells = _SEPARATOR.split(line.strip())
        try:
            numbers = [float(cell) for cell in cells[2:]]
            if (
                len(numbers) < 13
                or not all(abs(value) < 1e8 for value in numbers)
                or not 1 <= numbers[3] <= 7
            ):
                raise ValueError
            solutions.append(_Solution(number, _utc(cells[0], cells[1], scale), numbers[:11]))
        except (ValueError, OverflowError):
            causes[number] = (
                f'{shown(line)} is no whole solution. Correct it, or put "%" before it to leave it out.'
            )
    if causes:
        raise InputError.at_lines(name, causes.items())
    return solutions


def _utc(first: str, second: str, scale: str) -> datetime:
    """From a date and a time, or a week and its second."""
    if first.isdecimal():
        time = _WEEK_ZERO + timedelta(weeks=int(first), seconds=float(second))
    else:
        time = datetime.fromisoformat(f"{first.replace('/', '-')} {second}")
    if time.tzinfo or not 1999 <= time.year <= 2200:
        raise ValueError
    if scale == "GPST":
        return time - timedelta(seconds=13 + sum((time.year, time.month) >= leap for leap in _LEAP_MONTHS))
    return time - timedelta(hours=9 * (scale == "JST"))


def _covariances(roots: FloatArray, north_first: bool) -> FloatArray:
    """The cross terms are signed roots: first and second, second and third, third and first."""
    matrices = np.zeros((len(roots), 3, 3))
    matrices[:, [0, 1, 2], [0, 1, 2]] = np.maximum(roots[:, :3], _SMALLEST_SD) ** 2
    diagonals = matrices.copy()
    cross = roots[:, 3:] * np.abs(roots[:, 3:])
    matrices[:, [0, 1, 2], [1, 2, 0]] = matrices[:, [1, 2, 0], [0, 1, 2]] = cross
    # Rounding to 0.1 mm can leave cross terms that no covariance matrix has.
    spoilt = np.linalg.eigvalsh(matrices)[:, 0] < 1e-3 * _SMALLEST_SD**2
    matrices[spoilt] = diagonals[spoilt]
    return matrices[:, [1, 0, 2]][:, :, [1, 0, 2]] if north_first else matrices


def _base(name: str, text: str) -> FloatArray | None:
    """The base's position, in the form of the solutions."""
    if not (found := _BASE.search(text)):
        return None
    try:
        numbers = [float(cell) for cell in _SEPARATOR.split(found[1].strip())]
    except ValueError:
        numbers = []
    if len(numbers) != 3 or not all(map(math.isfinite, numbers)):
        place = Place(name, text.count("\n", 0, found.start()) + 1)
        raise InputError(f"{place}: the base's position is not three numbers. Correct it.")
    return np.array([numbers]) if any(numbers[:2]) else None


def _local(
    name: str,
    form: str,
    given: FloatArray,
    covariances: FloatArray,
    base: FloatArray | None,
    options: ReadOptions,
) -> tuple[FloatArray, FloatArray]:
    """In the grid of the CRS if there is one, and otherwise east, north and up from the base."""
    from epochnet.reductions.projection import Projection, horizon_axes, local_gauss_krueger

    earth = Projection(local_gauss_krueger(np.zeros(1)))

    def geocentric(rows: FloatArray) -> FloatArray:
        if form == "xyz":
            return rows
        return earth.to_geocentric(np.radians(rows[:, 1]), np.radians(rows[:, 0]), rows[:, 2])

    places = earth.from_geocentric(geocentric(given))
    if np.isnan(places).any():
        raise InputError(f"{name}: a position does not lie on the earth. Check it against the header.")
    if form == "xyz":
        turns = horizon_axes(places[:, 0], places[:, 1])
        covariances = turns @ covariances @ turns.transpose(0, 2, 1)
    if base is None or options.crs:
        return np.column_stack([in_grid(name, np.degrees(places[:, :2]), options), places[:, 2]]), covariances
    longitude, latitude, _ = earth.from_geocentric(geocentric(base)).T
    return (geocentric(given) - geocentric(base)) @ horizon_axes(longitude, latitude)[0].T, covariances
