"""What `forewatch check` says of one chart, on the screen and in its report."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from service.alerts.verdicts import Examination, Verdict, worst_first
from service.domain.language import Language
from service.evaluation.charts import Checked
from service.evaluation.rounds import CheckedByDay
from service.reports.stories.story import story_of
from service.reports.stories.teller import naive_comparison
from service.reports.terms import capitalised

_FEW = 20  # charts, up to which a reader wants a word on each


def told_in_full(examination: Examination, most: int) -> list[Checked]:
    """The charts with news, groups' among them. If there is room, other sources with a past worth a word."""
    charts = dict.fromkeys(verdict.checked for verdict in examination.news)
    if len(examination.charts) <= _FEW:
        told = {(v.alert.series_id, v.alert.source) for v in examination.verdicts if v.is_news or v.part_of}
        nearest = {(c.scored.series_id, c.scored.source): c for c in reversed(examination.charts)}
        quiet = {checked for key, checked in nearest.items() if key not in told}
        charts |= dict.fromkeys(checked for checked in worst_first(examination) if checked in quiet)
    return list(charts)[:most]


def in_one_line(verdict: Verdict, language: Language) -> tuple[str, str]:
    story = story_of(verdict.alert, verdict.checked.subject, language)
    worded = language.say("{headline}, worth {money}", headline=story.headline, money=story.money)
    return story.title, capitalised(worded if story.money else story.headline)


def chart_title(checked: Checked, language: Language) -> str:
    scored, calendar = checked.scored, checked.calendar
    if days := _days_ahead(checked):
        return language.count(
            "Day-ahead forecast by {source}, from {first} to {last}, judged by the day",
            "{n}-day-ahead forecast by {source}, from {first} to {last}, judged by the day",
            days,
            source=scored.source,
            first=language.day(calendar.start(scored.periods[0]).date()),
            last=language.day(calendar.start(scored.periods[-1]).date()),
        )
    ahead = language.periods(calendar.frequency, scored.last_horizon)
    if scored.last_horizon > scored.horizon:
        ahead = language.say("{nearest} to {furthest}", nearest=scored.horizon, furthest=ahead)
    return language.say(
        "Forecast by {source}, {ahead} ahead, from {first} to {last}",
        source=scored.source,
        ahead=ahead,
        first=language.period(calendar, scored.periods[0]),
        last=language.period(calendar, scored.periods[-1]),
    )


def _days_ahead(checked: Checked) -> int | None:
    return checked.days_ahead if isinstance(checked, CheckedByDay) else None


def horizons_of(checked: Checked, language: Language) -> str:
    if days := _days_ahead(checked):
        return language.count("day-ahead", "{n} days", days)
    return "–".join(map(str, sorted({checked.scored.horizon, checked.scored.last_horizon})))


def sentences_on(
    checked: Checked, verdicts: Sequence[Verdict], language: Language
) -> Iterator[tuple[str, str]]:
    """Paragraphs, each with a lead-in that may be empty. An alert is told in the words of its mail."""
    say, alerts = language.say, [verdict.alert for verdict in verdicts if verdict.checked is checked]
    for alert in alerts:
        story = story_of(alert, checked.subject, language)
        if alert.active:
            yield f"{capitalised(story.headline)}.", story.happened
            yield say("What to do") + ":", story.todo
        else:
            period = language.period(checked.calendar, alert.last_period)
            yield (
                "",
                say("The last signal was in {period}: {headline}.", period=period, headline=story.headline),
            )
    if (shortfall := checked.shortfall) and not any(a.active and a.finding.naive_ratio for a in alerts):
        yield "", naive_comparison(shortfall.ratio, language)
