"""Applies the rule to the samples of every watched channel, and writes what follows into the log."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import dropwhile

import numpy as np

from epochnet.monitoring.alarms.log import Log
from epochnet.monitoring.alarms.messages import Teller
from epochnet.monitoring.channels.catalogue import Catalogue, Entry
from epochnet.monitoring.channels.source import Reach
from epochnet.series import habits
from epochnet.series.rule import Evidence, Standing, Step, rank
from epochnet.series.samples import Samples
from epochnet.store.monitoring import alarms, epochs
from epochnet.store.monitoring.records import Alarm, Watch
from epochnet.store.times import at_seconds

_TICK = timedelta(microseconds=1)


def judge(log: Log, points: Collection[str] | None = None) -> None:
    """Each channel by its samples since it was last judged, and at least by its last one.

    A producer calls this when it has stored samples. With `points`, other points' channels are left out.
    """
    session = _Session.of(log)
    for name, alarm in session.standing.items():
        if name not in session.catalogue.watched:
            log.clear(alarm, "Its thresholds were turned off.")
    entries = [
        entry
        for name, entry in session.catalogue.watched.items()
        if points is None
        or entry.base.point is None
        or entry.base.point in points
        or name not in session.watches
    ]
    depth = max((entry.rule.depth for entry in entries), default=0)
    found = session.catalogue.read(entries, Reach(count=max(depth, habits.FEWEST_FOR_NOISE)))
    judged = [session.case(entry, found[entry.name]).go_on() for entry in entries]
    alarms.keep_watches(
        log.connection, log.network.id, judged, session.watches.keys() - session.catalogue.watched
    )


def review(log: Log, since: datetime, until: datetime) -> None:
    """Samples from `since` to `until`, inclusive, have come late or many at once. Log the alarms in them."""
    session, judged = _Session.of(log), []
    for entry in session.catalogue.watched.values():
        reach = Reach(since, until + _TICK, max(entry.rule.depth, habits.FEWEST_FOR_NOISE))
        late = session.catalogue.read([entry], reach)[entry.name]
        sizes = np.abs(Evidence(late, entry.rule).values[late.times >= since.timestamp()])
        if entry.name in session.standing or (sizes >= entry.rule.lowest).any():
            samples = session.catalogue.read([entry], replace(reach, until=None))[entry.name]
            judged.append(session.case(entry, samples).catch_up(since, until))
    alarms.keep_watches(log.connection, log.network.id, judged, ())


@dataclass(frozen=True)
class _Session:
    log: Log
    catalogue: Catalogue
    standing: dict[str, Alarm]
    watches: dict[str, Watch]

    @classmethod
    def of(cls, log: Log) -> "_Session":
        connection, network = log.connection, log.network
        standing = {one.channel: one for one in alarms.standing(connection, network.id) if one.channel}
        return cls(log, Catalogue(connection, network), standing, alarms.watched(connection, network.id))

    def case(self, entry: Entry, samples: Samples) -> "_Case":
        alarm, rule = self.standing.get(entry.name), entry.rule
        if alarm and alarm.threshold != rule.thresholds.get(alarm.level):
            rule = replace(rule, hysteresis=0.0)  # the value has not fallen: a person has moved the threshold
        teller = Teller(entry, Evidence(samples, rule), self.log.network.time_zone)
        judged_at = self.watches.get(entry.name, Watch(entry.name)).observed_at
        return _Case(self.log, teller, alarm, judged_at, self.catalogue.settings.missed_epochs)


@dataclass
class _Case:
    """One channel, with its open alarm as the steps change it."""

    log: Log
    teller: Teller
    alarm: Alarm | None
    judged_at: datetime | None
    missed_epochs: int | None

    def __post_init__(self) -> None:
        self.evidence, self.samples = self.teller.evidence, self.teller.evidence.samples
        self.last = int(np.count_nonzero(~self.samples.doubtful)) - 1

    def _row_after(self, time: datetime) -> int:
        return int(np.searchsorted(self.samples.times, (time + _TICK).timestamp()))

    def go_on(self) -> Watch:
        """From the first sample that is new."""
        if len(self.samples):
            first_new = self._row_after(self.judged_at) if self.judged_at else self.last + 1
            if not self._has_lost_its_epoch():
                start = max(0, min(first_new, self.last))
                self.alarm = self._write(self.evidence.follow(self._standing(), start), self.alarm)
            self._restate(has_news=first_new <= self.last)
        return self._watch()

    def catch_up(self, since: datetime, until: datetime) -> Watch:
        """First the alarms among the samples that were judged without the late ones."""
        self.judged_at = self.judged_at or since - 2 * _TICK
        first, judged = self._row_after(since - 2 * _TICK), self._row_after(self.judged_at)
        steps = Evidence(self.samples[:judged], self.teller.entry.rule).follow(None, first)
        for episode in _episodes(steps):
            if episode[0].row < self._row_after(until) + self.evidence.rule.depth - 1:
                self._add_if_missed(episode)
        return self.go_on()

    def _add_if_missed(self, episode: list[Step]) -> None:
        is_over = episode[-1].after is None
        span = (
            self.samples.time_of(episode[0].row),
            self.samples.time_of(episode[-1].row) if is_over else None,
        )
        logged = alarms.in_period(self.log.connection, self.log.network.id, *span, self.teller.entry.name)
        level = max(rank(step.after.level) for step in episode if step.after)
        if known := [one for one in logged if rank(one.peak_level) >= level]:
            top = max((step for step in episode if step.after), key=lambda step: abs(step.value))
            if abs(top.value) > max(one.peak_value or 0.0 for one in known):
                peaked = self.log.peak(
                    known[-1], self.teller.of_step(replace(top, change="peaked"), known[-1])
                )
                self.alarm = peaked if self.alarm and self.alarm.id == peaked.id else self.alarm
        elif not is_over:
            reached = rank(self.alarm.level if self.alarm else None)
            news = dropwhile(lambda step: step.after and rank(step.after.level) <= reached, episode)
            self.alarm = self._write(news, self.alarm)
        else:  # beside an open alarm, "cleared" must not be the last word that people hear
            self._write(episode, None, replace(self.log, quiet=self.log.quiet or bool(self.alarm)))

    def _has_lost_its_epoch(self) -> bool:
        """Whether the sample that raised it has failed in reprocessing. Those before it say nothing."""
        if not (
            self.alarm and self.last >= 0 and (time := self.samples.time_of(self.last)) < self.alarm.began_at
        ):
            return False
        return bool(epochs.newest(self.log.connection, self.log.network.id, 1, time, status="failed"))

    def _standing(self) -> Standing | None:
        if self.alarm is None:
            return None
        if (baseline := self.alarm.baseline) is None:  # it is from before there were baselines
            baseline = max(self.alarm.value or 0.0, self.evidence.baseline(max(self.last, 0)))
            self.alarm = alarms.set_baseline(self.log.connection, self.alarm, baseline)
        return Standing(self.alarm.level, baseline, self.alarm.peak_value or 0.0)

    def _write(self, steps: Iterable[Step], alarm: Alarm | None, past: Log | None = None) -> Alarm | None:
        log, teller = past or self.log, self.teller
        for step in steps:
            if alarm is None or step.change in ("raised", "doubled"):
                alarm = log.raise_(alarm, teller.of_step(step, alarm), is_over=past is not None)
            elif step.change == "cleared":
                log.clear(
                    alarm, teller.all_clear(step.row, alarm), self.samples.time_of(step.row), abs(step.value)
                )
                alarm = None
            else:
                alarm = (log.lower if step.change == "lowered" else log.peak)(
                    alarm, teller.of_step(step, alarm)
                )
        return alarm

    def _restate(self, has_news: bool) -> None:
        """Let the alarm quote today's threshold, and announce one from backfill that live data bears out."""
        alarm, rule, row = self.alarm, self.evidence.rule, max(self.last, 0)
        if alarm is None or alarm.level not in rule.thresholds:
            return
        is_untold = alarm.state == "raised" and not (alarm.announced or self.log.quiet)
        if is_untold and has_news and abs(self.evidence.values[row]) >= rule.lowest:
            self.log.raise_(alarm, self.teller.condition(row, alarm.level, self.evidence.baseline(row)))
        elif alarm.threshold != rule.thresholds[alarm.level]:
            self.log.update(alarm, self.teller.condition(row, alarm.level, alarm.baseline))

    def _watch(self) -> Watch:
        name = self.teller.entry.name
        if self.last < 0:
            return Watch(name)
        due = habits.due_by(self.samples, self.missed_epochs) if self.missed_epochs else None
        return Watch(
            name,
            self.samples.time_of(self.last),
            float(self.evidence.values[self.last]),
            habits.noise_of(self.samples),
            None if due is None else at_seconds(due),
        )


def _episodes(steps: Iterable[Step]) -> Iterator[list[Step]]:
    """Each from the step that raises an alarm to the one that clears it, if one does."""
    episode = []
    for step in steps:
        episode.append(step)
        if step.after is None:
            yield episode
            episode = []
    if episode:
        yield episode
