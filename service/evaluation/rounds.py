"""Judges hourly and finer forecasts by the day, since the hours of one round miss together.

Each day's mean error is charted, and that of each quarter of the day, so that a bias in the evening alone
is found. The signals are then laid on the source's own periods, where a wild single figure is marked too.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from monitoring.accuracy import Shortfall
from monitoring.charts.prior import Peers
from monitoring.charts.spec import Chart, ChartSpec, Direction, Floats, Ints, Kind, Signal
from service.domain.enums import OWN_SOURCE
from service.domain.periods import Calendar, Frequency
from service.evaluation.charts import Checked, accuracies_of, chart_all, specs_of
from service.evaluation.pairing import Actuals, Scored
from service.evaluation.priors import PeerKey
from service.settings.subject import Subject

# The hours of each part, and its share of the false alarms: half for the whole day, half for its quarters.
_PARTS = {range(24): 1 / 2} | {range(first, first + 6): 1 / 8 for first in range(0, 24, 6)}
_WILD = 2  # times the miss that the worst hour passes on one day in ten: about 6σ if errors are normal
_USUAL_DAYS, _FEWEST_DAYS = 28, 5  # that show it
_TAIL = 3  # a miss twice as large is taken to be 2³ times as rare, as with Student's t on three degrees


@dataclass(frozen=True, eq=False)
class Part:
    """The daily chart of some hours of the day."""

    days: Checked
    share: float  # of the false alarms
    starts: Ints  # for each of its days, where its first and last errors stand among the source's
    ends: Ints


@dataclass(frozen=True, eq=False)
class CheckedByDay(Checked):
    parts: Sequence[Part]  # the whole day first; none until a day is complete
    days: Ints  # of each error: its local day, as a period of a daily calendar
    hours: Ints  # and its local hour
    days_ahead: int | None  # None for forecasts that are made within the day

    @property
    def false_alarm_rate(self) -> float:
        return sum(part.days.false_alarm_rate for part in self.parts) / self.calendar.frequency.scale.per_day

    @property
    def shortfall(self) -> Shortfall | None:
        """Nobody who forecasts a day ahead could have repeated the hour before."""
        undated = self.days_ahead and self.scored.last_horizon == 1
        return None if undated else super().shortfall

    def leading(self, direction: str | None, first: int, last: int) -> tuple[Part, list[Signal]]:
        """The part that most often signalled a bias that way between two periods, and those signals."""
        first_day, last_day = days_and_hours(self.calendar, np.array([first, last]))[0]

        def signals(part: Part) -> list[Signal]:
            days, theirs = part.days.scored.periods, part.days.chart.signals
            leaning = (s for s in theirs if s.kind is Kind.BIAS and s.direction == direction)
            return [s for s in leaning if s.index < len(days) and first_day <= days[s.index] <= last_day]

        return max(((part, signals(part)) for part in self.parts), key=lambda found: len(found[1]))

    def until(self, index: int) -> CheckedByDay:
        counts = (int(np.searchsorted(part.starts, index, side="right")) for part in self.parts)
        parts = [replace(p, days=p.days.until(n - 1)) for p, n in zip(self.parts, counts, strict=True) if n]
        return replace(
            self,
            scored=self.scored.until(index),
            parts=parts,
            days=self.days[: index + 1],
            hours=self.hours[: index + 1],
        )

    def daily_errors(self, hours: Sequence[int]) -> tuple[Ints, Floats]:
        """Of each complete day: its last period in these hours, or in all, and its mean error in them."""
        rows = np.isin(self.hours, hours or range(24)) & (self.days <= self.parts[0].days.scored.periods[-1])
        _, ends, (errors,) = daily_means(self.days[rows], self.scored.errors[rows])
        return self.scored.periods[rows][ends], errors

    def dated_by_its_ends(self, part: Part) -> Checked:
        """A part's chart, with each day under the source's own period that ends it."""
        return replace(part.days, scored=replace(part.days.scored, periods=self.scored.periods[part.ends]))


def chart_in_rounds(
    scored: Sequence[Scored],
    subjects: Mapping[int, Subject],
    actuals: Actuals,
    peers: Mapping[PeerKey, Peers] | None = None,
) -> list[Checked]:
    """`chart_all`, but by the day wherever a day has many periods."""
    in_rounds = {series_id for series_id, subject in subjects.items() if is_judged_by_day(subject)}
    if not in_rounds:
        return chart_all(scored, subjects, actuals, peers)
    others = iter(
        chart_all([one for one in scored if one.series_id not in in_rounds], subjects, actuals, peers)
    )
    by_day = _by_day([one for one in scored if one.series_id in in_rounds], subjects, actuals)
    return [next(by_day if one.series_id in in_rounds else others) for one in scored]


def is_judged_by_day(subject: Subject) -> bool:
    """The textbook chart, and a `sigma` or `baseline` that was given, speak of single periods."""
    policy = subject.policy
    by_hand = policy.method == "classic" or policy.sigma is not None or policy.baseline is not None
    return subject.calendar.frequency.within_a_day and not by_hand


def days_and_hours(calendar: Calendar, periods: Ints) -> tuple[Ints, Ints]:
    local = pd.DatetimeIndex(calendar.stamps(periods), tz="UTC").tz_convert(calendar.timezone)
    return Calendar(Frequency.DAILY).periods(local.tz_localize(None).to_numpy()), local.hour.to_numpy(
        np.int64
    )


def daily_means(days: Ints, *columns: Floats) -> tuple[Ints, Ints, list[Floats]]:
    """Where each day starts and ends, and its mean of each column."""
    starts = np.flatnonzero(np.diff(days, prepend=days[0] - 1))
    counts = np.diff(starts, append=len(days))
    return starts, starts + counts - 1, [np.add.reduceat(column, starts) / counts for column in columns]


def _by_day(scored: Sequence[Scored], subjects: Mapping[int, Subject], actuals: Actuals) -> Iterator[Checked]:
    specs = specs_of(scored, subjects)
    for one, spec, accuracy in zip(scored, specs, accuracies_of(scored, specs, actuals), strict=True):
        subject = subjects[one.series_id]
        days, hours = days_and_hours(subject.calendar, one.periods)
        ahead = _days_ahead(one, subject.calendar, days)
        parts = _parts(one, subject, actuals, days, hours, ahead or 1)
        chart = _laid_on_periods(parts, one.errors - spec.target, days, spec, subject.calendar)
        yield CheckedByDay(one, subject, spec, chart, accuracy, parts, days, hours, ahead)


def _days_ahead(scored: Scored, calendar: Calendar, days: Ints) -> int | None:
    """A user's file that gives no origin is stored as one period ahead, and taken for day-ahead."""
    if scored.last_horizon == 1:
        return None if scored.source == OWN_SOURCE else 1
    made = days_and_hours(calendar, scored.periods - scored.horizons)[0]
    return int(np.median(days - made)) or None


