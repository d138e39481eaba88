"""The options of reading. Each settles something that a file can leave open."""

import codecs
import re
from typing import Literal
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from epochnet.model.frame import Axes
from epochnet.model.options import Options
from epochnet.reductions.options import ReductionOptions

LengthUnit = Literal["m", "km", "cm", "mm", "ft", "usft"]

# Python also calls such things as punycode and unicode_escape encodings. No file is saved in them.
_CHARACTER_SETS = ("utf-8", "utf-16", "utf-32", "ascii", "cp", "iso8859", "mac", "koi8", "gb", "big5", "euc")
_CHARACTER_SETS_TOO = ("shift_jis", "tis-620")


def codec_name(encoding: str) -> str | None:
    """Python's name for a character set, or None if there is no such set."""
    try:
        name = codecs.lookup(re.sub(r"^cp-", "cp", encoding.strip().lower())).name
    except (LookupError, ValueError):
        return None
    return name if name.startswith(_CHARACTER_SETS + _CHARACTER_SETS_TOO) else None


class FileOptions(Options):
    """What a file states itself always wins over a unit or axes given here."""

    angle_unit: Literal["gon", "deg", "dms", "rad"] | None = Field(
        None, description="Unit of angles for which a table names none. dms reads 12.3045 as 12°30'45\"."
    )
    length_unit: LengthUnit | None = Field(
        None, description="Unit of lengths and coordinates for which a table names none. Otherwise metres."
    )
    sd_angle_unit: Literal["cc", "mgon", "gon", "arcsec", "deg", "mrad", "rad"] | None = Field(
        None, description="Unit of the standard deviations of angles, where a table names none."
    )
    sd_length_unit: LengthUnit | None = Field(
        None, description="Unit of the standard deviations of lengths, where a table names none."
    )
    axes: Axes | None = Field(
        None, description="Where columns called x and y point: en is x east and y north, ne is x north."
    )
    encoding: str | None = Field(
        None, description="Code page of files that are not Unicode, such as cp1250 or cp1252.", max_length=40
    )
    decimal_mark: Literal["point", "comma"] | None = Field(
        None, description="Decimal mark of tables in which a number like 1,234 could be read in two ways."
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="Order of day, month and year in dates like 01/02/2026."
    )
    time_zone: str | None = Field(
        None,
        description="Zone of times that carry no offset, such as Europe/Prague. Otherwise UTC.",
        max_length=64,
    )
    year: int | None = Field(
        None, ge=1980, le=2099, description="Year of a file's first reading, for a clock that records none."
    )
    columns: tuple[str, ...] = Field(
        (),
        description='Meaning of a column, as "Header=meaning", or "Header=ignore" to leave it out.',
        max_length=256,
    )
    new_points: bool = Field(
        False, description="Let observations name points that the table of points lacks."
    )
    points_only: bool = Field(
        False, description="Accept points with no observations, such as the stations of a GNSS session."
    )
    vector_frame: Literal["local", "geocentric"] | None = Field(
        None, description="Whether dx, dy and dz of vectors follow the points' axes or are earth-centred."
    )
    vertical_angles: Literal["zenith", "elevation"] | None = Field(
        None,
        description="Whether raw vertical angles count from the zenith, as is usual, or from the horizon.",
    )
    station: str | None = Field(
        None,
        pattern=r"^[^\x00-\x1f]+$",
        max_length=128,
        description="Id of a station that a raw file does not name.",
    )
    station_codes: tuple[str, ...] = Field(
        (), max_length=20, description="Code in GSI word 41 that starts a set-up. Otherwise the usual ones."
    )
    turning_points: Literal["shared", "separate"] | None = Field(
        None,
        description="Whether a level's running numbers that come again are the same points. Otherwise "
        "their heights decide.",
    )

    @field_validator("station_codes", mode="before")
    @classmethod
    def _codes_as_texts(cls, codes: object) -> object:
        codes = [codes] if isinstance(codes, str | int) else codes
        return [str(code)[:16] for code in codes] if isinstance(codes, list | tuple) else codes

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        if encoding is not None and codec_name(encoding) is None:
            raise ValueError("there is no such encoding; usual ones are utf-8, cp1250, cp1251 and cp1252")
        return encoding

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, zone: str | None) -> str | None:
        try:
            if zone not in (None, "UTC"):
                ZoneInfo(str(zone))
        except (KeyError, ValueError, OSError):
            raise ValueError("there is no such time zone; write it like Europe/Prague or UTC") from None
        return zone

    @field_validator("columns", mode="before")
    @classmethod
    def _columns_as_pairs(cls, columns: object) -> object:
        if isinstance(columns, dict):
            return [f"{header}={meaning}" for header, meaning in columns.items()]
        return [columns] if isinstance(columns, str) else columns

    @field_validator("columns")
    @classmethod
    def _pairs_are_whole(cls, columns: tuple[str, ...]) -> tuple[str, ...]:
        if not all("=" in pair and len(pair) <= 200 for pair in columns):
            raise ValueError('write each as "Header=meaning", such as "Pkt=id" or "Weather=ignore"')
        return columns


class ReadOptions(ReductionOptions, FileOptions):
    """All that takes files to a survey. CLI and upload both read this declaration."""
