"""Writes the alarm log. An entry, the alarm's new state and its announcement commit together.

raised -> acknowledged -> cleared        raised -> cleared
Whatever makes an alarm worse raises it again, and then it needs a new acknowledgement.
"""

from dataclasses import asdict, dataclass, replace
from datetime import datetime
from typing import Any

from sqlalchemy import Connection

from epochnet.model.errors import InputError
from epochnet.monitoring.notify.announcements import announce
from epochnet.series.rule import Level, rank
from epochnet.store import networks, tables
from epochnet.store.database import now
from epochnet.store.errors import ConflictError
from epochnet.store.monitoring import alarms, epochs
from epochnet.store.monitoring.records import Alarm, Change
from epochnet.store.records import Network

_ANNOUNCED = ("raised", "lowered", "acknowledged", "cleared")
_LONGEST_MESSAGE = 2_000
_LONGEST_NOTES = 20_000  # on the alarm's row, which keeps the last of them. The log has them all.


@dataclass(frozen=True)
class Condition:
    """What is wrong, and the time of the observation that shows it, if one does."""

    kind: str
    message: str
    level: Level = "alarm"
    observed_at: datetime | None = None
    point: str | None = None
    measures: str | None = None
    channel: str | None = None
    quantity: str | None = None
    unit: str | None = None
    value: float | None = None
    threshold: float | None = None
    sd: float | None = None
    significant: bool | None = None
    baseline: float | None = None


