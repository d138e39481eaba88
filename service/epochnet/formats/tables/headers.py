"""What the cells of a header row mean, and so which kind of table follows."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from epochnet.formats.text import shown
from epochnet.model.errors import InputError, listing


def _words(**spellings: str) -> dict[str, str]:
    """Each spelling, without blanks and punctuation, to its meaning."""
    return {
        word: meaning
        for meaning, words in spellings.items()
        for word in (meaning.replace("_", ""), *words.split())
    }


def _sd_of(**quantities: str) -> dict[str, str]:
    spellings = {}
    for meaning, words in quantities.items():
        for word in (meaning.replace("_", ""), *words.split()):
            for sd in ("sd", "sigma", "std", "stdev", "stddev"):
                spellings[sd + word] = spellings[word + sd] = f"sd_{meaning}"
    return spellings


def _pairs(axes: str, names: Sequence[str]) -> dict[str, str]:
    """corr_xy, cov_xy and the like, with the axes in either order."""
    spellings = {}
    for i, j in ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)):
        for meaning, words in (("cov", "cov c"), ("corr", "corr rho r correlation" * (i != j))):
            for word in words.split():
                for pair in (axes[i] + axes[j], axes[j] + axes[i]):
                    spellings[word + pair] = f"{meaning}_{names[i]}{names[j]}"
    return spellings


UNITS = _words(
    m="metre metres meter meters",
    km="kilometre kilometres kilometer kilometers",
    cm="centimetre centimetres centimeter centimeters",
    mm="millimetre millimetres millimeter millimeters",
    ft="foot feet ift",
    usft="ftus usfeet usfoot ussurveyfoot ussurveyfeet sft",
    gon="gons grad grads gradian gradians g",
    mgon="milligon",
    cc="dmgon",
    deg="degree degrees dd decimaldegrees",
    dms="ddmmss dddmmss ddmmsss sexagesimal",
    arcsec="sec second seconds arcsecond arcseconds arcsecs s",
    rad="radian radians",
    mrad="milliradian",
    mil="mils",
    m2="",
    mm2="",
    celsius="c degc",
    fahrenheit="f degf",
    kelvin="k",
    hpa="mbar mb",
    kpa="",
    pa="",
    mmhg="torr",
    inhg="",
    percent="pct rh",
    ppm="",
    utc="gmt",
)
_SYMBOLS = {"°": "deg", "º": "deg", '"': "arcsec", "''": "arcsec", "\u2033": "arcsec", "%": "percent"}

_POINT = "point pointid pointname pointno pointnumber pt ptid ptno pnt name punkt punktnummer punktnr pkt pnr"
_ENDS = _words(
    **{"from": "station stn stationid stationname fromid frompoint fromstation at standpoint standpunkt von"},
    to="target toid topoint tostation targetid targetname targetpoint foresight zielpunkt ziel nach",
    from_height="hi ih fromdh instrumentheight instheight instrheight heightofinstrument stationheight "
    "instrumentenhohe",
    to_height="ht th hr todh targetheight reflectorheight prismheight heightoftarget zielhohe reflektorhohe",
    group="class gruppe",
    time="datetime timestamp observedat zeit uhrzeit zeitstempel",
    date="day datum",
)
_FIELD = _words(
    set="setid setno setup setupid satz",
    round="roundno cycle series",
    face="lage telescopeface",
    temperature="temp airtemperature drytemperature temperatur",
    pressure="press airpressure luftdruck druck",
    humidity="hum rh relativehumidity relhumidity feuchte luftfeuchte",
    applied_ppm="ppm atmosphericppm atmosppm",
    applied_constant="prismconstant prismconst reflectorconstant prismenkonstante",
    additive_constant="additionconstant",
)
_COVARIANCES = _pairs("xyz", "xyz") | _pairs("enh", "enh") | _pairs("enu", "enh")
_SD_OF_AXES = _sd_of(east="e easting de", north="n northing dn", height="h u up z dz dh du", x="dx", y="dy")
_SD_OF_AXES |= {"sx": "sd_x", "sy": "sd_y", "sz": "sd_height"}
_UNIT_COLUMNS = _words(
    unit="units valueunit einheit", sd_unit="sdunits sigmaunit stdevunit stdunit stddevunit"
)
_SD = "sigma std stdev stddev standarddeviation stdabw standardabweichung"

# For each kind of table, in the order in which they are tried: its spellings.
VOCABULARY: dict[str, dict[str, str]] = {
    "observations": _ENDS
    | _FIELD
    | _UNIT_COLUMNS
    | _words(
        type="kind obstype observationtype typ art",
        back="backsight bs backid backpoint",
        value="val observed observedvalue measured measurement reading wert messwert",
        sd=_SD,
        radius="intervalradius",
        length="sectionlength",
        correlations="",
    ),
    "vectors": _ENDS
    | _UNIT_COLUMNS
    | _SD_OF_AXES
    | _COVARIANCES
    | _words(
        d_east="de deltae deltaeast deasting",
        d_north="dn deltan deltanorth dnorthing",
        d_height="dh du dup dz deltah deltau deltaup deltaz deltaheight",
        dx="deltax",
        dy="deltay",
    ),
    "pointings": _ENDS
    | _FIELD
    | dict.fromkeys([*_POINT.split(), "prism"], "to")
    | _words(
        hz="ha hzangle horizontal horizontalangle direction horizontaldirection richtung horizontalwinkel",
        v="va vz za vangle vertical verticalangle zenith zenithangle zenitwinkel zenitdistanz vertikalwinkel",
        slope_distance="slope slopedist sdist schragstrecke schragdistanz schragentfernung",
        horizontal_distance="hd hdist hzdist horizontaldist horizontalstrecke horizontaldistanz",
        distance="dist strecke distanz",
        height_difference="dh deltah heightdiff hohenunterschied",
        length="sectionlength",
        angle_unit="",
        sd=_SD,
    )
    | _UNIT_COLUMNS
    | _sd_of(hz="direction", v="zenith", distance="dist slopedistance slope", height_difference="dh"),
    "eccentricities": _words(
        eccentric="eccentricpoint eccentricstation eccentrictarget",
        centre="center centrepoint centerpoint zentrum",
        distance="e eccentricity offset",
        direction="hz",
        azimuth="bearing",
        height_difference="dh",
    ),
    "points": _UNIT_COLUMNS
    | _SD_OF_AXES
    | _COVARIANCES
    | _words(
        id=f"{_POINT} station no nr number mark",
        east="e easting eastings rechtswert rechts ost ostwert",
        north="n northing northings hochwert hoch nord nordwert",
        height="h z up elevation elev altitude level rl hohe ellipsoidalheight",
        x="",
        y="",
        latitude="lat breite",
        longitude="lon long lng lange",
        role="status positionrole",
        fixed="fix isfixed",
        height_role="zrole heightstatus",
    ),
}
VOCABULARY["series"] = (
    VOCABULARY["points"]
    | {word: meaning for word, meaning in _ENDS.items() if meaning in ("to", "time", "date")}
    | _words(epoch="", to="prism")
)
_MEASURES = {"hz", "v", "slope_distance", "horizontal_distance", "distance", "height_difference"}
# A table is of a kind if it has one column out of each of these sets.
_NEEDED: dict[str, list[set[str]]] = {
    "observations": [{"type"}, {"from"}, {"value", "to"}],
    "vectors": [{"from"}, {"to"}, {"dx", "d_east"}, {"dy", "d_north"}],
    "pointings": [{"to"}, _MEASURES],
    "eccentricities": [{"eccentric"}, {"centre"}],
    "points": [{"id"}, {"east", "north", "x", "y", "height", "latitude", "role"}],
    "series": [{"time", "date", "epoch"}, {"east", "x", "latitude", "height"}],
}
_REMARKS = _words(
    ignore="comment comments remark remarks note notes description desc code "
    "repetitions rounds index row bemerkung operator observer"
)
_MEANINGS = {meaning for words in VOCABULARY.values() for meaning in words.values()} | {"ignore"}
_BRACKETED = re.compile(r"(.*?)\s*[\[({]([^\[\](){}]*)[\])}]\s*")
_SUFFIXED = re.compile(r"(.+?)(?:\s+in\s+|[\s_/,.-]+)([^\s_/,.-]+)")


@dataclass(frozen=True)
class Column:
    position: int
    title: str
    unit: str | None  # a key of UNITS' values, or the text in brackets if it is no unit


@dataclass(frozen=True)
class Header:
    kind: str
    width: int
    columns: Mapping[str, Column]
    unknown: tuple[Column, ...]
    repeated: tuple[tuple[str, Column], ...]
    inferred: bool = False  # from the look of rows that have no header


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """Lower-case letters and digits alone, without accents."""
    text = text.casefold().replace("\u03c3", "sd").replace("\u03b4", "d").replace("hoehe", "hohe")
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text)))


def unit_named(text: str) -> str | None:
    text = text.strip(" []()")
    return "dms" if text.replace(" ", "") == "°'\"" else _SYMBOLS.get(text) or UNITS.get(plain(text))


def user_meanings(pairs: Sequence[str]) -> dict[str, str]:
    """The user's "Header=meaning" pairs. A meaning may carry a unit, as in "W1=hz [gon]"."""
    meanings = {}
    for pair in pairs:
        title, _, meaning = pair.rpartition("=")
        if not any(meaning_of(meaning, words)[0] for words in VOCABULARY.values()):
            known = listing(sorted(name for name in _MEANINGS if not name.startswith(("co", "sd_"))), most=99)
            raise InputError(f"Option columns: {shown(meaning)} is no meaning. The usual ones are {known}.")
        meanings[plain(title) or title.strip()] = meaning
    return meanings


