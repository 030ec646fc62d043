"""Chapter 6: data that is late, revised or refused."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Row, select

from monitoring.accuracy import percent_of
from service.domain.enums import Happening
from service.reports.figure_table import FigureTable, decimals_for
from service.reports.option_words import without_flags
from service.reports.review.decisions import story
from service.reports.review.pieces import ROWS_SHOWN, Chapter, ColumnType, Part, Sheet, listing
from service.reports.review.scope import ReviewContext, date_of
from service.reports.review.triage import Triage
from service.reports.terms import capitalised, short
from service.store.bulk import among
from service.store.importing import Channel
from service.store.records import batches
from service.store.tables import actuals, imports, journal, series

_REVISIONS_KEPT = 20_000


@dataclass(frozen=True, slots=True)
class Revision:
    series_id: int
    period: int
    old: float
    new: float
    file: str
    at: datetime

    @property
    def percent(self) -> float | None:
        return percent_of(self.new - self.old, abs(self.old))


@dataclass(frozen=True)
class Revisions:
    count: int
    largest: Sequence[Revision]  # in percent


@dataclass(frozen=True)
class _Trouble:
    name: str
    what: str
    at: datetime | None


def load_revisions(context: ReviewContext) -> Revisions:
    """Since the last review. A final figure that replaces a figure to date is no revision."""
    query = select(imports).where(imports.c.at > context.scope.since, imports.c.channel != Channel.TOTAL)
    revising = {row.id: row for row in context.connection.execute(query) if row.counts.get("revisions")}
    count, largest = 0, list[Revision]()
    for ids in batches(context.connection, among(series.c.id, context.subjects)) if revising else ():
        found = list(_revised(context, ids, revising))
        count += len(found)
        largest = heapq.nlargest(
            _REVISIONS_KEPT, largest + found, key=lambda r: math.inf if r.percent is None else abs(r.percent)
        )
    return Revisions(count, largest)


def data_changed(context: ReviewContext, revisions: Revisions) -> str:
    count = revisions.count
    return (
        context.language.count("{n} actual was revised.", "{n} actuals were revised.", count) if count else ""
    )


def data_chapter(context: ReviewContext, triage: Triage, revisions: Revisions) -> Chapter:
    say, count = context.language.say, context.language.count
    told = ((alert, story(context, alert)) for alert in triage.late)
    late = [_Trouble(s.title, capitalised(s.headline), alert.opened_at) for alert, s in told]
    refused, remarked, failed = _refused(context), list(_remarked(context)), _failed(context)
    awake = sum(alert.series_id not in context.snoozed for alert in triage.late)
    sentences = [
        count("{n} delivery of data is overdue.", "{n} deliveries of data are overdue.", awake)
        if awake
        else "",
        data_changed(context, revisions),
        count(
            "{n} file was stored with something left out, assumed or not scored.",
            "{n} files were stored with something left out, assumed or not scored.",
            len({trouble.name for trouble in remarked}),
        )
        if remarked
        else "",
        count("{n} file was refused.", "{n} files were refused.", len(refused)) if refused else "",
        count("{n} series could not be worked on.", "{n} series could not be worked on.", len(failed))
        if failed
        else "",
    ]
    calm = (
        say("Only snoozed data is late.")
        if late
        else say("No data is late, no actual was revised, and the inbox refused no file.")
    )
    summary = " ".join(filter(None, sentences)) or calm
    parts = [
        *_listed(context, say("Late"), say("Series"), late),
        *_revisions(context, revisions),
        *_listed(context, say("Stored with remarks"), say("File"), remarked),
        *_listed(context, say("Refused"), say("File"), refused),
        *_listed(context, say("Could not be worked on"), say("Series"), failed),
    ]
    troubles = {say("Late"): late, say("Refused"): refused, say("Could not be worked on"): failed}
    troubles[say("Stored with remarks")] = remarked
    lead = [
        summary,
        say("Revisions and refusals are counted from {day}.", day=context.scope.day(context.scope.since)),
    ]
    columns = [
        (say("Kind"), ColumnType.TEXT),
        (say("Series or file"), ColumnType.TEXT),
        (say("On"), ColumnType.DATE),
        (say("What happened"), ColumnType.PROSE),
    ]
    rows = (
        (kind, t.name, t.at and context.scope.local(t.at).date(), t.what)
        for kind, some in troubles.items()
        for t in some
    )
    sheets = [Sheet(say("Late or refused"), columns, rows), _revision_sheet(context, revisions)]
    return Chapter(
        "data", say("Late, revised and refused data"), summary, [" ".join(lead)], (), sheets, appendix=parts
    )


def _revised(context: ReviewContext, ids: Sequence[int], revising: dict[int, Row]) -> Iterator[Revision]:
    """From the figure that stood at the last review, or came first after it, to the one that stands now."""
    older = actuals.alias()
    same = (older.c.series_id == actuals.c.series_id) & (older.c.period == actuals.c.period)
    before = select(older.c.value).where(same, older.c.import_id < actuals.c.import_id, ~older.c.early)
    old = before.order_by(older.c.import_id.desc()).limit(1).scalar_subquery()
    columns = (
        actuals.c.series_id,
        actuals.c.period,
        old,
        actuals.c.value,
        actuals.c.import_id,
        actuals.c.place,
    )
    query = select(*columns).where(
        among(actuals.c.series_id, ids), among(actuals.c.import_id + 0, revising), old.is_not(None)
    )  # "+ 0" keeps the database from trying every import on every period
    found: dict[tuple[int, int], Revision] = {}
    for series_id, period, was, new, import_id, place in context.connection.execute(
        query.order_by(*actuals.primary_key.columns)
    ):
        first, entry = found.get((series_id, period)), revising[import_id]
        file = entry.name if place is None else entry.places[place]
        found[series_id, period] = Revision(
            series_id, period, first.old if first else was, new, file, entry.at
        )
    return (revision for revision in found.values() if revision.old != revision.new)


def _refused(context: ReviewContext) -> list[_Trouble]:
    query = select(journal).where(
        journal.c.what == Happening.FILE_REFUSED, journal.c.at > context.scope.since
    )
    return [
        _Trouble(e.details["file"], e.note, e.at)
        for e in context.connection.execute(query.order_by(journal.c.id.desc()))
    ]


def _remarked(context: ReviewContext) -> Iterator[_Trouble]:
    """What the reader left out or assumed, and forecasts that were changed once their actual was known."""
    language, kinds = context.language, (Happening.FILE_REMARKED, Happening.FORECASTS_LATE)
    query = select(journal).where(journal.c.what.in_(kinds), journal.c.at > context.scope.since)
    for entry in context.connection.execute(query.order_by(journal.c.id.desc())):
        if entry.what == Happening.FORECASTS_LATE:
            text = language.count(
                "{n} forecast in {name} was changed too late to be scored",
                "{n} forecasts in {name} were changed too late to be scored",
                entry.details["count"],
                name=entry.note,
            )
        else:
            text = " ".join(without_flags(remark, language) for remark in entry.details["remarks"])
        if text:
            yield _Trouble(entry.note, text, entry.at)


def _failed(context: ReviewContext) -> list[_Trouble]:
    rows = context.connection.execute(
        select(series).where(series.c.problem.is_not(None)).order_by(series.c.id)
    )
    return [
        _Trouble(context.name(row.id), row.problem, row.fed_at) for row in rows if row.id in context.subjects
    ]


def _listed(context: ReviewContext, heading: str, subject: str, troubles: Sequence[_Trouble]) -> list[Part]:
    say = context.language.say
    rows = [
        [short(t.name), short(t.what, 400), context.scope.day(t.at) if t.at else ""]
        for t in troubles[:ROWS_SHOWN]
    ]
    table = FigureTable(heading, [subject, say("What happened"), say("On")], rows, 2)
    return listing(table, len(troubles), context.language)


def _revisions(context: ReviewContext, revisions: Revisions) -> list[Part]:
    language, say = context.language, context.language.say

    def row(revision: Revision) -> list[str]:
        period = language.period(context.subjects[revision.series_id].calendar, revision.period)
        decimals = decimals_for([min(10 * abs(revision.new - revision.old), abs(revision.new) or math.inf)])
        figures = (language.number(value, decimals) for value in (revision.old, revision.new))
        change = language.percent(revision.percent, signed=True)
        return [context.name(revision.series_id), period, *figures, change, context.scope.day(revision.at)]

    columns = [say("Series"), say("Period"), say("Was"), say("Now"), say("Change"), say("On")]
    rows = list(map(row, revisions.largest[:ROWS_SHOWN]))
    table = FigureTable(say("Revised, the largest change first"), columns, rows)
    return listing(table, len(revisions.largest), language)


def _revision_sheet(context: ReviewContext, revisions: Revisions) -> Sheet:
    say = context.language.say
    columns = [
        *(
            (say("Series"), ColumnType.TEXT),
            (say("Period"), ColumnType.DATE),
            (say("Was"), ColumnType.AMOUNT),
            (say("Now"), ColumnType.AMOUNT),
        ),
        *((say("Change"), ColumnType.PERCENT), (say("On"), ColumnType.DATE), (say("File"), ColumnType.TEXT)),
    ]

    def row(r: Revision) -> Sequence[object]:
        subject = context.subjects[r.series_id]
        return (
            subject.name,
            date_of(subject.calendar, r.period),
            r.old,
            r.new,
            r.percent,
            context.scope.local(r.at).date(),
            r.file,
        )

    return Sheet(say("Revised"), columns, map(row, revisions.largest))
