"""Chapter 4: models re-estimated or still flagged, why, and whether it helped."""

from __future__ import annotations

from collections.abc import Sequence

from sqlalchemy import Row, select

from service.domain.enums import OWN_SOURCE, Reason
from service.domain.language import Language
from service.reports.figure_table import FigureTable
from service.reports.review.fleets import Fleet
from service.reports.review.pieces import ROWS_SHOWN, Chapter, ColumnType, Part, Sheet, listing
from service.reports.review.scope import ReviewContext
from service.reports.terms import (
    NO_REAL_DIFFERENCE,
    capitalised,
    change_name,
    reason_name,
    short,
    source_name,
    verdict_text,
)
from service.store.tables import flags, requests, versions

_ROUTINE = (Reason.AGE, Reason.HISTORY, Reason.SETTINGS)


def load_versions(context: ReviewContext, fleets: Sequence[Fleet]) -> list[Row]:
    """Those adopted in the periods under review, since it takes some periods to see whether one helped.

    The ones that had a cause come before the routine ones, and the newest first.
    """
    firsts = {fleet.calendar: fleet.first for fleet in fleets}
    wanted = (column for column in versions.c if column.name not in ("fitted", "spec"))
    query = select(*wanted).where(versions.c.number > 1).order_by(versions.c.at.desc(), versions.c.series_id)
    found = [
        row
        for row in context.connection.execute(query)
        if (subject := context.subjects.get(row.series_id))
        and (row.at > context.scope.since or row.period >= firsts.get(subject.calendar, row.period + 1))
    ]
    return sorted(found, key=lambda row: row.reason in _ROUTINE)


def models_changed(context: ReviewContext, adopted: Sequence[Row]) -> str:
    new = len({row.series_id for row in adopted if row.at > context.scope.since})
    return (
        context.language.count("{n} model was re-estimated.", "{n} models were re-estimated.", new)
        if new
        else ""
    )


def models_chapter(context: ReviewContext, fleets: Sequence[Fleet], adopted: Sequence[Row]) -> Chapter:
    language, say, count = context.language, context.language.say, context.language.count
    query = select(flags, requests.c.pinned).outerjoin(requests, requests.c.series_id == flags.c.series_id)
    flagged = [
        row
        for row in context.connection.execute(query.order_by(flags.c.at, flags.c.series_id, flags.c.source))
        if row.series_id in context.subjects
    ]
    if fleets and fleets[0].pool.adds_up:
        sizes = (fleets[0].pool.weights * fleets[0].counted["volume"]).to_dict()
        flagged.sort(key=lambda row: -sizes.get(row.series_id, 0))
    lead = whether_they_helped(adopted, language)
    if awake := sum(row.series_id not in context.snoozed for row in flagged):
        lead.append(count("{n} forecast is still flagged.", "{n} forecasts are still flagged.", awake))
    elif not flagged:
        lead.append(say("Nothing is flagged."))
    parts = [*_flags(context, flagged), *_versions(context, adopted)]
    summary = " ".join(lead)
    sheets = _sheets(context, adopted, flagged)
    return Chapter("models", say("Models"), summary, [summary], (), sheets, appendix=parts)


def whether_they_helped(adopted: Sequence[Row], language: Language) -> list[str]:
    if not adopted:
        return [language.say("No model was re-estimated in the periods under review.")]
    sentences = [
        language.count(
            "There was {n} re-estimation in the periods under review.",
            "There were {n} re-estimations in the periods under review.",
            len(adopted),
        )
    ]
    errors = [(row.verdict["old_error"], row.verdict["new_error"]) for row in adopted if row.verdict]
    if not errors:
        return [*sentences, language.say("It is too early to say whether that helped.")]
    better = sum(old - new > old * NO_REAL_DIFFERENCE / 100 for old, new in errors)
    worse = sum(new - old > old * NO_REAL_DIFFERENCE / 100 for old, new in errors)
    counts = {"judged": len(errors), "better": better, "worse": worse, "same": len(errors) - better - worse}
    verdict = language.say(
        "Of the {judged} that can be judged by now, {better} helped, {worse} did harm and {same} made no "
        "real difference.",
        **{gap: language.number(n, 0) for gap, n in counts.items()},
    )
    return [*sentences, verdict]


