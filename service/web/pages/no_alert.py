"""Answers "why is there no alert here?", from the same charts that would raise one."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from math import isfinite

from sqlalchemy import Connection

from service.domain.alerts import Alert
from service.domain.language import Language
from service.evaluation.charts import Checked
from service.evaluation.groups import chart_groups, groups_in
from service.evaluation.stored import charts_of
from service.evaluation.tracks import load_tracks
from service.reports.terms import capitalised, forecast_of
from service.settings.subject import Subject
from service.store.records import Record
from service.web.visit import Visit

_LATELY = 6  # errors, or days of them


def about_series(record: Record, closed: Sequence[Alert], language: Language) -> list[str]:
    """`closed` are its past alerts, the latest first."""
    say = language.say
    if record.row.problem:
        return [say("Forewatch could not work on this series, so it has not been judged.")]
    if not record.policy.monitor:
        return [say("Alerts are turned off in the settings.")]
    if not len(record.values):
        return [say("It has no actuals yet, so there is nothing to hold a forecast against.")]
    pending = [say("Forewatch is still working on the latest change.")] * (
        record.row.changes > record.row.handled
    )
    charts = charts_of([record])[record.id]
    reasons = [_about_chart(one, _why_closed(one, closed, language), language) for one in charts]
    if record.events:
        reasons.append(say("The periods that someone has explained are left out."))
    return pending + (reasons or [say("None of its forecasts has met an actual yet.")])


def about_group(
    visit: Visit, connection: Connection, tags: Mapping[str, str], members: Mapping[int, Subject]
) -> list[str]:
    say, key = visit.language.say, next(iter(tags.items()), ("", ""))
    if len(tags) > 1:
        return [say("Forewatch watches each family, region and other group, but not where they overlap.")]
    # With this tag alone, no other group of the same items can take its place.
    subjects = {i: _with_only(subject, tags) for i, subject in members.items()}
    groups = [g for g in groups_in(load_tracks(connection, members), subjects) if g.key[:2] == key]
    ids = {group.key: -place for place, group in enumerate(groups, 1)}
    untold = say(
        "A group's alert is not opened if chance among so many groups could explain it, or if other alerts "
        "already tell it. One that was resolved stays closed until there is a new signal."
    )
    charts = chart_groups(groups, ids, subjects, visit.settings.defaults).values()
    return [_about_chart(one, untold, visit.language) for one in charts] or [
        say(
            "It is not watched as a whole. That takes enough items with forecasts that have met actuals, in "
            "one unit or with prices, and on the usual chart. Each item is still watched by itself."
        )
    ]


def _with_only(subject: Subject, tags: Mapping[str, str]) -> Subject:
    return Subject(subject.name, subject.calendar, subject.policy.model_copy(update={"tags": dict(tags)}))


def _lately(checked: Checked) -> int:
    frequency = checked.calendar.frequency
    return _LATELY * (frequency.scale.per_day if frequency.within_a_day else 1)


def _why_closed(checked: Checked, closed: Sequence[Alert], language: Language) -> str:
    recent = checked.scored.periods[-_lately(checked) :][0]
    if its := [
        a for a in closed if a.source == checked.scored.source and a.last_period >= recent and a.closed_by
    ]:
        return language.say(
            "Its alert, number {id}, was closed by {who}.", id=its[0].id, who=its[0].closed_by
        )
    return language.say(
        "No alert is open for that. One opens only for trouble that is new and still going on."
    )


def _about_chart(checked: Checked, if_signalled: str, language: Language) -> str:
    scored = checked.scored
    name = language.say(
        "{forecast}, {ahead} ahead",
        forecast=forecast_of(scored.source, language),
        ahead=language.periods(checked.calendar.frequency, scored.horizon),
    )
    return f"{capitalised(name)}: {' '.join(_standing(checked, if_signalled, language))}"


def _standing(checked: Checked, if_signalled: str, language: Language) -> Iterator[str]:
    say, chart, scored = language.say, checked.chart, checked.scored
    if chart.periods_needed:
        more = language.periods(checked.calendar.frequency, chart.periods_needed)
        yield say(
            "It needs {periods} more to be judged. Until then, no alert does not mean that all is well.",
            periods=more,
        )
        return
    if lately := [
        signal for signal in chart.signals if signal.index >= len(scored.periods) - _lately(checked)
    ]:
        yield say(
            "It gave a signal in {period}.",
            period=language.period(checked.calendar, scored.periods[lately[-1].index]),
        )
        yield if_signalled
        return
    error, unit = float(scored.errors[-1]), checked.subject.unit
    limit = float(chart.upper[-1] if error > 0 else chart.lower[-1])
    gaps = {
        "period": language.period(checked.calendar, scored.periods[-1]),
        "miss": language.amount(abs(error), unit),
    }
    by_the_day = checked.calendar.frequency.within_a_day  # its limit may then be for a day's average
    if isfinite(limit) and abs(error) < abs(limit) and not by_the_day:
        yield say(
            "It missed {period} by {miss}, and one miss alone would have to pass {limit}.",
            limit=language.amount(abs(limit), unit),
            **gaps,
        )
    evidence = 100 * max(float(chart.high[-1]), float(chart.low[-1])) / chart.h
    if not evidence >= 1:
        yield say("Its recent misses give no evidence that it leans one way.")
    elif evidence >= 100:
        yield if_signalled
    elif chart.high[-1] > chart.low[-1]:
        yield say(
            "The evidence that it runs too low has reached {percent} of what an alert needs.",
            percent=language.percent(min(evidence, 99)),
        )
    else:
        yield say(
            "The evidence that it runs too high has reached {percent} of what an alert needs.",
            percent=language.percent(min(evidence, 99)),
        )