def _parts(
    scored: Scored, subject: Subject, actuals: Actuals, days: Ints, hours: Ints, ahead: int
) -> list[Part]:
    """A day counts once its last period, or a later day, has an actual."""
    complete = days < days_and_hours(subject.calendar, scored.periods[-1:] + 1)[0][0]
    daily, subjects, histories, places = [], {}, {}, []
    for number, (span, share) in enumerate(_PARTS.items()):
        if len(rows := np.flatnonzero(complete & np.isin(hours, span))):
            starts, ends, means = daily_means(days[rows], scored.actuals[rows], scored.forecasts[rows])
            periods, unknown = days[rows[starts]], np.full(len(starts), np.nan)
            charted = periods, np.full(len(starts), ahead), means[0], means[1], unknown, unknown
            daily.append(Scored(number, scored.source, ahead, *charted))
            subjects[number] = _daily_subject(subject, share)
            histories[number] = _days_before(scored, subject.calendar, actuals, span)
            places.append((share, rows[starts], rows[ends]))
    charts = chart_all(daily, subjects, Actuals(histories)) if daily else []
    return [Part(checked, *place) for checked, place in zip(charts, places, strict=True)]


def _days_before(scored: Scored, calendar: Calendar, actuals: Actuals, span: range) -> tuple[int, Floats]:
    """The daily means of the actuals before the first error, from which a chart's scale starts."""
    periods = scored.periods[0] - np.arange(_USUAL_DAYS * calendar.frequency.scale.per_day, 0, -1)
    (values,) = actuals.before(np.full(len(periods), scored.series_id), periods, 0)
    days, hours = days_and_hours(calendar, periods)
    rows = np.isin(hours, span)
    return int(days[rows][0]), daily_means(days[rows], values[rows])[2][0]