def header_of(cells: Sequence[str], meanings: Mapping[str, str]) -> Header | None:
    """The header that these cells are, if they are one."""
    titles = [(position, cell.strip()) for position, cell in enumerate(cells) if cell.strip()]
    if len(titles) < 2 or any(len(title) > 200 for _, title in titles):
        return None
    headers = [_read_as(kind, titles, meanings) for kind in VOCABULARY]
    fitting = [head for head in headers if all(needed & head.columns.keys() for needed in _NEEDED[head.kind])]
    if fitting and fitting[-1].kind == "series":
        return _series_or_other(fitting[-1], fitting[0])
    if len(fitting) > 1 and fitting[0].kind == "observations" and "value" not in fitting[0].columns:
        return max(fitting, key=lambda head: len(head.columns))
    return fitting[0] if fitting else None


def _series_or_other(series: Header, first: Header) -> Header | None:
    """Coordinates beside readings are computed from them. A "dH" beside coordinates is a displacement."""
    in_plan = bool({"east", "x", "latitude"} & series.columns.keys())
    if first is series:
        return series if len(series.columns) > 2 and (in_plan or "to" in series.columns) else None
    if first.kind == "points":
        return first if series.repeated else series
    displacements = (
        first.kind == "pointings" and not {"hz", "v", "slope_distance", "from"} & first.columns.keys()
    )
    return series if in_plan and displacements else first


