"""What is stored about one series, gathered for its pages."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np
from sqlalchemy import Connection, Row, func, select

from monitoring.accuracy import Accuracy
from service.domain.enums import OWN_SOURCE
from service.domain.language import Language
from service.domain.periods import Calendar
from service.planning import adjustments
from service.reports.figure_table import FigureTable
from service.reports.model_notes import as_sentence, on_events
from service.reports.review.series_outlook import SeriesOutlook, outlooks_of
from service.store import tables
from service.store.inheritance import load_histories
from service.store.records import Record
from service.web.visit import Visit

_PERIODS_OFFERED = 36
_MOST_ROWS = 200
_LATEST = 24


@dataclass(frozen=True)
class ModelStanding:
    versions: Sequence[Row]  # newest first
    flags: Sequence[Row]
    pinned: bool
    awaits_approval: bool
    notes: list[str]  # of the version in use
    events: list[str]  # those that files mark


def series_row(visit: Visit, connection: Connection, series_id: int) -> Row:
    if row := connection.execute(select(tables.series).filter_by(id=series_id)).first():
        return row
    raise visit.not_found()


def series_record(visit: Visit, connection: Connection, series_id: int) -> Record:
    if found := load_histories(connection, visit.settings, [series_id], visit.now):
        return found[0]
    raise visit.not_found()


def outlook_of(connection: Connection, record: Record) -> SeriesOutlook | None:
    return next(outlooks_of(connection, [record], record.last), None)


def open_periods(visit: Visit, calendar: Calendar, horizon: int) -> list[tuple[int, str]]:
    """Those that a list offers for adjusting or estimating."""
    first, count = (
        adjustments.first_open(calendar, visit.now),
        min(max(horizon, _PERIODS_OFFERED), _MOST_ROWS),
    )
    return [(period, visit.language.period(calendar, period)) for period in range(first, first + count)]


def actuals_table(visit: Visit, record: Record) -> FigureTable:
    language, say = visit.language, visit.language.say
    rows = []
    for place in np.flatnonzero(np.isfinite(record.given))[: -_LATEST - 1 : -1].tolist():
        figure = language.exact(record.given[place])
        so_far = place >= len(record.values)
        text = say("{figure} so far", figure=figure) if so_far else figure
        rows.append([language.period(record.calendar, record.first + place), text])
    return FigureTable(say("Latest actuals"), [say("Period"), say("Actual")], rows)


def revisions_table(visit: Visit, connection: Connection, record: Record) -> FigureTable:
    """Each change to the actual of one of the latest revised periods, with the file that brought it."""
    actuals, imports, language, say = tables.actuals.c, tables.imports.c, visit.language, visit.language.say
    its_own = actuals.series_id == record.id
    revised = select(actuals.period).where(its_own).group_by(actuals.period).having(func.count() > 1)
    query = (
        select(
            actuals.period,
            actuals.value,
            actuals.line,
            actuals.place,
            imports.name,
            imports.places,
            imports.at,
        )
        .join_from(tables.actuals, tables.imports, imports.id == actuals.import_id)
        .where(its_own, actuals.period.in_(revised.order_by(actuals.period.desc()).limit(_LATEST)))
        .order_by(actuals.period.desc(), actuals.import_id.desc())
    )
    rows = [
        [
            language.period(record.calendar, period),
            *figures,
            _whence(new, language),
            visit.when(new.at),
        ]
        for period, values in groupby(connection.execute(query), lambda row: row.period)
        for new, old in pairwise(values)
        if len(set(figures := [language.exact(row.value) for row in (old, new)])) > 1
    ]
    columns = [say("Period"), say("Was"), say("Became"), say("File"), say("When")]
    return FigureTable(say("Revised actuals"), columns, rows[:_LATEST], len(columns))


def _whence(value: Row, language: Language) -> str:
    file: str = value.name if value.place is None else value.places[value.place]
    return language.say("{file}, line {line}", file=file, line=value.line) if value.line else file


def chart_standings(connection: Connection, series_id: int) -> list[tuple[Row, Accuracy]]:
    rows = connection.execute(select(tables.charts).filter_by(series_id=series_id))
    in_order = sorted(rows, key=lambda row: (row.source == OWN_SOURCE, row.source, row.horizon))
    return [(row, Accuracy(**row.accuracy)) for row in in_order]


def model_standing(visit: Visit, connection: Connection, record: Record) -> ModelStanding:
    series, versions = record.row, tables.versions
    described = select(*(column for column in versions.c if column.name != "fitted"))
    newest_first = described.where(versions.c.series_id == series.id).order_by(versions.c.number.desc())
    flags = connection.execute(select(tables.flags).filter_by(series_id=series.id)).all()
    request = connection.execute(select(tables.requests).filter_by(series_id=series.id)).first()
    pinned, approved = (bool(request and getattr(request, name)) for name in ("pinned", "approved"))
    held = pinned or record.policy.refit == "flag"
    awaits = held and not approved and any(flag.source == OWN_SOURCE for flag in flags)
    latest = connection.execute(newest_first.limit(_LATEST)).all()
    notes = [
        visit.language.tell(as_sentence(note)) for row in latest[:1] for note in row.details.get("notes", ())
    ]
    events = on_events(record.drivers, record.first, record.calendar, visit.language)
    return ModelStanding(latest, flags, pinned, awaits, notes, events)
