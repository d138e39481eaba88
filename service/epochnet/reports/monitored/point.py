"""One point through time: its charts, its trend in words, and its epochs as a table."""

from collections.abc import Iterator, Sequence
from zoneinfo import ZoneInfo

import numpy as np

from epochnet.analysis.adjustment.regions import confidence_factor
from epochnet.model.arrays import FloatArray
from epochnet.model.frame import Axes
from epochnet.monitoring.options import QUANTITIES, Limits, Quantity
from epochnet.reports.drawing import series
from epochnet.reports.drawing.svg import Figure
from epochnet.reports.layout import Heading, Section, names_of, texts
from epochnet.reports.monitored.charts import chart
from epochnet.reports.monitored.displacements import (
    CONFIDENCE,
    LEVEL,
    Item,
    covariances_of,
    numbers,
    verdict_on,
)
from epochnet.series.channel import Channel
from epochnet.series.rule import LEVELS
from epochnet.series.samples import DAY, latest
from epochnet.series.vectors import lengths_of
from epochnet.store.times import clock, duration

QUANTITY_NAMES = {
    "displacement": "Total displacement",
    "horizontal": "Horizontal displacement",
    "vertical": "Vertical displacement",
    "along": "Displacement along the axis",
    "velocity": "Velocity",
    "median_displacement": "Moving median, total",
    "median_horizontal": "Moving median, horizontal",
    "median_vertical": "Moving median, vertical",
    "median_along": "Moving median, along the axis",
}


def _along(directions: FloatArray, shifts: FloatArray, covariances: FloatArray) -> FloatArray:
    """The sd of each displacement in its own direction, which is a unit vector."""
    directions = np.nan_to_num(np.broadcast_to(directions, shifts.shape))
    return np.asarray(
        np.sqrt(np.maximum(np.einsum("pi,pij,pj->p", directions, np.nan_to_num(covariances), directions), 0))
    )


def _quantities(
    items: Sequence[Item], axes: Axes | None, limits: Limits
) -> Iterator[tuple[str, Quantity | None, FloatArray, FloatArray]]:
    """Title, the quantity whose thresholds apply, values and sd. First come those that have thresholds."""
    shifts, covariances = numbers(items, "dx", "dy", "dz"), covariances_of(items)
    if "sd_dx" not in items[0]:  # not monitored: each epoch has only its own precision
        covariances = numbers(items, "sd_x", "sd_y", "sd_z")[:, None] ** 2 * np.eye(3)
    lengths: tuple[tuple[Quantity, list[float]], ...] = (
        ("displacement", [1, 1, 1]),
        ("horizontal", [1, 1, np.nan]),
    )
    for quantity, mask in lengths:
        if limits.is_set(quantity):
            own = lengths_of(part := shifts * mask)
            size = lengths_of(latest(part, 1)[:, 0]) + 0.0 * own  # a levelling leaves the plan as it was
            sd = _along(part / np.where(own > 0, own, np.nan)[:, None], shifts, covariances)
            yield QUANTITY_NAMES[quantity], quantity, size, sd
    if limits.is_set("along") and limits.axis:
        unit = np.array(limits.axis) / np.linalg.norm(limits.axis) * np.isfinite(shifts)
        values = np.where(unit.any(axis=1), np.nansum(shifts * unit, axis=1), np.nan)
        yield QUANTITY_NAMES["along"], "along", values, _along(unit, shifts, covariances)
    for axis in (2, 0, 1) if limits.is_set("vertical") else range(3):
        title = "Change of height" if axis == 2 else f"Displacement to the {names_of(axes)[axis]}"
        yield title, "vertical" if axis == 2 else None, shifts[:, axis], np.sqrt(covariances[:, axis, axis])


def series_figures(
    items: Sequence[Item], axes: Axes | None, limits: Limits, events: Sequence[Item], zone: str
) -> Iterator[Figure]:
    for title, quantity, values, sd in _quantities(items, axes, limits) if items else ():
        if np.isfinite(values).any():
            thresholds = {
                level: 1e3 * limit
                for level in LEVELS
                if quantity and (limit := limits.threshold(level, quantity))
            }
            is_signed = quantity in ("vertical", "along")
            yield chart(title, items, 1e3 * values, 1e3 * sd, "mm", thresholds, is_signed, events, zone)


