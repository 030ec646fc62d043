"""Questions about items: each is asked once for all regions of a code, and closes when it is answered."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from sqlalchemy import Connection, Row, select

from service.domain.alerts import Alert, Finding, alert_from
from service.domain.enums import ACTIVE, SERVICE, AlertKind, News, Severity, State
from service.domain.lives import SILENCES, Question
from service.evaluation.silences import LONG, Silence, month_of
from service.store.bulk import among
from service.store.records import Record
from service.store.series import calendar_of
from service.store.tables import alerts


def load_questions(connection: Connection) -> list[Alert]:
    rows = connection.execute(select(alerts).where(alerts.c.kind == AlertKind.ITEM).order_by(alerts.c.id))
    return [alert_from(row) for row in rows]


def silent_periods(connection: Connection) -> dict[int, set[int]]:
    """By series: those that it was asked about. A total counts them as nothing sold, and moves on."""
    periods: dict[int, set[int]] = {}
    for alert in load_questions(connection):
        if alert.finding.cause in SILENCES and alert.state is not State.WITHDRAWN:
            for item in alert.finding.items:
                periods.setdefault(item, set()).update(range(alert.finding.since, alert.finding.until + 1))
    return periods


def is_gone(record: Record, silent: Mapping[int, Collection[int]]) -> bool:
    return record.retired or record.last + 1 in silent.get(record.id, ())


def take_in_alerts(connection: Connection, question: Alert, now: datetime) -> None:
    """Closes the alerts that only tell its story again, one region at a time."""
    theirs = among(alerts.c.series_id, question.finding.items), alerts.c.last_period >= question.finding.since
    others = alerts.c.kind.not_in([AlertKind.ITEM, AlertKind.TOLERANCE]), alerts.c.state.in_(ACTIVE)
    same_story = (alerts.c.kind != AlertKind.DOUBTFUL_PLAN) | (question.finding.cause in SILENCES)
    closed = {"state": State.RESOLVED, "closed_at": now, "closed_by": SERVICE, "news": None}
    connection.execute(
        alerts.update().where(*theirs, *others, same_story).values(part_of=question.id, **closed)
    )


@dataclass
class Questions:
    """Every question so far, which each method brings up to date."""

    alerts: list[Alert]
    now: datetime
    standing: set[Alert] = field(default_factory=set)  # those whose cause is still there

    def about_silences(self, silences: Iterable[Silence], sellers: Sequence[Row]) -> None:
        rows = {row.id: row for row in sellers}
        for silence in silences:
            finding, row = silence.finding, rows[silence.series_id]
            earlier = self._earlier(finding, SILENCES)
            standing = [
                a for a in earlier if a.last_period >= finding.since and a.state is not State.WITHDRAWN
            ]
            came_late = any(a.state is State.WITHDRAWN for a in earlier) and silence.absent
            if standing:
                self._renew(standing[-1], finding, silence.impact)
            elif not came_late or finding.periods >= LONG * month_of(calendar_of(row)):
                self._ask(row.id, None, finding, silence.impact)
        for alert in self._unconfirmed(SILENCES):
            seller = rows.get(alert.series_id)
            if seller is None or seller.last_sale >= alert.finding.since:
                self._close(alert, withdrawn=seller is None or seller.last_sale <= alert.last_period)

    def about_launch(self, series_id: int, source: str, finding: Finding, price: float | None) -> None:
        impact = abs(finding.size) * finding.periods * (price or 1)
        if earlier := [
            a for a in self._earlier(finding, [Question.LAUNCH]) if a.state is not State.WITHDRAWN
        ]:
            self._renew(earlier[-1], finding, impact)
        else:
            self._ask(series_id, source, finding, impact).direction = "under" if finding.size > 0 else "over"

    def about_unclear(self, series_id: int, finding: Finding) -> None:
        earlier = [a for a in self._earlier(finding, [Question.UNCLEAR]) if a.state is not State.WITHDRAWN]
        if same := [alert for alert in earlier if alert.finding.text == finding.text]:
            self.standing.add(same[-1])
        else:
            self._ask(series_id, None, finding, 0)

    def close_others(self, cause: Question) -> None:
        """Those that no call has confirmed. A launch that has found its plan, or its chart, is over."""
        for alert in self._unconfirmed([cause]):
            self._close(alert, withdrawn=cause is Question.UNCLEAR)

    def _earlier(self, finding: Finding, causes: Sequence[Question]) -> list[Alert]:
        items = set(finding.items)
        return [a for a in self.alerts if a.finding.cause in causes and not items.isdisjoint(a.finding.items)]

    def _unconfirmed(self, causes: Sequence[Question]) -> list[Alert]:
        return [a for a in self.alerts if a.active and a.finding.cause in causes and a not in self.standing]

    def _ask(self, series_id: int, source: str | None, finding: Finding, impact: float) -> Alert:
        alert = Alert(series_id, source, AlertKind.ITEM, self.now, severity=Severity.MEDIUM, urgent=True)
        self.alerts.append(alert)
        self._renew(alert, finding, impact)
        return alert

    def _renew(self, alert: Alert, finding: Finding, impact: float) -> None:
        """Its likely answer may change as the months pass, and that is no news."""
        alert.finding, alert.impact = finding, impact
        alert.first_period, alert.last_period = finding.since, finding.until
        self.standing.add(alert)

    def _close(self, alert: Alert, withdrawn: bool) -> None:
        alert.news = News.WITHDRAWN if withdrawn and alert.mailed_at else None
        alert.close(State.WITHDRAWN if withdrawn else State.RESOLVED, SERVICE, self.now)
