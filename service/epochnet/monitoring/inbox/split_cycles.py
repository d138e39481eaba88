"""Joins the pieces of a cycle during which its logger began a new file.

A log stays in the inbox for weeks, so the other piece is looked for there, whichever of them came first.
"""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from epochnet.formats import names
from epochnet.formats.source import Block
from epochnet.intake import ReadOptions
from epochnet.monitoring.inbox import cycles
from epochnet.monitoring.inbox.cycles import Cycle, Line
from epochnet.monitoring.inbox.file_names import printable

_END_BYTES = 2**20  # read at either end of a file. A cycle is far shorter
_LONGEST_PAUSE = 900  # seconds from one sight of a cycle to the next
_LONGEST_WAIT = 43_200  # seconds from the cycle before to the first sight of one that has begun


@dataclass(frozen=True)
class SplitCycle:
    name: str  # of the file in which it starts
    lines: list[Line]
    age: float  # seconds since any of its files changed

    def holds(self, line: Line) -> bool:
        return any(own.text.strip() == line.text.strip() for own in self.lines)

    def starts_with(self, cycle: Cycle) -> bool:
        """Its last line may be unfinished. The first sight, in its third line, tells it from others."""
        return cycle.has_end is False and all(map(self.holds, cycle.lines[: max(3, len(cycle.lines) - 1)]))


@dataclass(frozen=True, eq=False)
class _Piece:
    path: Path
    changed: float
    lines: tuple[Line, ...]
    block: Block
    next_station: str | None = None  # of the cycle that follows it in its file
    follows: float | None = None  # the time of the sight before it in its file


def through(path: Path, paths: Sequence[Path]) -> list[SplitCycle]:
    """The cycles in several pieces of which that file has one. A piece that could belong to two is left."""
    if not (own := {_content(piece) for piece in _pieces_of(path)}):
        return []
    pieces = {_content(piece): piece for other in sorted(paths)[::-1] for piece in _pieces_of(other)}.values()
    stations = {piece.block.station or piece.next_station for piece in pieces} - {None}
    rests = [piece for piece in pieces if piece.block.station is None and piece.block.seconds]
    chains = [_chain(piece, rests, len(stations) == 1) for piece in pieces if piece.block.station]
    used = [piece for chain in chains for piece in chain[1:]]
    return [
        SplitCycle(
            printable(chain[0].path.name),
            [line for piece in chain for line in piece.lines],
            time.time() - max(piece.changed for piece in chain),
        )
        for chain in chains
        if len(chain) > 1
        and own & set(map(_content, chain))
        and all(used.count(one) == 1 for one in chain[1:])
    ]


def _content(piece: _Piece) -> tuple[bytes, ...]:
    """The same in copies of a file."""
    return tuple(line.text for line in piece.lines)


def _chain(start: _Piece, rests: Sequence[_Piece], is_only_station: bool) -> list[_Piece]:
    def is_own(rest: _Piece) -> bool:
        if rest.next_station:
            return rest.next_station == start.block.station
        return is_only_station or names.point_in(rest.path.name) == names.point_in(start.path.name)

    chain, sights = [start], start.block.sights
    while not (last := chain[-1]).block.has_end and not last.next_station:
        pauses = {rest: pause for rest in rests if (pause := _pause(last, rest)) is not None}
        fitting = [rest for rest in pauses if not rest.block.sights & sights and is_own(rest)]
        if not fitting:
            break
        chain.append(min(fitting, key=lambda rest: (pauses[rest], -len(rest.lines))))
        sights |= chain[-1].block.sights
    return chain


def _pause(piece: _Piece, rest: _Piece) -> float | None:
    """The seconds between them, if the one can go on from the other."""
    own = piece.block.seconds
    end, longest = (own[1], _LONGEST_PAUSE) if own else (piece.follows, _LONGEST_WAIT)
    if end is None or rest.block.seconds is None:
        return None
    return pause if 0 <= (pause := rest.block.seconds[0] - end) <= longest else None


def _pieces_of(path: Path) -> tuple[_Piece, ...]:
    with suppress(OSError):
        if path.is_file() and not path.is_symlink():
            state = path.stat()
            return _read_pieces(path, state.st_size, state.st_ctime)
    return ()


@lru_cache(maxsize=1_024)
def _read_pieces(path: Path, size: int, changed: float) -> tuple[_Piece, ...]:
    return tuple(_loose_ends(path, size, changed))


def _loose_ends(path: Path, size: int, changed: float) -> Iterator[_Piece]:
    """The rest of a cycle with which the file begins, and the start of one with which it ends."""
    with path.open("rb") as stream:
        lines = cycles.lines_of(stream.read(_END_BYTES))
        if cycles.blocks_in(path.name, lines[:100], ReadOptions()) is None:
            return
        stream.seek(max(_END_BYTES, size - _END_BYTES))
        lines[-1:] = cycles.lines_of(lines[-1].text + stream.read(_END_BYTES), len(lines))
    if not lines[-1].text.endswith((b"\n", b"\r")):
        ended = replace(lines[-1], text=lines[-1].text + b"\n")
        lines[-1:] = [ended] if cycles.ends_whole(lines) else []
    if not (blocks := cycles.blocks_in(path.name, lines, ReadOptions())):
        return
    first, last = blocks[0], blocks[-1]
    if first.station is None:
        station = next((block.station for block in blocks if block.station), None)
        yield _Piece(path, changed, tuple(lines[: first.rows.stop]), first, next_station=station)
    if last.station and not last.has_end:
        follows = next((block.seconds[1] for block in blocks[-2::-1] if block.seconds), None)
        yield _Piece(path, changed, tuple(lines[last.rows.start :]), last, follows=follows)
