"""The words of a GSI file, as columns with one entry per block. A block is a line.

A word is a two- or three-digit index, flags that end with the unit's digit, a sign, and 8 or 16 characters.
"""

import math
import re
from collections.abc import Iterable
from typing import NoReturn

import numpy as np
from numpy.typing import NDArray

from epochnet.formats import limits
from epochnet.formats.text import Text, shown
from epochnet.model.arrays import BoolArray, FloatArray, IntArray
from epochnet.model.errors import InputError, Place

_HEAD = 7
# By the unit's digit: the size of the unit, and the decimal places of a value.
_LENGTH_UNITS = {"0": (1.0, 3), "1": (0.3048, 3), "6": (1.0, 4), "7": (0.3048, 4), "8": (1.0, 5)}
_ANGLE_UNITS = {
    "2": (math.pi / 200, 5),
    "3": (math.pi / 180, 5),
    "4": (math.pi / 180, 5),
    "5": (math.pi / 3200, 4),
}
_DECIMAL = re.compile(r" *\d*[.,]\d+| *\d+[.,]", re.ASCII)
# Format files that imitate GSI shorten the flags of coordinates, and put a point before extra digits.
_SHORT_HEAD = re.compile(r"( 8[1-6]\.\.)(?=[+-])")
_EXTRA_DIGITS = re.compile(r" 2[12]\.\d\d4\+0*[1-9]\d{4,6}\.\d")
_NO_VALUE = re.compile(r"[0 ]*[-.? ]*")
_ANOTHER_WORD = re.compile(r"\s\S{4,7}[+-]\S{7}|\s\d\d[\d.]{2}|\*\d\d")
_NO_BLOCK = 'the block does not start with a GSI word. Correct it, or put "!" before it to leave it out.'


