"""Sets users' figures for the periods to come against the history and our own fresh forecast."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime

from service.alerts.questions import question_plans, questions_among
from service.cycle.work import Work
from service.evaluation.stored_plans import load_coming, lost_plans
from service.store.database import Database


def check_plans(batch: Sequence[Work], database: Database, now: datetime) -> None:
    """A total of its members' plans is left out: they are questioned."""
    records = [work.record for work in batch]
    watched = [
        r
        for r in records
        if len(r.values) and r.policy.monitor and (r.row.members is None or r.row.rolled_up)
    ]
    asked = {
        (work.series_id, alert.source or "")
        for work in batch
        for alert in questions_among(work.alerts)
        if alert.active
    }
    with database.reading() as connection:
        coming, lost = load_coming(connection, watched, asked), lost_plans(connection, watched)
    concerned = {series_id for series_id, _ in (*coming, *lost, *asked)}
    for work in batch:
        if work.series_id in concerned:
            outlook = work.outlook.forecast if work.outlook else None
            question_plans(work.record, outlook, coming, lost, work.alerts, now)