def inverse_velocity_figures(trend: Item, zone: str) -> Iterator[Figure]:
    """Only for a point that is speeding up towards a failure."""
    if trend["failure"] and (rows := trend["inverse_velocity"]):
        times = np.array([row["at"].timestamp() for row in rows])
        values, sd = numbers(rows, "value", "sd").T / 1e3
        spread, weak = sd * confidence_factor(1, CONFIDENCE, None), np.zeros(len(rows), dtype=bool)
        line = series.Series(times, values, spread, weak, "days per mm", ZoneInfo(zone))
        caption = "A slope tends to fail about when this reaches zero. Steady creep gives a level line."
        yield Figure(
            "Inverse velocity",
            series.draw(line, "Inverse velocity"),
            caption,
            [("band", f"{LEVEL} confidence")],
        )


def last_in_words(item: Item, axes: Axes | None, zone: str) -> str:
    shift = 1e3 * numbers([item], "dx", "dy", "dz")
    parts = [
        f"{name} {value:+z.1f}"
        for name, value in zip(names_of(axes), shift[0], strict=True)
        if np.isfinite(value)
    ]
    size = f"{lengths_of(shift)[0]:.1f} mm ({', '.join(parts)})" if parts else "no displacement is known"
    verdict = verdict_on(item) or "no movement found" * ("moved" in item)
    return f"On {clock(item['observed_at'], zone)}: {size}{': ' * bool(verdict)}{verdict}."


def trend_facts(trend: Item, channel: Channel, zone: str) -> list[tuple[str, str]]:
    facts, (factor, unit) = [], channel.shown

    def rate(value: float, digits: int) -> str:
        return np.format_float_positional(factor * value, digits, fractional=False, trim="-")

    for name, key, per in (
        ("Recent velocity", "recent_velocity", "a day"),
        ("Mean velocity", "velocity", "a day"),
        ("Acceleration", "acceleration", "a day²"),
    ):
        if found := trend[key]:
            window = f" over {duration(DAY * found['window_days'])}"
            remark = "significant" if found["significant"] else "not significant"
            facts.append(
                (
                    name,
                    f"{rate(found['value'], 3)} {unit} {per}{window}, sd {rate(found['sd'], 2)} ({remark})",
                )
            )
    if step := trend["step"]:
        between = f"between {clock(step['after'], zone)} and {clock(step['before'], zone)}"
        facts.append(("Step", f"{channel.amount(step['value'])} {between}"))
    if failure := trend["failure"]:
        day = clock(failure["at"], zone)[:10]
        facts.append(
            ("Inverse velocity", f"reaches zero on {day}, with an sd of {failure['sd_days']:.1f} days")
        )
    return facts


def threshold_facts(limits: Limits) -> list[tuple[str, str]]:
    facts = []
    for quantity in QUANTITIES:
        unit = "mm a day" if quantity == "velocity" else "mm"
        if levels := [
            f"{level} {1e3 * limit:g} {unit}"
            for level in LEVELS
            if (limit := limits.threshold(level, quantity))
        ]:
            facts.append((QUANTITY_NAMES[quantity], ", ".join(levels)))
    return facts


def noise_facts(items: Sequence[Item], axes: Axes | None) -> list[tuple[str, str]]:
    """The sd of the last sound position, beside the one that the observations' given sd imply."""
    if not (sound := [item for item in items if not item["weak"]][-1:]):
        return []
    used, given = (1e3 * numbers(sound, *(key + axis for axis in "xyz"))[0] for key in ("sd_", "given_sd_"))

    def words(sd: FloatArray) -> str:
        named = zip(names_of(axes), sd, strict=True)
        return ", ".join(f"{name} {value:.2f} mm" for name, value in named if np.isfinite(value))

    is_learnt = not np.allclose(used, given, equal_nan=True)
    return [
        ("Given sd", words(given)),
        ("Learnt sd", words(used) if is_learnt else "none yet, so the given sd is used"),
    ]


def epoch_section(items: Sequence[Item], axes: Axes | None, zone: str) -> Section:
    """Newest first."""
    items, names = items[::-1], names_of(axes)
    shifts, places = 1e3 * numbers(items, "dx", "dy", "dz"), numbers(items, "x", "y", "z")
    columns = [
        texts("observed", (clock(item["observed_at"], zone) for item in items)),
        Heading("total", lengths_of(shifts), 1),
        *(Heading(f"d {name}", shifts[:, axis], 1) for axis, name in enumerate(names)),
        texts("verdict", map(verdict_on, items)),
        *(Heading(name, places[:, axis], 4) for axis, name in enumerate(names)),
        texts("campaign", (item["campaign"] for item in items)),
    ]
    return Section(
        "Epochs", notes=["Newest first. Displacements in mm, and coordinates in m."], columns=columns
    )