def _versions(context: ReviewContext, adopted: Sequence[Row]) -> list[Part]:
    language, say = context.language, context.language.say
    columns = [say("Series"), say("On"), say("Why"), say("What it got"), say("Did it help?")]
    rows = [
        [context.name(r.series_id), context.scope.day(r.at), *_version_words(r, language)]
        for r in adopted[:ROWS_SHOWN]
    ]
    note = say("A new version is judged against what the old one would have forecast for the same periods.")
    return listing(FigureTable(say("Re-estimated"), columns, rows, 5), len(adopted), language, note=note)


def _version_words(row: Row, language: Language) -> list[str]:
    """Why, what changed, and whether it helped."""
    if row.verdict:
        helped = verdict_text(row.verdict, language)
    elif row.reason in (Reason.HISTORY, Reason.SETTINGS, Reason.ROLLBACK):
        helped = language.say("Not compared")
    else:
        helped = language.say("Too early to say")
    why, what = reason_name(row.reason, language), change_name(row.details.get("change"), language)
    return [capitalised(why), capitalised(what), helped]


def _flags(context: ReviewContext, flagged: Sequence[Row]) -> list[Part]:
    language, say = context.language, context.language.say

    def row(flag: Row) -> list[str]:
        source = short(source_name(flag.source, language))
        return [context.name(flag.series_id), source, context.scope.day(flag.at), *_flag_words(context, flag)]

    columns = [say("Series"), say("Forecast by"), say("Since"), say("Why"), say("What to do")]
    table = FigureTable(say("Still flagged"), columns, list(map(row, flagged[:ROWS_SHOWN])), 5)
    return listing(table, len(flagged), language)


def _flag_words(context: ReviewContext, row: Row) -> list[str]:
    language, say, subject = context.language, context.language.say, context.subjects[row.series_id]
    if row.source == OWN_SOURCE:
        todo = (
            say("Approve a re-estimation: the model is pinned")
            if row.pinned
            else say("Approve a re-estimation")
        )
    elif correction := row.details.get("correction"):
        size = language.amount(abs(correction), short(subject.unit))
        gaps = {"size": size, "each": language.each_period(subject.calendar.frequency)}
        too_low, too_high = (
            say("Find out why it has been too low by about {size} {each}", **gaps),
            say("Find out why it has been too high by about {size} {each}", **gaps),
        )
        todo = too_low if correction > 0 else too_high
    else:
        todo = say("Review how this forecast is made")
    return [capitalised(reason_name(row.reason, language)), todo]


def _sheets(context: ReviewContext, adopted: Sequence[Row], flagged: Sequence[Row]) -> list[Sheet]:
    language, say = context.language, context.language.say
    series, why = (say("Series"), ColumnType.TEXT), (say("Why"), ColumnType.TEXT)
    version_columns = [
        *(
            series,
            (say("On"), ColumnType.DATE),
            (say("Version"), ColumnType.COUNT),
            (say("Model"), ColumnType.TEXT),
            why,
        ),
        *((name, ColumnType.TEXT) for name in (say("What it got"), say("Did it help?"))),
        *((name, ColumnType.AMOUNT) for name in (say("Average miss, old"), say("Average miss, new"))),
    ]
    flag_columns = [
        series,
        (say("Since"), ColumnType.DATE),
        (say("Forecast by"), ColumnType.TEXT),
        why,
        (say("What to do"), ColumnType.PROSE),
    ]

    def opening(row: Row) -> tuple[object, ...]:
        return context.subjects[row.series_id].name, context.scope.local(row.at).date()

    version_rows = (
        (
            *opening(r),
            r.number,
            r.label,
            *_version_words(r, language),
            *map((r.verdict or {}).get, ("old_error", "new_error")),
        )
        for r in adopted
    )
    flag_rows = ((*opening(r), source_name(r.source, language), *_flag_words(context, r)) for r in flagged)
    return [
        Sheet(say("Re-estimated"), version_columns, version_rows),
        Sheet(say("Flagged"), flag_columns, flag_rows),
    ]
