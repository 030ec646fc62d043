"""One series: its history, forecast, charts, models and journal; and a form for a series without history."""

from __future__ import annotations

from functools import partial

from fastapi import APIRouter
from fastapi.responses import Response
from sqlalchemy import select

from service.domain.periods import Frequency
from service.planning import adjustments, delphi
from service.planning.adjustments import Planner, Way
from service.reports.exports import Exporter, with_real_dates
from service.reports.option_words import frequency_choices
from service.reports.review.series_tables import tables_of
from service.store import tables
from service.store.series import calendar_of
from service.store.targets import Target, group_name
from service.web.pages import no_alert, timeline
from service.web.pages import series_facts as facts
from service.web.pages.accuracy_table import group_address
from service.web.pages.alert_lists import told_alerts
from service.web.pages.downloads import as_download
from service.web.pages.fleet import chosen_view
from service.web.pages.grid import OVERRIDING, grid_of
from service.web.pages.headline import headline_of
from service.web.pages.journal import journal_lines, treatment_text
from service.web.pages.lives import life_facts
from service.web.pages.plot import plot_of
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
        say, line = visit.language.say, timeline.of_series(visit, connection, record)
        if visit.query.text("download"):
            return as_download(record.name, {say("Figures"): line.frame(visit.language)})
        view, _ = chosen_view(visit, connection, [series_id])
        its_alerts = told_alerts(
            visit, connection, tables.alerts.c.series_id == series_id, part=slice(_ALERTS_SHOWN)
        )
        past = [told.alert for told in its_alerts if not told.alert.active]
        return visit.page(
            "series",
            record=record,
            frequency=frequency_choices(visit.language)[record.calendar.frequency],
            groups=[
                (tag, value, group_address(group_name({tag: value}), view.kept))
                for tag, value in record.subject.groups.items()
            ],
            view=view,
            headline=headline_of(view, visit.settings.currency),
            timeline=line,
            plot=plot_of(line, visit.language),
            grid=grid_of(visit, connection, Target.of(record.row), line),
            why=no_alert.about_series(record, past, visit.language) if len(past) == len(its_alerts) else [],
            actuals=facts.actuals_table(visit, record.own or record),
            periods=facts.open_periods(visit, record.calendar, record.policy.horizon),
            poll=delphi.latest_poll(connection, series_id),
            alerts=its_alerts,
            charts=facts.chart_standings(connection, series_id),
            model=facts.model_standing(visit, connection, record),
            treatment_text=partial(treatment_text, visit.language, record.calendar),
            life=life_facts(connection, record.row, visit.language),
            revisions=facts.revisions_table(visit, connection, record),
            journal=journal_lines(
                visit, connection, record.calendar, tables.journal.c.series_id == series_id
            ),
        )


@router.post("/series/{series_id}")
def act_on_series(visit: Posting, series_id: Id) -> Response:
    def act(planner: Planner) -> str | None:
        action, series = visit.form.text("action"), facts.series_row(visit, planner.connection, series_id)
        if action in OVERRIDING:
            OVERRIDING[action](planner, Target.of(series), visit.form)
        else:
            ACTIONS[action](planner, series, visit.form)
        return None if planner.connection.scalar(select(tables.series.c.id).filter_by(id=series_id)) else "/"

    return visit.carry_out(
        dict.fromkeys([*ACTIONS, *OVERRIDING], act), partial(series_page, series_id=series_id)
    )


@router.get("/series/{series_id}/errors")
def errors_page(visit: Reading, series_id: Id) -> Response:
    with visit.installation.database.reading() as connection:
        record = facts.series_record(visit, connection, series_id)
        if visit.query.text("download"):
            errors = Exporter(connection, visit.settings, visit.now, tables.series.c.id == series_id).errors()
            return as_download(record.name, {visit.language.say("Errors"): with_real_dates(errors)})
        return visit.page("errors", record=record, sources=tables_of(connection, record, visit.language))
