"""What the accuracy figures leave out, in a planner's words, for `check`, the first mail and the review."""

from __future__ import annotations

from service.domain.language import Language
from service.evaluation.unmatched import Unmatched
from service.reports.stories.teller import joined
from service.reports.terms import few_names


def unmatched_note(unmatched: Unmatched | None, language: Language) -> str:
    if unmatched is None:
        return ""

    def names(column: str) -> str:
        return few_names([subject.title for subject in unmatched.largest_first(column)], language)

    unsold, unplanned, miss = unmatched.periods("unsold"), unmatched.periods("unplanned"), unmatched.miss
    return joined(
        language.count(
            "{n} forecast met no actual: for {names}.",
            "{n} forecasts met no actual: for {names}.",
            unsold,
            names=names("unsold"),
        )
        if unsold
        else None,
        language.count(
            "{n} actual was in nobody's forecast: of {names}.",
            "{n} actuals were in nobody's forecast: of {names}.",
            unplanned,
            names=names("unplanned"),
        )
        if unplanned
        else None,
        None
        if miss is None
        else language.say(
            "With each missing figure counted as zero, the plan missed by {miss}.",
            miss=language.percent(miss),
        ),
    )
