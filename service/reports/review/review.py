"""The periodic review: page one and seven chapters, from one snapshot of the database."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from service.reports.rendering import render
from service.reports.review.accuracy import accuracy_chapter
from service.reports.review.data import data_changed, data_chapter, load_revisions
from service.reports.review.decisions import decisions_chapter, headline
from service.reports.review.flat_sheet import flat_sheet
from service.reports.review.fleets import Fleet, load_fleets
from service.reports.review.follow_up import follow_up
from service.reports.review.front_page import FrontPage, front_page
from service.reports.review.models import load_versions, models_changed, models_chapter
from service.reports.review.outlook import outlook_chapter
from service.reports.review.overrides import overrides_of
from service.reports.review.pieces import Chapter, Sheet
from service.reports.review.savings import savings_of
from service.reports.review.scope import ReviewContext, Scope, load_context
from service.reports.review.series_detail import series_detail_chapter
from service.reports.review.source_record import records_of
from service.reports.review.triage import load_triage
from service.reports.review.value_added import value_added_chapter
from service.reports.terms import short
from service.settings.schema import Settings
from service.store.installation import Installation


@dataclass(frozen=True)
class Review:
    scope: Scope
    title: str
    covers: str  # which series, and since when
    headline: str
    series: int
    to_decide: int
    front: FrontPage
    chapters: Sequence[Chapter]
    flat_sheet: Sheet
    data_is_late: bool


def build_review(installation: Installation, scope: Scope) -> Review:
    with installation.database.reading() as connection, np.errstate(all="ignore"):
        context = load_context(connection, installation.settings, scope)
        triage, fleets, revisions = load_triage(context), load_fleets(context), load_revisions(context)
        adopted, judged = load_versions(context, fleets), list(overrides_of(context, fleets))
        savings = list(savings_of(context, fleets))
        records = [its for fleet in fleets if (its := records_of(context, fleet))]
        chapters = [
            decisions_chapter(
                context, triage, [models_changed(context, adopted), data_changed(context, revisions)]
            ),
            accuracy_chapter(context, records),
            value_added_chapter(context, fleets, judged, savings),
            models_chapter(context, fleets, adopted),
            outlook_chapter(context, fleets),
            data_chapter(context, triage, revisions),
            series_detail_chapter(context, triage, fleets),
        ]
        main = records[0][0] if records else None
        front = front_page(context, triage, main, follow_up(context, fleets, judged, adopted, savings))
    return Review(
        scope,
        title_of(scope),
        _covers(context, fleets),
        headline(triage, scope.language),
        len(context.subjects),
        len(triage.to_decide),
        front,
        chapters,
        flat_sheet(context, fleets),
        any(alert.series_id not in context.snoozed for alert in triage.late),
    )


def _covers(context: ReviewContext, fleets: Sequence[Fleet]) -> str:
    language, series = context.language, len(context.subjects)
    covers = language.count("It covers {n} series.", "It covers {n} series.", series)
    if len(fleets) == 1:
        last = fleets[0].span(language)["last"]
        covers = language.count(
            "It covers {n} series, up to {last}.", "It covers {n} series, up to {last}.", series, last=last
        )
    since = language.say("Changes are counted from {day}.", day=context.scope.day(context.scope.since))
    return f"{covers} {since}"


def title_of(scope: Scope) -> str:
    say, day = scope.language.say, scope.day(scope.now)
    if not scope.tagged:
        return say("Forecast review, {day}", day=day)
    tags = ", ".join(f"{key}: {value}" for key, value in scope.tagged.items())
    return say("Forecast review ({tags}), {day}", tags=short(tags), day=day)


def review_page(review: Review, settings: Settings) -> bytes:
    language = review.scope.language
    return render(
        "review/review.html", language, settings.templates, review=review, name=settings.name
    ).encode()
