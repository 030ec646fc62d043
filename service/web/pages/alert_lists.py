"""Alerts in the order and the words in which every page lists them."""

from __future__ import annotations

import re
from collections.abc import Set
from dataclasses import dataclass, replace
from datetime import datetime

from sqlalchemy import JSON, ColumnElement, Connection, Text, cast, select

from service.alerts.ranking import ranked
from service.alerts.selection import was_held
from service.domain.alerts import Alert, alert_from
from service.domain.enums import ACTIVE, State
from service.domain.language import Language
from service.planning.advice import load_recommendations
from service.reports.stories.story import Story, story_of
from service.store.bulk import among
from service.store.subjects import load_subjects
from service.store.tables import alerts, item_groups
from service.web.visit import Visit

_COMMAND = re.compile(r"(?<=\.) [^.:]+: forewatch [a-z]+ .*")
_ALERTS_REMEMBERED = 20_000


@dataclass(frozen=True)
class Told:
    alert: Alert
    story: Story
    snoozed: bool
    assignment: str  # its owner and its cause, in words

    @property
    def held(self) -> bool:
        return was_held(self.alert)


def cause_names(language: Language) -> dict[str, str]:
    """What a planner can name as an alert's root cause."""
    say = language.say
    return {
        "assumption": say("The plan's assumptions"),
        "customer": say("A customer won or lost"),
        "data": say("A mistake in the data"),
        "market": say("The market or the weather"),
        "price": say("A price change"),
        "promotion": say("A promotion or an event"),
        "supply": say("Supply or a stock-out"),
        "other": say("Something else"),
    }


def assignment_text(owner: str | None, cause: str | None, language: Language) -> str:
    parts = (
        owner and language.say("Owner: {owner}", owner=owner),
        cause and language.say("Cause: {cause}", cause=cause_names(language)[cause]),
    )
    return " · ".join(filter(None, parts))


def is_waiting(now: datetime) -> ColumnElement[bool]:
    """Open, and neither acknowledged nor snoozed."""
    return (alerts.c.state == State.OPEN) & (
        alerts.c.snoozed_until.is_(None) | (alerts.c.snoozed_until <= now)
    )


def listed_for(connection: Connection, ids: Set[int] | None) -> ColumnElement[bool]:
    """The alerts of these series, or of all, with a group's alert in the place of those that it takes in."""
    if ids is None:
        return alerts.c.part_of.is_(None)
    groups = connection.execute(select(item_groups.c.id, item_groups.c.members))
    within = among(alerts.c.group_id, (row.id for row in groups if row.members and ids >= set(row.members)))
    homes = select(alerts.c.id).where(within).correlate(None)
    alone = alerts.c.part_of.is_(None) | alerts.c.part_of.not_in(homes)
    return (among(alerts.c.series_id, ids) | within) & alone


def _read_once(
    known: dict[int, tuple[object, Alert]], connection: Connection, *conditions: ColumnElement[bool]
) -> list[Alert]:
    """Every open alert is ranked for every page, so one is built again only when its row has changed."""
    plain = select(*(cast(c, Text) if isinstance(c.type, JSON) else c for c in alerts.c))
    with connection.execute(plain.where(*conditions)) as result:
        rows = {row[0]: row for row in result.cursor.fetchall()}
    found = {i: entry for i, row in rows.items() if (entry := known.get(i)) and entry[0] == row}
    if changed := rows.keys() - found.keys():
        for row in connection.execute(select(alerts).where(among(alerts.c.id, changed))):
            found[row.id] = rows[row.id], alert_from(row)
        if len(known) > _ALERTS_REMEMBERED:
            known.clear()
        known.update(found)
    return [alert for _, alert in found.values()]


def ranked_alerts(visit: Visit, connection: Connection, *conditions: ColumnElement[bool]) -> list[Alert]:
    found = _read_once(visit.request.app.state.alerts, connection, *conditions)
    of_groups = load_subjects(connection, visit.settings, (a.series_id for a in found if a.of_group))
    return ranked(found, visit.listing(connection).subjects | of_groups) if found else []


def _for_the_page(story: Story) -> Story:
    """The page has a button where the mail ends its advice with a command."""
    return replace(story, todo=_COMMAND.sub("", story.todo))


def told_alerts(
    visit: Visit,
    connection: Connection,
    *conditions: ColumnElement[bool],
    part: slice = slice(None),
    in_full: bool = False,
) -> list[Told]:
    """Those that wait for someone, then those in hand, each in the one order; then the latest closed."""
    found = [
        *ranked_alerts(visit, connection, is_waiting(visit.now), *conditions),
        *ranked_alerts(visit, connection, alerts.c.state.in_(ACTIVE), ~is_waiting(visit.now), *conditions),
    ]
    closed = select(alerts).where(alerts.c.state.not_in(ACTIVE), *conditions).limit(part.stop)
    found += map(
        alert_from, connection.execute(closed.order_by(alerts.c.closed_at.desc(), alerts.c.id.desc()))
    )
    found = found[part]
    subjects = load_subjects(connection, visit.settings, (alert.series_id for alert in found))
    figures = load_recommendations(connection, visit.settings, found if in_full else ())
    return [
        Told(
            alert,
            _for_the_page(
                story_of(
                    alert,
                    subjects.get(alert.series_id or 0),
                    visit.language,
                    visit.settings.currency,
                    figures.get(alert.id),
                )
            ),
            alert.active and alert.snoozed_until is not None and alert.snoozed_until > visit.now,
            assignment_text(alert.owner, alert.root_cause, visit.language),
        )
        for alert in found
    ]