def may_start_header(cell: str, meanings: Mapping[str, str]) -> bool:
    if len(cell) > 200 or (cell[-1:].isdigit() and not meanings):
        return False
    return plain(cell) in meanings or any(meaning_of(cell, words)[0] for words in VOCABULARY.values())


def _read_as(kind: str, titles: Sequence[tuple[int, str]], meanings: Mapping[str, str]) -> Header:
    words = VOCABULARY[kind]
    if kind == "pointings":
        found = {meaning_of(meanings.get(plain(title), title), words)[0] for _, title in titles}
        if {"hz", "v"} <= found and "slope_distance" not in found:
            words = words | {"sd": "slope_distance"}
    columns: dict[str, Column] = {}
    unknown, repeated = [], []
    for position, title in titles:
        meaning, unit = meaning_of(title, words)
        bare, bracket = parts.groups() if (parts := _BRACKETED.fullmatch(title)) else (title, "")
        if stated := meanings.get(plain(title) or title) or meanings.get(plain(bare)):
            meaning, stated_unit = meaning_of(stated, words)
            unit = stated_unit or unit or unit_named(bracket) or bracket or None
        column = Column(position, title, unit)
        if meaning is None:
            unknown.append(column)
        elif meaning in columns:
            repeated.append((meaning, column))
        elif meaning != "ignore":
            columns[meaning] = column
    return Header(kind, titles[-1][0] + 1, columns, tuple(unknown), tuple(repeated))


def meaning_of(title: str, words: Mapping[str, str]) -> tuple[str | None, str | None]:
    """The meaning of a title, and the unit that it names."""
    title = title.strip()
    if parts := _BRACKETED.fullmatch(title):
        meaning = words.get(plain(parts[1])) or _REMARKS.get(plain(parts[1]))
        if meaning and (unit_named(parts[2]) or plain(title) not in words):
            return meaning, unit_named(parts[2]) or parts[2] or None
    if title.endswith(("°", "º")) and plain(title[:-1]) in words:
        return words[plain(title[:-1])], "deg"
    if meaning := words.get(plain(title)) or _REMARKS.get(plain(title)):
        return meaning, None
    if (parts := _SUFFIXED.fullmatch(title)) and plain(parts[1]) in words and unit_named(parts[2]):
        return words[plain(parts[1])], unit_named(parts[2])
    return None, None
