"""What must hold for observations and ids, whichever format they came in."""

import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from epochnet.formats import limits
from epochnet.formats.text import shown
from epochnet.model.arrays import BoolArray, FloatArray, IntArray
from epochnet.model.errors import InputError, Place
from epochnet.model.survey import Correlations, Survey

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")

# The share of an observation's variance that the others in its block must leave unexplained.
_SMALLEST_PIVOT = 1e-12


def check_names(names: Sequence[str], place: Callable[[int], Place | str]) -> None:
    """Ids, groups and sets are short, printable text. `place` tells where the n-th name stands."""
    if max(map(len, names), default=0) <= limits.NAME_LENGTH.most and not _UNPRINTABLE.search("".join(names)):
        return
    for number, name in enumerate(names):
        if len(name) > limits.NAME_LENGTH.most:
            limits.NAME_LENGTH.check(len(name), place(number))
        if _UNPRINTABLE.search(name):
            raise InputError.at(
                place(number), f"the name {shown(name)} holds a line break or control character. Remove it."
            )


def check_observations(survey: Survey) -> None:
    """Refuse the first observation that no survey can hold. A missing value or sd passes."""
    rows = survey.observations

    def told(row: int, cause: str) -> str:
        return f"{survey.describe(row).removesuffix(f' ({survey.place(row)})')} {cause}"

    def refuse(wrong: BoolArray, cause: str) -> None:
        if not wrong.any():
            return
        first = int(wrong.argmax())
        if not (rows.line[first] and (file := rows.file.names[rows.file.codes[first]])):
            raise InputError.at(survey.place(first), told(first, cause))
        alike = np.flatnonzero(wrong & (rows.file.codes == rows.file.codes[first]) & (rows.line > 0))
        raise InputError.at_lines(file, ((rows.line[row], told(row, cause)) for row in alike.tolist()))

    refuse(
        (rows.station == rows.target) | (rows.station == rows.back),
        "sights its own station. Correct the point ids.",
    )
    numbers = (rows.value, rows.sd, rows.from_height, rows.to_height, rows.radius, rows.length)
    refuse(
        np.logical_or.reduce([np.abs(column) > limits.LARGEST_NUMBER for column in numbers]),
        "holds a number too large to be a measurement. Correct it.",
    )
    refuse(
        rows.sd < limits.SMALLEST_SD,
        "has a standard deviation that is zero or negative. Give a positive one.",
    )
    refuse(
        rows.of_type("distance", "slope_distance") & (rows.value < limits.SHORTEST_DISTANCE),
        "is zero or negative. Correct it, or remove it if nothing was measured.",
    )
    refuse(rows.radius < 0, "has a negative radius. Give a bound of zero or more.")
    refuse(rows.length < 0, "has a negative section length. Correct it.")
    not_definite = (
        "starts a covariance matrix that is not positive definite. "
        "Check the order, signs and units of its entries, and give them with enough digits."
    )
    for members, matrices in _correlation_blocks(survey):
        if not _positive_definite(matrices):
            refuse(np.arange(len(rows)) == members[_first_indefinite(matrices)], not_definite)


def _correlation_blocks(survey: Survey) -> Iterator[tuple[IntArray, FloatArray]]:
    """For each size of block, the first row of every block and the stack of their correlation matrices."""
    pairs, count = survey.observations.correlations, len(survey.observations)
    if not len(pairs):
        return
    leader = block_leaders(pairs, count)
    sizes = np.bincount(leader, minlength=count)
    largest = survey.place(int(sizes.argmax()))
    limits.BLOCK_ROWS.check(int(sizes.max()), largest)
    limits.BLOCK_ENTRIES.check(int((sizes**2).sum()), largest)
    order = np.argsort(leader, kind="stable")
    position = np.empty(count, dtype=np.int64)
    position[order] = np.arange(count) - (np.cumsum(sizes) - sizes)[leader[order]]
    size_of_pair = sizes[leader[pairs.first]]
    for size in np.unique(size_of_pair):
        leaders, chosen = np.flatnonzero(sizes == size), size_of_pair == size
        first, second = pairs.first[chosen], pairs.second[chosen]
        block = np.searchsorted(leaders, leader[first])
        matrices = np.tile(np.eye(size), (len(leaders), 1, 1))
        matrices[block, position[second], position[first]] = pairs.coefficient[chosen]
        yield leaders, matrices


def block_leaders(pairs: Correlations, count: int) -> IntArray:
    """The lowest row that each row is connected to, by hooking and pointer jumping."""
    leader = np.arange(count)
    while True:
        first, second = leader[pairs.first], leader[pairs.second]
        if np.array_equal(first, second):
            return leader
        np.minimum.at(leader, np.maximum(first, second), np.minimum(first, second))
        while not np.array_equal(jumped := leader[leader], leader):
            leader = jumped


def _positive_definite(lower_triangles: FloatArray) -> bool:
    if not (np.abs(lower_triangles) <= 1).all():
        return False
    try:
        factors = np.linalg.cholesky(lower_triangles)
    except np.linalg.LinAlgError:
        return False
    return bool((np.diagonal(factors, axis1=1, axis2=2) ** 2 > _SMALLEST_PIVOT).all())


def _first_indefinite(matrices: FloatArray) -> int:
    low, high = 0, len(matrices)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if _positive_definite(matrices[low:middle]) else (low, middle)
    return low
