"""The chart behind a stored alert, be it a series' or a group's."""

from __future__ import annotations

from datetime import datetime

from sqlalchemy import Connection

from service.domain.alerts import Alert
from service.domain.language import Language
from service.evaluation.charts import Checked
from service.evaluation.groups import chart_groups, groups_in
from service.evaluation.stored import charts_of
from service.evaluation.tracks import load_tracks
from service.reports.control_chart import chart_picture
from service.settings.schema import Settings
from service.store.inheritance import load_histories
from service.store.subjects import load_subjects


def alert_picture(
    connection: Connection, settings: Settings, alert: Alert, language: Language, now: datetime
) -> bytes | None:
    """None if the chart is no longer there."""
    if alert.series_id is None:
        return None
    if alert.of_group:
        charts = _charts_of_group(connection, settings, alert.series_id)
    else:
        charts = charts_of(load_histories(connection, settings, [alert.series_id], now))[alert.series_id]
    for checked in charts:
        if (checked.scored.source, checked.scored.horizon) == (alert.source, alert.horizon):
            in_money = alert.of_group and checked.subject.policy.unit_value
            unit = (settings.currency or language.say("Value")) if in_money else checked.subject.unit
            return chart_picture(checked, language, unit, alert.finding.since, side=alert.direction)
    return None


def _charts_of_group(connection: Connection, settings: Settings, group_id: int) -> list[Checked]:
    tracks = load_tracks(connection)
    subjects = load_subjects(connection, settings, [group_id, *(track.series_id for track in tracks)])
    its = subjects[group_id]
    key = (its.grouped_by, its.name, its.calendar, its.policy.unit)
    groups = [group for group in groups_in(tracks, subjects) if group.key == key]
    ids = {group.key: group_id for group in groups}
    return list(chart_groups(groups, ids, subjects, settings.defaults).values())
