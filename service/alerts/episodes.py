"""Groups signals into alerts, and closes an alert when its episode is over or turns out not to have been."""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from monitoring.charts.spec import Direction, Kind, Signal
from service.alerts.news import note_news
from service.domain.alerts import Alert, SignalKey
from service.domain.cadence import is_daily_or_faster, periods_a_month
from service.domain.enums import OWN_SOURCE, SERVICE, AlertKind, News, State
from service.evaluation.charts import Checked
from service.evaluation.findings import describe, is_data_error, stands_out
from service.evaluation.rounds import CheckedByDay
from service.evaluation.streaks import streaks_in
from service.settings.schema import Alerts
from service.settings.subject import Subject

# How many periods without a signal must pass before an alert can resolve.
_CALM = {
    AlertKind.SPIKE: 3,
    AlertKind.TOLERANCE: 3,
    AlertKind.BIAS: 6,
    AlertKind.SPREAD: 8,
    AlertKind.STREAKS: 24,
}
_NEARLY = 0.7  # of the limit
_OFTEN = 4  # periods a month, from which on an episode that is over is still news within the month
_ECHO = 2  # periods in which our model, having followed a spike, misses the other way


@dataclass(frozen=True)
class Found:
    checked: Checked
    signal: Signal

    @property
    def since(self) -> int:
        return int(self.checked.scored.periods[self.signal.since])


@dataclass
class Watch:
    """One series' charts, and the signals and alerts that have come of them so far."""

    series_id: int
    subject: Subject
    charts: list[Checked] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    signals: set[SignalKey] = field(default_factory=set)
    new_signals: set[SignalKey] = field(default_factory=set)
    upgraded: bool = False  # its signals are those of an earlier release's charts

    def chart(self, source: str | None, horizon: int | None = None) -> Checked | None:
        """With no horizon, the source's first."""
        matching = (
            c for c in self.charts if c.scored.source == source and horizon in (None, c.scored.horizon)
        )
        return next(matching, None)


def follow_signals(watch: Watch, now: datetime, limits: Alerts, last_seen: int | None) -> None:
    """Brings the alerts into line with the charts. A new episode that is already over is told only if it
    is recent, and the series is not new. `last_seen` is its last period, or None for a new one."""
    causes = {alert for alert in watch.alerts if alert.active or any(_leads(k, alert) for k in alert.signals)}
    found, episodes = _regroup(watch, now, limits)
    month = periods_a_month(watch.subject.calendar.frequency)
    recent = math.ceil(month) if month >= _OFTEN else 0
    for alert in _carried_on(episodes, watch):
        if _lost_its_cause(alert):
            if alert in causes:
                _withdraw(alert, watch, now)
        elif alert.active:
            over = _retrace(alert, watch)
            if alert.id is None:
                if over and (last_seen is None or watch.upgraded or alert.last_period < last_seen - recent):
                    continue
                watch.alerts.append(alert)
            _refresh(alert, watch, found, over, now)


def episodes_of(watch: Watch, now: datetime) -> list[Alert]:
    """Of charts seen for the first time: the alerts that stand, or if none does, the last that is over."""
    found, episodes = _regroup(watch, now, Alerts())
    standing = [alert for alert in episodes if not _retrace(alert, watch)]
    for alert in standing or episodes[-1:]:
        _refresh(alert, watch, found, not standing, now)
    return standing or episodes[-1:]


def _regroup(watch: Watch, now: datetime, limits: Alerts) -> tuple[dict[SignalKey, Found], list[Alert]]:
    """The signals as they stand now, and the episodes old and new, each holding its own."""
    found = _signals_of(watch)
    found |= _nearly_standing(watch, watch.signals - found.keys())
    episodes = [alert for alert in watch.alerts if alert.kind in _CALM]
    for alert in episodes:
        alert.signals = [key for key in alert.signals if key in found]
    watch.new_signals, watch.signals = found.keys() - watch.signals, set(found)
    for key in sorted(watch.new_signals, key=lambda key: (key.period, key.source == OWN_SOURCE, *key[1:4])):
        homes = (alert for alert in reversed(episodes) if _belongs(key, found[key], alert, watch))
        if home := max(homes, key=lambda alert: alert.kind == key.kind and alert.active, default=None):
            _join(home, key, limits)
        else:
            episodes.append(_begun_by(key, watch, now))
    return found, episodes


