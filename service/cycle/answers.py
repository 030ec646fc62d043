"""Carries out the likely answer to a question about an item."""

from __future__ import annotations

from sqlalchemy import Connection, select

from service.alerts import actions
from service.domain.alerts import alert_from
from service.domain.enums import AlertKind
from service.domain.errors import BadInput, Sentence
from service.domain.lives import SILENCES, Question
from service.planning.lives import Items
from service.settings.schema import Settings
from service.store.bulk import among, numbered
from service.store.journal import Actor
from service.store.tables import alerts, series


def confirm(connection: Connection, settings: Settings, actor: Actor, alert_id: int, note: str = "") -> None:
    row = numbered(connection, alerts, alert_id)
    if row and not (row.kind == AlertKind.ITEM and row.finding["cause"] in SILENCES):
        raise BadInput(Sentence("Alert {number} is no question with a likely answer.", number=alert_id))
    actions.resolve(connection, actor, alert_id, note)
    assert row
    finding, items = alert_from(row).finding, Items(connection, settings, actor)
    if finding.cause == Question.SUPERSEDED:
        items.say(items.superseding(finding.code, finding.successor), note)
    elif finding.cause == Question.DISCONTINUED:
        items.say(items.discontinuing(finding.code), note)
    else:
        for one in connection.execute(select(series).where(among(series.c.id, finding.items))).all():
            for period in range(finding.since, finding.until + 1):
                actions.explain(connection, actor, one, period, "forecast", note=note)
