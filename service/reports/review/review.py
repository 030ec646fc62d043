"""The periodic review: seven chapters, from one snapshot of the database."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from service.reports.rendering import render
from service.reports.review.accuracy import accuracy_chapter
from service.reports.review.data import data_changed, data_chapter, load_revisions
from service.reports.review.decisions import TOLD_IN_FULL, decisions_chapter, headline, story
from service.reports.review.fleets import load_fleets
from service.reports.review.models import load_versions, models_changed, models_chapter
from service.reports.review.outlook import outlook_chapter
from service.reports.review.pieces import Chapter
from service.reports.review.scope import Scope, load_context
from service.reports.review.series_detail import series_detail_chapter
from service.reports.review.triage import load_triage
from service.reports.review.value_added import value_added_chapter
from service.reports.stories.story import Story
from service.reports.terms import short
from service.store.installation import Installation


@dataclass(frozen=True)
class Review:
    scope: Scope
    title: str
    covers: str  # which series, and since when
    headline: str
    series: int
    to_decide: int
    foremost: Sequence[Story]  # the first of the alerts to decide on
    chapters: Sequence[Chapter]


def build_review(installation: Installation, scope: Scope) -> Review:
    with installation.database.reading() as connection, np.errstate(all="ignore"):
        context = load_context(connection, installation.settings, scope)
        triage, fleets, revisions = load_triage(context), load_fleets(context), load_revisions(context)
        adopted = load_versions(context, fleets)
        chapters = [
            decisions_chapter(
                context, triage, [models_changed(context, adopted), data_changed(context, revisions)]
            ),
            accuracy_chapter(context, fleets),
            value_added_chapter(context, fleets),
            models_chapter(context, adopted),
            outlook_chapter(context, fleets, [alert.series_id for alert in triage.to_decide]),
            data_chapter(context, triage, revisions),
            series_detail_chapter(context, triage, fleets),
        ]
    language, series = scope.language, len(context.subjects)
    covers = language.count("It covers {n} series.", "It covers {n} series.", series)
    if len(fleets) == 1:
        last = fleets[0].span(language)["last"]
        covers = language.count(
            "It covers {n} series, up to {last}.", "It covers {n} series, up to {last}.", series, last=last
        )
    covers += " " + language.say("Changes are counted from {day}.", day=scope.day(scope.since))
    foremost = [story(context, alert) for alert in triage.to_decide[:TOLD_IN_FULL]]
    return Review(
        scope,
        title_of(scope),
        covers,
        headline(triage, language),
        series,
        len(triage.to_decide),
        foremost,
        chapters,
    )


def title_of(scope: Scope) -> str:
    say, day = scope.language.say, scope.day(scope.now)
    if not scope.tagged:
        return say("Forecast review, {day}", day=day)
    tags = ", ".join(f"{key}: {value}" for key, value in scope.tagged.items())
    return say("Forecast review ({tags}), {day}", tags=short(tags), day=day)


def review_page(review: Review, overrides: Path | None) -> bytes:
    return render("review/review.html", review.scope.language, overrides, review=review).encode()
