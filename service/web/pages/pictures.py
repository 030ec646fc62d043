"""The pictures of a series. They have addresses of their own, so that no page waits for them."""

from __future__ import annotations

from dataclasses import replace

from fastapi import APIRouter
from fastapi.responses import Response

from service.domain.alerts import alert_from
from service.evaluation.stored import charts_of
from service.reports.alert_picture import alert_picture
from service.reports.control_chart import chart_picture
from service.reports.review.pictures import outlook_picture
from service.store.bulk import numbered
from service.store.tables import alerts
from service.web.pages.series_facts import outlook_of, series_record
from service.web.visit import Id, Reading

router = APIRouter()
_HISTORY_SHOWN = 60  # periods, or three times the forecast's length


@router.get("/series/{series_id}/forecast.png")
def forecast_picture(visit: Reading, series_id: Id) -> Response:
    with visit.installation.database.reading() as connection:
        record = series_record(visit, connection, series_id)
        outlook = outlook_of(connection, record)
    if outlook is None:
        raise visit.not_found()
    recent = record.values[-max(_HISTORY_SHOWN, 3 * len(outlook.ahead.mean)) :]
    return Response(outlook_picture(replace(outlook, recent=recent), visit.language), media_type="image/png")


@router.get("/series/{series_id}/chart.png")
def control_chart(
    visit: Reading, series_id: Id, source: str, horizon: int, since: int | None = None
) -> Response:
    with visit.installation.database.reading() as connection:
        record = series_record(visit, connection, series_id)
    for checked in charts_of([record])[series_id]:
        if (checked.scored.source, checked.scored.horizon) == (source, horizon):
            shaded = since if since is not None and record.first <= since <= record.last else None
            png = chart_picture(checked, visit.language, record.policy.unit or "", shaded)
            return Response(png, media_type="image/png")
    raise visit.not_found()


@router.get("/alerts/{alert_id}/chart.png")
def chart_of_an_alert(visit: Reading, alert_id: Id) -> Response:
    with visit.installation.database.reading() as connection:
        row = numbered(connection, alerts, alert_id)
        png = row and alert_picture(connection, visit.settings, alert_from(row), visit.language, visit.now)
    if not png:
        raise visit.not_found()
    return Response(png, media_type="image/png")