def _carried_on(episodes: list[Alert], watch: Watch) -> list[Alert]:
    """Where new charts or revised figures only move a standing fault's signals, its alert goes on."""
    standing: dict[object, Alert] = {
        (alert.source, alert.kind, alert.direction): alert
        for alert in episodes
        if alert.id and alert.active and alert.kind is not AlertKind.TOLERANCE
        if watch.upgraded or alert.kind is AlertKind.BIAS
    }
    kept = []
    for alert in episodes:
        older = None if alert.id else standing.get((alert.source, alert.kind, alert.direction))
        moved = older and (
            watch.upgraded or _lost_its_cause(older) or alert.first_period < older.first_period
        )
        if older and moved and not _retrace(alert, watch):
            older.signals += alert.signals
        else:
            kept.append(alert)
    return kept


def _signals_of(watch: Watch) -> dict[SignalKey, Found]:
    found = {}
    for checked in watch.charts if watch.subject.policy.monitor else ():
        scored, streaks = checked.scored, streaks_in(checked)
        for signal in checked.chart.signals:
            told = _as_told(checked, signal)
            kind, direction = (AlertKind.STREAKS, None) if told in streaks else (told.kind, told.direction)
            key = SignalKey(int(scored.periods[told.index]), scored.source, scored.horizon, kind, direction)
            found[key] = Found(checked, told)
    return found


def _as_told(checked: Checked, signal: Signal) -> Signal:
    """A sum that only a wild figure pushed over its limit tells of that figure."""
    wild = signal.kind is Kind.BIAS and checked.subject.grouped_by is None and stands_out(checked, signal)
    return replace(signal, kind=Kind.SPIKE, since=signal.index) if wild else signal


def _nearly_standing(watch: Watch, gone: set[SignalKey]) -> dict[SignalKey, Found]:
    """A small revision that leaves a sum just short of its limit does not undo an alert.

    Otherwise a bias at the edge would be withdrawn and raised again with each month's revisions.
    """
    kept = {}
    for key in gone & {key for alert in watch.alerts if alert.mailed_at for key in alert.signals}:
        checked = watch.chart(key.source, key.horizon)
        if (
            key.kind == Kind.BIAS
            and checked
            and watch.subject.policy.monitor
            and key.period in checked.scored.periods
        ):
            index = int(np.searchsorted(checked.scored.periods, key.period))
            sums = (checked.chart.high if key.direction == Direction.UNDER else checked.chart.low)[
                : index + 1
            ]
            if _NEARLY * checked.chart.h <= sums[-1] <= checked.chart.h:
                since = int(np.flatnonzero(~(sums > 0)).max(initial=-1)) + 1
                kept[key] = Found(checked, Signal(index, Kind.BIAS, Direction(key.direction or ""), since))
    return kept


def _begun_by(key: SignalKey, watch: Watch, now: datetime) -> Alert:
    return Alert(
        watch.series_id,
        key.source,
        AlertKind(key.kind),
        now,
        key.horizon,
        key.direction,
        first_period=key.period,
        last_period=key.period,
        signals=[key],
    )


def _belongs(key: SignalKey, found: Found, alert: Alert, watch: Watch) -> bool:
    if alert.state is State.WITHDRAWN or key.period < alert.first_period - _ECHO:
        return False
    if not _tells_the_same_story(key, alert):
        return False
    apart = alert.kind is not AlertKind.SPIKE and key.period > alert.first_period
    if (
        apart
        and key.source == alert.source
        and key.kind == Kind.SPIKE
        and stands_out(found.checked, found.signal)
    ):
        return False
    trailing = (
        key.source == alert.source and key.horizon != alert.horizon and found.since <= alert.last_period
    )
    if key.period <= alert.last_period or trailing:
        return True
    if not alert.active or _is_over(alert, watch, key.period - 1):
        return False
    return key.period == alert.last_period + 1 or not is_data_error(found.checked, found.signal)


def _tells_the_same_story(key: SignalKey, alert: Alert) -> bool:
    """Each user's source has alerts of its own, but our forecast missing the same event adds none."""
    if {key.kind, alert.kind} & {AlertKind.TOLERANCE, AlertKind.STREAKS}:
        return (key.kind, key.source, key.direction) == (alert.kind, alert.source, alert.direction)
    if key.source != alert.source and OWN_SOURCE not in (key.source, alert.source):
        return False
    if key.direction == alert.direction or (
        key.direction is None and key.source in (alert.source, OWN_SOURCE)
    ):
        return True
    if alert.kind is AlertKind.SPREAD:
        return key.source == alert.source
    adapting = alert.kind is AlertKind.SPIKE or alert.source != OWN_SOURCE
    return key.source == OWN_SOURCE and adapting and key.period <= alert.last_period + _ECHO


