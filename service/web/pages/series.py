"""One series: its history, forecast, charts, models and journal; and a form for a series without history."""

from __future__ import annotations

from functools import partial

from fastapi import APIRouter
from fastapi.responses import Response
from sqlalchemy import select

from service.domain.periods import Frequency
from service.planning import adjustments, delphi
from service.planning.adjustments import Planner, Way
from service.reports.option_words import frequency_choices
from service.reports.review.series_tables import tables_of
from service.store import tables
from service.store.series import calendar_of
from service.web.pages import series_facts as facts
from service.web.pages.alert_lists import told_alerts
from service.web.pages.journal import journal_lines, treatment_text
from service.web.pages.lives import life_facts
from service.web.pages.series_actions import ACTIONS, reason_in
from service.web.visit import Id, Posting, Reading, Visit

router = APIRouter()
_ALERTS_SHOWN = 20
_LONGEST_NAME = 200


@router.get("/series/new")
def new_series_page(visit: Reading) -> Response:
    return visit.page("new_series", frequencies=_by_the_day(visit).items())


def _by_the_day(visit: Visit) -> dict[str, str]:
    """The form takes dates without times, so it offers no hours."""
    return {
        key: name
        for key, name in frequency_choices(visit.language).items()
        if not Frequency(key).within_a_day
    }


@router.post("/series/new")
def create_series(visit: Posting) -> Response:
    def create(planner: Planner) -> str:
        form, say = visit.form, visit.language.say
        name = form.needed("name", say("Give the series a name."), _LONGEST_NAME)
        frequency = Frequency(form.choice("frequency", _by_the_day(visit)))
        series = adjustments.create_series(planner, name, frequency, form.text("unit", _LONGEST_NAME))
        first, last = (form.period(field, calendar_of(series)) for field in ("first", "last"))
        if form.text("action") == "open":
            delphi.open_poll(planner, series, range(first, last + 1), form.text("question"))
            return f"/series/{series.id}/delphi"
        amounts = form.numbers("amounts")
        adjustments.adjust(planner, series, range(first, last + 1), Way.FIGURE, amounts, reason_in(form))
        return f"/series/{series.id}"

    return visit.carry_out(dict.fromkeys(("adjust", "open"), create), new_series_page)


@router.get("/series/{series_id}")
def series_page(visit: Reading, series_id: Id) -> Response:
    with visit.installation.database.reading() as connection:
        record = facts.series_record(visit, connection, series_id)
        outlook, first_open = (
            facts.outlook_of(connection, record),
            adjustments.first_open(record.calendar, visit.now),
        )
        adjusted = adjustments.standing_figures(
            connection, series_id, record.last + 1 if len(record.values) else 0
        )
        its_alerts = tables.alerts.c.series_id == series_id
        return visit.page(
            "series",
            record=record,
            frequency=frequency_choices(visit.language)[record.calendar.frequency],
            outlook=outlook,
            forecast=facts.forecast_table(visit, record, outlook, adjusted),
            actuals=facts.actuals_table(visit, record.own or record),
            periods=facts.open_periods(visit, record.calendar, record.policy.horizon),
            changeable=outlook and outlook.next + len(outlook.ahead.mean) > first_open,
            removable=[(p, visit.language.period(record.calendar, p)) for p in adjusted if p >= first_open],
            poll=delphi.latest_poll(connection, series_id),
            alerts=told_alerts(visit, connection, its_alerts, part=slice(_ALERTS_SHOWN)),
            charts=facts.chart_standings(connection, series_id),
            model=facts.model_standing(visit, connection, record),
            treatment_text=partial(treatment_text, visit.language, record.calendar),
            life=life_facts(connection, record.row, visit.language),
            revisions=facts.revisions_table(visit, connection, record),
            journal=journal_lines(visit, connection, record.row, tables.journal.c.series_id == series_id),
        )


@router.post("/series/{series_id}")
def act_on_series(visit: Posting, series_id: Id) -> Response:
    def act(planner: Planner) -> str | None:
        ACTIONS[visit.form.text("action")](
            planner, facts.series_row(visit, planner.connection, series_id), visit.form
        )
        return None if planner.connection.scalar(select(tables.series.c.id).filter_by(id=series_id)) else "/"

    return visit.carry_out(dict.fromkeys(ACTIONS, act), partial(series_page, series_id=series_id))


@router.get("/series/{series_id}/errors")
def errors_page(visit: Reading, series_id: Id) -> Response:
    with visit.installation.database.reading() as connection:
        record = facts.series_record(visit, connection, series_id)
        return visit.page("errors", record=record, sources=tables_of(connection, record, visit.language))
