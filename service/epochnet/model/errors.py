"""The errors that epochnet raises on purpose. Each message names the place, the cause and the way out."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice
from typing import Self

_MOST_LINES = 20_000  # that one error lists


@dataclass(frozen=True)
class Place:
    """A line of a file, counted from 1."""

    file: str
    line: int

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}"


class EpochnetError(Exception):
    """Base of every deliberate error."""


class InputError(EpochnetError):
    """A file, survey or option is wrong, and the same input will fail again.

    Where single lines are at fault, `file` names their file and `causes` has the cause for each line.
    """

    file: str | None = None
    causes: Mapping[int, str] = {}

    @classmethod
    def at(cls, place: Place | str, cause: str) -> Self:
        if isinstance(place, str):
            return cls(f"{place}: {cause}")
        return cls.at_lines(place.file, [(place.line, cause)])

    @classmethod
    def at_lines(cls, file: str, causes: Iterable[tuple[int, str]]) -> Self:
        """The message tells of the first line."""
        found: dict[int, str] = {}
        for line, cause in islice(causes, _MOST_LINES):
            found.setdefault(int(line), cause)
        line, cause = next(iter(found.items()))
        error = cls(f"{Place(file, line)}: {cause}")
        error.file, error.causes = file, found
        return error


class LimitError(InputError):
    """The input is past a documented limit of size or nesting."""


class ComputationError(EpochnetError):
    """The input was well formed, but no trustworthy result follows from it."""


def listing(names: Sequence[object], most: int = 10) -> str:
    """Names for a message: "A, B and C", cut short after `most`."""
    words = [str(name) for name in names[:most]]
    if len(names) > most:
        words.append(f"{len(names) - most} more")
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def nearest_name(name: str, known: Collection[str]) -> str | None:
    """A question that offers the known name which is most like this one, if any is like it."""
    folded = {one.casefold(): one for one in sorted(known, reverse=True)}
    found = get_close_matches(name.casefold(), folded, 1, 0.4)
    return f'Did you mean "{folded[found[0]]}"?' if found else None
