"""Reads XLSX workbooks. Every sheet with a table is part of the survey."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, time, timedelta
from typing import Any

import numpy as np

from epochnet.formats import limits
from epochnet.formats.options import ReadOptions
from epochnet.formats.source import InputFile, Part
from epochnet.formats.tables.reader import parts_of
from epochnet.formats.tables.sheet import Sheet
from epochnet.formats.text import shown
from epochnet.model.errors import EpochnetError, InputError, listing

# A formula whose value was never stored, which would read as an empty cell.
_UNCOMPUTED = re.compile(
    rb'<c r="(\w{1,12})"(?![^<>]{0,80}t="str")[^<>]{0,80}>'
    rb"<f[^<>]{0,200}(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>"
)
_PLAIN_BELOW = 2**20  # bytes, below which no rate of packing is suspect


def is_workbook(file: InputFile, opening: str, options: ReadOptions) -> bool:
    return file.content.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in file.content


def read_workbook(file: InputFile, options: ReadOptions) -> list[Part]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            check_archive(file)
            sheets = list(sheets_in(file))
    except EpochnetError:
        raise
    except Exception as error:  # the libraries raise whatever a damaged file leads them into
        raise InputError(
            f"{file.name}: the workbook is damaged ({shown(error)}). Open it and save it again, "
            "or save it as CSV."
        ) from None
    parts: list[Part] = []
    skipped = []
    for title, sheet, hidden in sheets:
        found = [] if hidden else parts_of(sheet, options)
        parts += found
        skipped += [shown(title)] * bool(sheet.rows and not found)
    if not parts:
        raise InputError(
            f'{file.name}: no sheet has a header row such as "id, east, north" or "type, from, to, value". '
            'Add one, or name its headers with --columns "Header=meaning".'
        )
    notes = [f"{file.name}: sheets that are hidden or have no known header are not read: {listing(skipped)}."]
    return [replace(parts[0], warnings=(*notes * bool(skipped), *parts[0].warnings)), *parts[1:]]


def check_archive(file: InputFile) -> None:
    """Sizes are taken from the directory. The zip reader never unpacks more than that announces."""
    with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
        members = archive.infolist()
        limits.ARCHIVE_MEMBERS.check(len(members), file.name)
        size = sum(member.file_size for member in members)
        limits.UNPACKED_BYTES.check(size, file.name)
        limits.PACKING.check(size // len(file.content) if size > _PLAIN_BELOW else 0, file.name)
        for member in members:
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile("unusual compression")
            with archive.open(member) as stream:
                content = stream.read(member.file_size)
            if content[:2] in (b"\xff\xfe", b"\xfe\xff", b"<\0", b"\0<"):
                content = content.replace(b"\0", b"")
            if b"<!ENTITY" in content or (b"<!DOCTYPE" in content and b"<!DOCTYPE svg" not in content):
                raise InputError(
                    f"{file.name}: the workbook has a DOCTYPE, which is never loaded. Save it again."
                )
            limits.WORKBOOK_CELLS.check(content.count(b"<c ") + content.count(b"<c>"), file.name)
            if b"<" in content[:8]:
                limits.WORKBOOK_NESTING.check(_depth(content), file.name)
            if b"<f" in content and (formula := _UNCOMPUTED.search(content)):
                raise InputError(
                    f"{file.name}: the formula in cell {formula[1].decode()} has no stored value. "
                    "Open the workbook in a spreadsheet program and save it."
                )


def _depth(xml: bytes) -> int:
    data = np.frombuffer(xml, dtype=np.uint8)
    opening, slash = data[:-1] == ord("<"), data == ord("/")
    opens = opening & ~slash[1:] & (data[1:] != ord("!")) & (data[1:] != ord("?"))
    closes = (opening & slash[1:]) | (slash[:-1] & (data[1:] == ord(">")))
    return int(np.cumsum(np.where(opens[opens | closes], 1, -1)).max(initial=0))


def sheets_in(file: InputFile) -> Iterator[tuple[str, Sheet, bool]]:
    from openpyxl import load_workbook

    book: Any = load_workbook(io.BytesIO(file.content), read_only=True, data_only=True, keep_links=False)
    limits.FILES.check(len(book.worksheets), file.name)
    cells = 0
    for source in book.worksheets:
        sheet = Sheet(f"{file.name}, sheet {shown(source.title)}", [], [], "workbook")
        source.reset_dimensions()
        for line, row in enumerate(source.iter_rows(), start=1):
            cells += len(row) + 1
            if line > limits.SHEET_ROWS.most or cells > limits.WORKBOOK_CELLS.most:
                limits.SHEET_ROWS.check(line, sheet.name)
                limits.WORKBOOK_CELLS.check(cells, file.name)
            if len(row) > limits.COLUMNS.most:
                limits.COLUMNS.check(
                    max((n for n, it in enumerate(row, 1) if it.value is not None), default=0), sheet.name
                )
            texts = [_text(cell) for cell in row[: limits.COLUMNS.most]]
            if any(map(str.strip, texts)):
                sheet.rows.append(tuple(texts))
                sheet.lines.append(line)
        yield source.title, sheet, source.sheet_state != "visible"


def _text(cell: Any) -> str:
    """A cell as a CSV file would have it. Numbers keep all digits, and their format's leading zeros."""
    value = cell.value
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):  # degrees, minutes and seconds that were taken for a duration
        minutes, seconds = divmod(round(abs(value.total_seconds()), 6), 60)
        return f"{'-' * (value.days < 0)}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, float) and not value.is_integer():
        return repr(value)
    if isinstance(value, bool):
        return str(value)
    padding = cell.number_format or ""
    return str(int(value)).zfill(len(padding[:40]) if not padding.strip("0") else 0)