def _daily_subject(subject: Subject, share: float) -> Subject:
    """`arl0` still bounds the false alarms in the series' own periods, but is never less than its default."""
    asked = subject.policy.arl0
    days = max(asked / subject.calendar.frequency.scale.per_day, min(asked, ChartSpec.arl0))
    policy = subject.policy.model_copy(update={"arl0": days / share})
    return replace(subject, calendar=Calendar(Frequency.DAILY, 0, subject.calendar.timezone), policy=policy)


def _laid_on_periods(
    parts: Sequence[Part], errors: Floats, days: Ints, spec: ChartSpec, calendar: Calendar
) -> Chart:
    """Each period shows the strongest of the parts, as they stood at the last day that is complete."""
    limits = _wild_limits(errors, days) * (spec.shewhart or np.inf) / (ChartSpec.shewhart or 1)
    lines = np.full((4, len(errors)), np.nan)
    h = parts[0].days.chart.h if parts else 1.0
    for part in parts:
        chart = part.days.chart
        at = np.searchsorted(part.days.scored.periods, days, side="right") - 1
        own = np.array(
            [chart.scores, chart.high * h / chart.h, chart.low * h / chart.h, -chart.p_values / part.share]
        )
        lines = np.fmax(lines, np.where(at >= 0, own[:, at], np.nan))
    scores, high, low, p_values = *lines[:3], np.minimum(-lines[3], 1)
    wild = _wild_figures(errors, limits, days)
    for index in (signal.index for signal in wild):
        p_values[index] = np.fmin(
            p_values[index], 0.1 * (limits[index] / _WILD / abs(errors[index])) ** _TAIL
        )
    signals = sorted([*wild, *_signals_of(parts, days, wild)], key=lambda signal: signal.index)
    watched = np.flatnonzero(~np.isnan(scores))
    needed = (parts[0].days.chart.baseline if parts else _FEWEST_DAYS) * calendar.frequency.scale.per_day
    baseline = int(watched[0]) if len(watched) else max(needed, len(errors))
    bounds = spec.target - limits, spec.target + limits
    return Chart(baseline, h, tuple(signals), *bounds, scores, high, low, p_values)


def _wild_limits(errors: Floats, days: Ints) -> Floats:
    """From the days before each period's own."""
    starts, ends, _ = daily_means(days)
    worst = pd.Series(np.maximum.reduceat(np.abs(errors), starts))
    usual = worst.rolling(_USUAL_DAYS, min_periods=_FEWEST_DAYS).quantile(0.9, "lower").shift()
    return np.repeat(_WILD * usual.to_numpy(), ends - starts + 1)


def _wild_figures(errors: Floats, limits: Floats, days: Ints) -> list[Signal]:
    """The first of each day, so that the rest of the day cannot move it."""
    beyond = np.flatnonzero(np.abs(errors) > limits)
    firsts = beyond[np.unique(days[beyond], return_index=True)[1]].tolist()
    return [Signal(i, Kind.SPIKE, Direction.UNDER if errors[i] > 0 else Direction.OVER, i) for i in firsts]


def _signals_of(parts: Sequence[Part], days: Ints, wild: Sequence[Signal]) -> Iterator[Signal]:
    """A day gives each kind of signal once. Only the whole day gives any but a bias."""
    said = {(days[signal.index], signal.kind, signal.direction) for signal in wild}
    taken = {(signal.index, signal.kind) for signal in wild}
    for part in parts:
        for signal in part.days.chart.signals:
            index = int(part.ends[signal.index])
            story = days[index], signal.kind, signal.direction
            if (
                (part is parts[0] or signal.kind is Kind.BIAS)
                and story not in said
                and (index, signal.kind) not in taken
            ):
                said.add(story)
                taken.add((index, signal.kind))
                yield replace(signal, index=index, since=int(part.starts[signal.since]))
