"""Thresholds in a form. People type millimetres there, and the settings hold metres."""

from collections.abc import Mapping
from decimal import Decimal, InvalidOperation
from typing import Any

from epochnet.model.errors import InputError
from epochnet.monitoring.options import QUANTITIES
from epochnet.reports.monitored.point import QUANTITY_NAMES
from epochnet.series.rule import LEVELS
from epochnet.web.visits import Visit

KEYS = [f"{level}_{quantity}" for quantity in QUANTITIES for level in LEVELS]

_OFF = "off"
_LARGEST = 10**9


def level_texts(visit: Visit, stated: Mapping[str, Any]) -> list[tuple[str, str, list[tuple[str, str, str]]]]:
    """For each quantity its name and unit, and for each level its name, key and text."""

    def text(key: str) -> str:
        if key not in stated:
            return ""
        return _OFF if stated[key] is None else f"{Decimal(str(stated[key])).scaleb(3):f}"

    return [
        (
            QUANTITY_NAMES[quantity],
            "mm a day" if quantity == "velocity" else "mm",
            [
                (level, key, visit.form.get(key, text(key)))
                for level in LEVELS
                for key in [f"{level}_{quantity}"]
            ],
        )
        for quantity in QUANTITIES
    ]


def levels_from(visit: Visit, others: Mapping[str, Any]) -> dict[str, Any]:
    """`others`, with the form's levels in place of any that it has."""
    values = {key: value for key, value in others.items() if key not in KEYS}
    for key in KEYS:
        if text := visit.sent(key):
            values[key] = None if text.lower() == _OFF else _metres(key, text)
    return values


def _metres(key: str, text: str) -> float:
    try:
        if 0 < (millimetres := Decimal(text)) <= _LARGEST:
            return float(millimetres.scaleb(-3))
    except InvalidOperation:
        pass
    level, _, quantity = key.partition("_")
    raise InputError(
        f"{QUANTITY_NAMES[quantity]}, {level}: {text!r:.40} is not a number of mm above 0. Write it like 5 "
        f"or 2.5, or leave it empty."
    )
