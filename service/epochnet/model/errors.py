"""The errors that epochnet raises on purpose. Each message names the place, the cause and the way out."""

from collections.abc import Collection, Sequence
from difflib import get_close_matches


class EpochnetError(Exception):
    """Base of every deliberate error."""


class InputError(EpochnetError):
    """A file, survey or option is wrong, and the same input will fail again."""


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