def _join(alert: Alert, key: SignalKey, limits: Alerts) -> None:
    alert.signals.append(key)
    if not alert.active:
        return
    takes_over = alert.source == OWN_SOURCE != key.source and key.direction == alert.direction
    lasts = key.kind == AlertKind.BIAS != alert.kind and alert.direction in (None, key.direction)
    if takes_over or (lasts and key.source == alert.source):
        alert.source, alert.horizon, alert.direction = key.source, key.horizon, key.direction
        alert.become(AlertKind(key.kind))
        alert.news, alert.told_size = News.WORSENED if alert.mailed_at else News.OPENED, None
    if not _leads(key, alert):
        return
    went_on = key.period > alert.last_period and key.horizon == alert.horizon
    alert.last_period = max(alert.last_period, key.period)
    most = limits.reminders if alert.kind is AlertKind.TOLERANCE else limits.reminders_of_a_fault
    if went_on and alert.state is State.OPEN and alert.reminders < most:
        alert.news = alert.news or News.REMINDER


def _leads(key: SignalKey, alert: Alert) -> bool:
    """Whether the signal is part of what the alert reports, rather than a side effect of it."""
    return key.source == alert.source and alert.direction in (None, key.direction)


def _lost_its_cause(alert: Alert) -> bool:
    """An alert that a person closed stays as they left it."""
    closed_by_us = alert.state is State.RESOLVED and alert.closed_by == SERVICE
    return (alert.active or closed_by_us) and not any(_leads(key, alert) for key in alert.signals)


def _withdraw(alert: Alert, watch: Watch, now: datetime) -> None:
    """An upgrade corrects no figure: what the new charts do not see is over, and the past stays as it was."""
    if watch.upgraded:
        if alert.active:
            alert.news = None
            alert.close(State.RESOLVED, SERVICE, now)
        return
    worth_a_notice = alert.mailed_at and (alert.active or alert.kind is not AlertKind.BIAS)
    alert.news = News.WITHDRAWN if worth_a_notice else None
    alert.close(State.WITHDRAWN, SERVICE, now)


def _leading(alert: Alert) -> list[SignalKey]:
    return sorted((key for key in alert.signals if _leads(key, alert)), key=lambda key: key[:4])


def _retrace(alert: Alert, watch: Watch) -> bool:
    """Sets its kind and span from its signals, which a revision may have changed. True if it is over."""
    leading = _leading(alert)
    if not any(key.kind == alert.kind and key.horizon == alert.horizon for key in leading):
        alert.become(AlertKind(leading[0].kind))
        alert.horizon = leading[0].horizon
    alert.first_period, alert.last_period = leading[0].period, leading[-1].period
    return _is_over(alert, watch, sys.maxsize)


def _refresh(alert: Alert, watch: Watch, found: dict[SignalKey, Found], over: bool, now: datetime) -> None:
    """An alert that ends keeps the words that it last had, but a spike that awaits a digest is told."""
    awaits_digest = alert.news is News.OPENED and is_daily_or_faster(watch.subject.calendar.frequency)
    if alert.id is None or not over or (awaits_digest and alert.kind is not AlertKind.BIAS):
        charted = [found[key] for key in _leading(alert) if key.horizon == alert.horizon]
        describe(alert, charted[0].checked, [one.signal for one in charted])
        if alert.mailed_at and watch.upgraded:
            alert.news, alert.told_size = None, alert.finding.gap
        note_news(alert, watch.alerts, watch.subject, watch.charts)
    else:
        alert.news = None
    if over:
        alert.close(State.RESOLVED, SERVICE, now)


def _is_over(alert: Alert, watch: Watch, period: int) -> bool:
    """Whether calm had returned by `period`, or a bias had turned into its opposite.

    After a bias that takes more than silence, since the sums restart at a signal: the sum must be back at
    zero, and the recent errors less than half of what they were.
    """
    checked, calm = watch.chart(alert.source, alert.horizon), _CALM[alert.kind]
    if checked is None:
        return True
    if isinstance(checked, CheckedByDay):
        if not checked.parts:
            return False
        part, _ = checked.leading(alert.direction, alert.first_period, alert.last_period)
        checked = checked.dated_by_its_ends(part)
    periods = checked.scored.periods
    last, end = (int(place) for place in np.searchsorted(periods, [alert.last_period, period], side="right"))
    later = (s.direction for s in checked.chart.signals if s.kind is Kind.BIAS and last <= s.index < end)
    if alert.kind is AlertKind.BIAS and any(direction != alert.direction for direction in later):
        return True
    if alert.kind is not AlertKind.BIAS or end - last < calm:
        return end - last >= calm
    under = alert.direction == Direction.UNDER
    sums = checked.chart.high if under else checked.chart.low
    misses = (checked.scored.errors - checked.spec.target) * (1 if under else -1)
    size = misses[max(last - 3, 0) : last].mean()
    return any(
        sums[i - 1] == 0 and misses[i - calm : i].mean() < size / 2 for i in range(last + calm, end + 1)
    )
