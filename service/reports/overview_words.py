"""A fleet's overview in a planner's words, for `check` and the first mail alike."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from service.domain.language import Language
from service.evaluation.overview import Overview, RecentMiss
from service.evaluation.pooling import Level
from service.evaluation.unmatched import Unmatched
from service.reports.review.levels import level_note, unpriced_note
from service.reports.stories.teller import bracketed, joined
from service.reports.terms import forecast_of
from service.reports.unmatched_words import unmatched_note
from service.settings.subject import Subject

_OVERVIEWS_TOLD = 3
_LEVEL = 0.5  # percent, below which a bias is not worth a direction


@dataclass(frozen=True)
class OverviewWording:
    overviews: Sequence[Overview]
    subjects: Mapping[int, Subject]
    language: Language
    currency: str = ""
    unmatched: Unmatched | None = None

    def overall(self) -> list[str]:
        """A paragraph for each of the largest overviews. Only the first says how it was measured."""
        told = [
            joined(self._figures(one), *(() if place else self._notes(one)))
            for place, one in enumerate(self.overviews[:_OVERVIEWS_TOLD])
        ]
        return [*told, unmatched_note(self.unmatched, self.language)] if self.unmatched else told

    def unproven_heading(self) -> str:
        return self.language.say("Large recent misses, not yet proven")

    def unproven_lead(self) -> str:
        overview, say = self.overviews[0], self.language.say
        return joined(
            say(
                "These are the largest misses {span} that no alert tells of, with each one's share of its "
                "forecast.",
                span=self._span(overview, overview.recent_from),
            ),
            say("Chance could still explain them, but they are worth a look."),
        )

    def unproven_row(self, miss: RecentMiss) -> tuple[str, str]:
        language, subject = self.language, self.subjects[miss.series_id]
        size = language.amount(abs(miss.miss), subject.unit)
        gaps = {"size": size, "percent": bracketed(miss.percent, language), "worth": ""}
        if miss.money:
            money = language.amount(abs(miss.money), self.currency)
            gaps["worth"] = language.say(", worth about {money}", money=money)
        if miss.miss > 0:
            return subject.title, language.say("Forecast too low by {size}{percent}{worth}", **gaps)
        return subject.title, language.say("Forecast too high by {size}{percent}{worth}", **gaps)

    def unjudged(self, unscored: int) -> str:
        """`unscored` counts the series that have no forecast with an actual."""
        waiting = [overview for overview in self.overviews if overview.unwatched]
        if not waiting:
            return self.unscored(unscored)
        too_short = self.language.count(
            "{n} forecast needs up to {periods} more to be judged. Until then, no alert does not mean that "
            "all is well.",
            "{n} forecasts need up to {periods} more to be judged. Until then, no alert does not mean that "
            "all is well.",
            sum(overview.unwatched for overview in waiting),
            periods=self.language.periods(waiting[0].calendar.frequency, waiting[0].periods_needed),
        )
        return joined(too_short, self.unscored(unscored))

    def unscored(self, series: int) -> str:
        if not series:
            return ""
        return self.language.count(
            "{n} series is not watched, since no forecast of it has met an actual yet.",
            "{n} series are not watched, since no forecast of them has met an actual yet.",
            series,
        )

    def _figures(self, overview: Overview) -> str:
        language, say = self.language, self.language.say
        gaps = {
            "span": self._span(overview, overview.first),
            "forecast": forecast_of(overview.source, language),
            "miss": language.percent(overview.miss),
            "bias": language.percent(abs(overview.bias or 0)),
        }
        if overview.miss is None:
            return say("{span}, every actual was zero, so {forecast} has no miss in percent.", **gaps)
        missed = language.count(
            "{span}, {forecast} missed by {miss}.",
            "{span}, {forecast} missed by {miss} over {n} series.",
            overview.series - len(overview.unpriced),
            **gaps,
        )
        if abs(overview.bias or 0) < _LEVEL:
            return joined(missed, say("On balance it was neither too high nor too low."))
        if (overview.bias or 0) > 0:
            return joined(missed, say("On balance it was {bias} too low.", **gaps))
        return joined(missed, say("On balance it was {bias} too high.", **gaps))

    def _notes(self, overview: Overview) -> Iterator[str]:
        if overview.level is not Level.ITEMS:
            yield level_note(overview.level, self.language)
        if overview.level is Level.MONEY:
            yield unpriced_note([self.subjects[i].title for i in overview.unpriced], self.language)

    def _span(self, overview: Overview, first: int) -> str:
        begin, end = (self.language.period(overview.calendar, period) for period in (first, overview.last))
        if first == overview.last:
            return self.language.say("in {period}", period=end)
        return self.language.say("from {first} to {last}", first=begin, last=end)