class Words:
    """`foot` is the length of the foot in metres. `strays` are the lines that hold no block."""

    def __init__(self, text: Text, foot: float) -> None:
        self.name, self.foot = text.name, foot
        limits.ROWS.check(text.content.count("\n"), text.name)
        limits.CELLS.check(text.content.count("+") + text.content.count("-"), text.name)
        self.text = "\n" * _HEAD + _SHORT_HEAD.sub(r"\1..", text.content) + "\n" * 24
        self.extra_digits = _EXTRA_DIGITS.search(text.content[:100_000]) is not None
        self.bytes = data = np.frombuffer(self.text.encode("latin-1", "replace"), dtype=np.uint8)
        starts = np.flatnonzero((data == ord("+")) | (data == ord("-"))) - 6
        starts = starts[np.isin(data[starts - 1], list(b" \t\n*"))]
        for position in range(6):
            character = data[starts + position]
            starts = starts[_is_digit(character) | (character == ord(".")) & (position > 1)]
        breaks = np.flatnonzero(data == ord("\n"))
        filled = (data > ord(" ")) & (data != ord("*"))
        runs = np.flatnonzero(filled[1:] & ~filled[:-1]) + 1
        run_lines = np.searchsorted(breaks, runs)
        openers = runs[np.diff(run_lines, prepend=0) > 0]
        is_block = np.append(starts, -1)[np.searchsorted(starts, openers)] == openers
        lines = np.searchsorted(breaks, openers)
        self.lines: IntArray = lines[is_block] - _HEAD + 1
        self.strays: list[int] = (lines[~is_block] - _HEAD + 1).tolist()
        word_lines = np.searchsorted(breaks, starts)
        damaged = (
            ~is_block & np.isin(lines, word_lines, kind="table") & ~np.isin(data[openers], list(b"!#;/"))
        )
        if damaged.any():
            raise InputError.at_lines(self.name, ((line - _HEAD + 1, _NO_BLOCK) for line in lines[damaged]))
        kept = np.isin(word_lines, lines[is_block], kind="table")
        self.starts, word_lines = starts[kept], word_lines[kept]
        self.block = np.searchsorted(lines[is_block], word_lines)
        run_ends = np.flatnonzero((data[:-1] > ord(" ")) & (data[1:] <= ord(" "))) + 1
        limit = np.minimum(np.append(self.starts[1:], len(data)), breaks[word_lines])
        self.ends = np.maximum(
            run_ends[np.searchsorted(run_ends, limit, side="right") - 1], self.starts + _HEAD
        )
        index = 10 * (data[self.starts] - np.int64(48)) + data[self.starts + 1] - 48
        longer = _is_digit(data[self.starts + 2]) & (index != 11) & (index // 10 != 4)
        self.index = np.where(longer, 10 * index + data[self.starts + 2] - 48, index)
        self.present = set(np.flatnonzero(np.bincount(self.index)).tolist())
        long = np.flatnonzero(self.ends - self.starts > _HEAD + 17).tolist()
        if joined := [word for word in long if _ANOTHER_WORD.search(self._data(word)[:200])]:
            self._fail_at(joined, "runs into a damaged word. Correct the block.")

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, block: int) -> Place:
        return Place(self.name, int(self.lines[block]))

    def _data(self, word: int) -> str:
        return self.text[self.starts[word] + _HEAD : self.ends[word]]

    def _fail_at(self, words: Iterable[int], cause: str) -> NoReturn:
        wholes = ((self.block[word], self.text[self.starts[word] : self.ends[word]]) for word in words)
        raise InputError.at_lines(
            self.name, ((self.lines[block], f"word {shown(whole)} {cause}") for block, whole in wholes)
        )

    def _words(self, index: int) -> IntArray:
        words = np.flatnonzero(self.index == index) if index in self.present else np.zeros(0, dtype=np.int64)
        if (again := np.diff(self.block[words]) == 0).any():
            self._fail_at(words[1:][again], "comes twice in its block. Start a new line for each block.")
        return words

    def has(self, *indices: int) -> BoolArray:
        found = np.zeros(len(self), dtype=bool)
        if self.present.intersection(indices):
            found[self.block[np.isin(self.index, indices, kind="sort")]] = True
        return found

    def flags(self, index: int, position: int) -> NDArray[np.str_]:
        """The character at a position, from 1, of each block's word, or ""."""
        words, flags = self._words(index), np.zeros(len(self), dtype=np.uint32)
        flags[self.block[words]] = self.bytes[self.starts[words] + position - 1]
        return flags.view("U1")

    def texts(self, index: int, signed: bool = False) -> list[str]:
        """The data without its padding zeros, or whole with its sign. Empty where the word is absent."""
        words, texts = self._words(index), [""] * len(self)
        spans = (self.block[words], self.starts[words] + _HEAD - signed, self.ends[words])
        for block, start, end in zip(*(column.tolist() for column in spans), strict=True):
            texts[block] = self.text[start:end].lstrip("0 ") or "0"
        return texts

    def lengths(self, index: int, blocks: BoolArray | None = None, unit: str = "0") -> FloatArray:
        """Metres, or NaN. `unit` is the digit for words that have none."""
        units = {
            digit: (1.0 if size == 1 else self.foot, places)
            for digit, (size, places) in _LENGTH_UNITS.items()
        }
        return self._numbers(index, units | {".": units[unit]}, "length (0, 1, 6, 7 or 8)", blocks)

    def angles(self, index: int) -> FloatArray:
        """Radians, or NaN."""
        return self._numbers(index, _ANGLE_UNITS, "angle (2, 3, 4 or 5)", None)

    def _numbers(
        self, index: int, units: dict[str, tuple[float, int]], kind: str, blocks: BoolArray | None
    ) -> FloatArray:
        words = self._words(index)
        words = words if blocks is None else words[blocks[self.block[words]]]
        starts, widths = self.starts[words], self.ends[words] - self.starts[words] - _HEAD
        sizes, places = np.full(256, np.nan), np.zeros(256)
        for code, unit in units.items():
            sizes[ord(code)], places[ord(code)] = unit
        digits, plain = np.zeros(len(words)), (widths == 8) | (widths == 16)
        for position in range(int(widths[plain].max(initial=0))):
            character, inside = self.bytes[starts + _HEAD + position], position < widths
            plain &= _is_digit(character) | ~inside
            digits = np.where(inside, 10 * digits + (character - 48.0), digits)
        digit = self.bytes[starts + 5]
        scale = 10.0 ** places[digit]
        uniform = len(words) > 2 and not np.ptp(widths)
        damaged: dict[int, str] = {}
        for row in np.flatnonzero(~plain).tolist():
            try:
                digits[row] = self._unusual(words[row], scale[row], uniform)
            except InputError as error:
                damaged |= error.causes
        if damaged:
            raise InputError.at_lines(self.name, damaged.items())
        if (wrong := np.isnan(sizes[digit]) & (digits > 0)).any():
            self._fail_at(words[wrong], f"has no unit of {kind} in its sixth place. Correct it.")
        values = digits / scale
        if (packed := digit == ord("4")).any():
            minutes, tenths = np.divmod(np.nan_to_num(digits), 1000)
            degrees, minutes = np.divmod(minutes, 100)
            if (wrong := packed & ((minutes >= 60) | (tenths > 600))).any():
                self._fail_at(words[wrong], "has 60 or more minutes or seconds. Correct it.")
            values = np.where(packed & ~np.isnan(digits), degrees + minutes / 60 + tenths / 36_000, values)
        if (
            wrong := values * np.nan_to_num(sizes[digit]) > (4 * math.pi if units is _ANGLE_UNITS else 1e9)
        ).any():
            self._fail_at(words[wrong], "is too large. Correct it.")
        column = np.full(len(self), np.nan)
        signs = np.where(self.bytes[starts + 6] == ord("-"), -1.0, 1.0)
        column[self.block[words]] = signs * values * np.nan_to_num(sizes[digit])
        return column

    def _unusual(self, word: int, scale: float, uniform: bool) -> float:
        """Data with a decimal point, blanks for zeros, or dashes where nothing was measured."""
        data = self._data(word)
        if len(data) <= 20:
            if data.isascii() and data.strip().isdigit():
                if len(data) in (8, 16) or uniform:
                    return float(data)
            elif _DECIMAL.fullmatch(data):
                return self._with_point(word, data.replace(",", "."), scale)
            elif data and _NO_VALUE.fullmatch(data):
                return math.nan
        return self._fail_at(
            [word], "does not hold a number of 8 or 16 digits. The file is cut or damaged here."
        )

    def _with_point(self, word: int, data: str, scale: float) -> float:
        """The point follows the metres or degrees, or else the millimetres or seconds."""
        index, unit = self.index[word], chr(self.bytes[self.starts[word] + 5])
        if self.extra_digits and index // 10 != 4:
            return float(data) * (10 if unit == "4" else scale / 1000)
        if len(data.partition(".")[2]) < 3 and float(data) > 20 and index not in (21, 22):
            self._fail_at([word], "could be in metres or millimetres. Write metres with three decimals.")
        return round(float(data) * scale, 6)


def _is_digit(characters: NDArray[np.uint8]) -> BoolArray:
    return (characters >= ord("0")) & (characters <= ord("9"))
