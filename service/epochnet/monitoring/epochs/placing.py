"""Gathers what an adjusted epoch is compared with, and decides whether it becomes the zero instead."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property, lru_cache

import numpy as np
from sqlalchemy import Connection

from epochnet.analysis.deformation.epochs import Epoch as Adjusted
from epochnet.analysis.tracking import ties
from epochnet.analysis.tracking.assessment import (
    Assessment,
    Base,
    DatumSettings,
    as_reference,
    assess,
    stations_of,
)
from epochnet.analysis.tracking.positions import Position
from epochnet.jobs.execute import compute
from epochnet.model.errors import EpochnetError
from epochnet.model.frame import Axes
from epochnet.model.result import Result
from epochnet.monitoring.epochs import events
from epochnet.monitoring.options import settings_of
from epochnet.store import results
from epochnet.store.database import Database
from epochnet.store.monitoring import alarms, epochs, monitors, positions
from epochnet.store.monitoring.positions import Choice
from epochnet.store.monitoring.records import Epoch
from epochnet.store.records import Campaign, Network

_MISDATED = timedelta(days=3_653)  # before the zero. A logger that has lost its clock starts in 1970 or 2000.


@dataclass(frozen=True, eq=False)
class Outcome:
    assessment: Assessment
    axes: Axes
    stations: list[str]
    base_id: int  # the campaign that it was compared with: its own, if it is the zero
    newcomers: Sequence[str] = ()  # the points whose series start with it


class Placing:
    def __init__(self, database: Database, network: Network, campaign: Campaign, result: Result) -> None:
        self._database, self._network, self._campaign, self._result = database, network, campaign, result
        self._settings, self._time = settings_of(network), campaign.observed_at
        self._datum = DatumSettings(self._settings.reference_points, self._settings.free_scale)
        self._adjusted = ties.epoch_of(result)
        with database.reading() as connection:
            self._zero = epochs.of_campaign(
                connection, monitors.of(connection, network.id).reference_campaign_id
            )
            self._in_alarm = {one.point for one in alarms.standing(connection, network.id) if one.channel}
            self._is_doubtful = self._time >= epochs.horizon(connection)

    def outcome(self) -> Outcome:
        """Unless one is chosen, the zero is the earliest sound epoch."""
        zero = self._zero
        if (
            zero is None
            or zero.campaign_id == self._campaign.id
            or self._campaign.name == self._settings.reference
        ):
            return self._as_zero
        if not self._would_be_a_better_zero(zero):
            return self._compared(zero)
        if objection := self._objection_to_a_new_zero(zero):
            return _remarked(self._compared(zero), f'{objection} To count from it, set "reference".')
        if self._time < zero.observed_at:
            return self._as_zero
        try:
            compared = self._compared(zero)
        except EpochnetError:
            return self._as_zero
        # A later zero would wipe out what has moved so far.
        found, alpha = compared.assessment.positions, self._settings.alpha
        return (
            compared if any(one.p_value < alpha for one in found if one.role == "target") else self._as_zero
        )

    def _would_be_a_better_zero(self, zero: Epoch) -> bool:
        if zero.campaign == self._settings.reference or (
            self._time >= zero.observed_at and zero.cause is None
        ):
            return False
        own = self._as_zero.assessment
        mine = bool(own.weakness), bool(own.weakness or own.remark), self._time
        return mine < (zero.status == "weak", zero.cause is not None, zero.observed_at)

    def _objection_to_a_new_zero(self, zero: Epoch) -> str | None:
        if self._in_alarm:
            return "It did not become the zero, because an alarm was open."
        if self._is_doubtful or self._time < zero.observed_at - _MISDATED:
            return "It did not become the zero, because its date is doubtful."
        return None

    @cached_property
    def _as_zero(self) -> Outcome:
        axes = self._network.axes or self._adjusted.survey.frame.axes
        own = as_reference(self._adjusted, self._result, self._time, axes, self._datum)
        return Outcome(own, axes, stations_of(self._adjusted), self._campaign.id)

    def _compared(self, zero: Epoch) -> Outcome:
        with self._database.reading() as connection:
            base = events.base_for(connection, zero, self._time)
            at_base, before = positions.of_epoch(connection, base), self._before(connection, zero)
            replacements = events.replacements(connection, zero.network_id)
            job_id = results.find(connection, base.result_id or 0).job_id
        axes = zero.axes or self._adjusted.survey.frame.axes
        compared = Base(_recomputed(self._database, job_id), base.observed_at, at_base, axes)
        found = assess(self._adjusted, self._time, compared, before, replacements, self._datum)
        newcomers = [one.point for one in found.positions if not (one.weak or one.point in before)]
        return Outcome(found, axes, stations_of(self._adjusted), base.campaign_id, newcomers)

    def _before(self, connection: Connection, zero: Epoch) -> dict[str, Position]:
        """Each point's nearest sound position on the way to the zero."""
        is_forward = self._time < zero.observed_at
        nearest = epochs.nearest_sound(connection, zero.network_id, self._time, is_forward, self._campaign.id)
        found = {
            name: one for name, one in positions.of_epoch(connection, nearest or zero).items() if not one.weak
        }
        for point, measured in zip(
            self._adjusted.survey.points.ids, ties.measured(self._adjusted), strict=True
        ):
            for column, axis in ((0, "x"), (2, "z")):
                lacks = measured[column] and (
                    point not in found or np.isnan(found[point].displacement.value[column])
                )
                if lacks and (far := self._nearest(connection, point, axis, is_forward)):
                    found[point] = found[point].completed_by(far) if point in found else far
        return found

    def _nearest(self, connection: Connection, point: str, axis: str, is_forward: bool) -> Position | None:
        """A point in alarm keeps its own zero too: an earlier first position counts from the next."""
        ways: Collection[bool] = (is_forward, True) if point in self._in_alarm else (is_forward,)
        for forward in ways:
            choice = _beyond(self._time, forward).but(axis=axis, sound=True)
            if found := positions.nearest(connection, self._network.id, point, choice, forward):
                return found
        return None


def _beyond(time: datetime, forward: bool) -> Choice:
    return Choice(since=time + timedelta(microseconds=1)) if forward else Choice(until=time)


def _remarked(outcome: Outcome, remark: str) -> Outcome:
    own = outcome.assessment
    return replace(outcome, assessment=replace(own, remark=" ".join(filter(None, [own.remark, remark]))))


@lru_cache(maxsize=16)
def _recomputed(database: Database, job_id: int) -> Adjusted:
    """A stored result lacks the covariance between points."""
    return ties.epoch_of(compute(database, job_id))