@dataclass(frozen=True)
class Log:
    """One network's. While it is `quiet`, nobody is told."""

    connection: Connection
    network: Network
    quiet: bool = False

    def raise_(self, standing: Alarm | None, condition: Condition, *, is_over: bool = False) -> Alarm:
        """`is_over`: it lies in the past and is about to be cleared, so another may stand beside it."""
        values = self._stated(standing, condition) | {
            "state": "raised",
            "times_raised": standing.times_raised + 1 if standing else 1,
            "announced": not self.quiet,
            "acknowledged_at": None,
            "acknowledged_by": None,
        }
        if standing is None:
            time = values["changed_at"]
            values |= {
                "network_id": self.network.id,
                "raised_at": time,
                "cleared_at": time if is_over else None,
            }
            values["began_at"] = self._moment(None, condition.observed_at)
        return self._state(standing, "raised", values, condition)

    def lower(self, alarm: Alarm, condition: Condition) -> Alarm:
        return self._state(alarm, "lowered", self._stated(alarm, condition), condition)

    def update(self, alarm: Alarm, condition: Condition) -> Alarm:
        """Its level stays, and its threshold or its cause is another."""
        return self._state(alarm, "updated", self._stated(alarm, condition), condition)

    def peak(self, alarm: Alarm, condition: Condition) -> Alarm:
        time = min(condition.observed_at or now(self.connection), now(self.connection))
        entry = {"observed_at": condition.observed_at, "value": condition.value, "threshold": alarm.threshold}
        values = _peak_of(alarm, condition)
        return self._append(alarm, "peaked", values, condition.message, max(time, alarm.began_at), **entry)

    def clear(
        self, alarm: Alarm, message: str, observed_at: datetime | None = None, value: float | None = None
    ) -> None:
        time, moment = now(self.connection), self._moment(alarm, observed_at)
        values = {"state": "cleared", "cleared_at": time, "changed_at": time, "ended_at": moment}
        self._append(alarm, "cleared", values, message, moment, observed_at=observed_at, value=value)

    @staticmethod
    def differs(standing: Alarm | None, condition: Condition | None) -> bool:
        """Whether `settle` has anything to do."""
        if standing is None or condition is None:
            return bool(standing or condition)
        return (standing.level, standing.threshold) != (condition.level, condition.threshold)

    def settle(
        self,
        standing: Alarm | None,
        condition: Condition | None,
        over: str,
        observed_at: datetime | None = None,
    ) -> None:
        """Bring an open alarm, or the lack of one, into line. `over` says why it clears, if it does."""
        if condition is None:
            if standing:
                self.clear(standing, over, observed_at)
        elif standing is None or rank(condition.level) > rank(standing.level):
            self.raise_(standing, condition)
        elif condition.level != standing.level:
            self.lower(standing, condition)
        elif condition.threshold != standing.threshold:
            self.update(standing, condition)

    def acknowledge(
        self,
        alarm_id: int,
        by: str,
        note: str = "",
        level: Level | None = None,
        times_raised: int | None = None,
    ) -> Alarm:
        """It stays open until its cause is gone. `level` and `times_raised` are what the person has seen."""
        alarm = self._locked(alarm_id)
        if alarm.state == "cleared":
            raise ConflictError(f"Alarm {alarm_id} has cleared, so there is nothing to acknowledge.")
        if (level and rank(level) < rank(alarm.level)) or times_raised not in (None, alarm.times_raised):
            raise ConflictError(
                f"Alarm {alarm_id} has been raised again since you saw it, so it was not acknowledged. "
                f"It now says: {alarm.message} Acknowledge that, if you mean to."
            )
        if alarm.state == "acknowledged":
            return self.note(alarm_id, by, note) if note.strip() else alarm
        values = {"state": "acknowledged", "acknowledged_at": now(self.connection), "acknowledged_by": by}
        return self._by_a_person(alarm, "acknowledged", values, by, note)

    def note(self, alarm_id: int, by: str, note: str) -> Alarm:
        if not note.strip():
            raise InputError("The note is empty. Write what is to be put on record.")
        return self._by_a_person(self._locked(alarm_id), "noted", {}, by, note)

    def _locked(self, alarm_id: int) -> Alarm:
        networks.lock(self.connection, tables.networks, self.network.id)
        return alarms.find(self.connection, self.network, alarm_id)

    def _by_a_person(self, alarm: Alarm, change: Change, values: dict[str, Any], by: str, note: str) -> Alarm:
        values = values | {"note": "\n".join(filter(None, [alarm.note, note]))[-_LONGEST_NOTES:]}
        return self._append(
            alarm, change, values, alarm.message, now(self.connection), created_by=by, note=note
        )

    def _stated(self, alarm: Alarm | None, condition: Condition) -> dict[str, Any]:
        own = {"message": condition.message[:_LONGEST_MESSAGE], "changed_at": now(self.connection)}
        is_doubtful = condition.observed_at and condition.observed_at >= epochs.horizon(self.connection)
        measured = replace(condition, value=None) if is_doubtful else condition
        return asdict(condition) | own | _peak_of(alarm, measured)

    def _state(
        self, alarm: Alarm | None, change: Change, values: dict[str, Any], condition: Condition
    ) -> Alarm:
        entry = {name: values[name] for name in ("observed_at", "value", "threshold")}
        moment = values.get("began_at") or self._moment(alarm, condition.observed_at)
        return self._append(alarm, change, values, condition.message, moment, **entry)

    def _moment(self, alarm: Alarm | None, observed_at: datetime | None) -> datetime:
        """When a change counts: at its observation, but not in the future, nor before the last one."""
        time = now(self.connection)
        time = min(observed_at or time, time)
        return max(time, alarms.last_change(self.connection, alarm)) if alarm else time

    def _append(
        self,
        alarm: Alarm | None,
        change: Change,
        values: dict[str, Any],
        message: str,
        at: datetime,
        **more: Any,
    ) -> Alarm:
        is_told = change in _ANNOUNCED and not self.quiet
        more |= {
            "change": change,
            "message": message[:_LONGEST_MESSAGE],
            "notified": is_told,
            "counts_at": at,
        }
        alarm, entry = alarms.write(self.connection, alarm, values, created_at=now(self.connection), **more)
        if is_told:
            announce(self.connection, self.network, alarm, entry)
        return alarm


def _peak_of(alarm: Alarm | None, condition: Condition) -> dict[str, Any]:
    values: dict[str, Any] = {
        "peak_level": max(condition.level, alarm.peak_level if alarm else None, key=rank)
    }
    if condition.channel and (condition.value or 0.0) > ((alarm.peak_value or 0.0) if alarm else 0.0):
        values |= {"peak_value": condition.value, "peak_at": condition.observed_at}
    return values
