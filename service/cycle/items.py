"""The lives of items: what has been said of them before the series are worked on, and what to ask after."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import datetime

from sqlalchemy import Connection, exists, func, select

from service.alerts.item_questions import Questions, load_questions, take_in_alerts
from service.cycle.saving import save_alert
from service.cycle.work import Work
from service.domain.alerts import Finding
from service.domain.enums import SERVICE, AlertKind, State
from service.domain.lives import Question
from service.evaluation.launches import launches_off_plan
from service.evaluation.silences import find_silences, load_sellers
from service.planning.listed_lives import follow_lists, speaks_of_lives
from service.planning.lives import Items
from service.store.bulk import get_mark, set_mark
from service.store.installation import Installation
from service.store.journal import the_service
from service.store.lives import settle
from service.store.series import GROUPS_STALE, mark_outdated
from service.store.subjects import load_subjects
from service.store.tables import items, lives, series

_LISTS_SEEN = "item lists followed"
_CHANGED = (series.c.changes > series.c.handled) & series.c.members.is_(None)


def follow_lives(installation: Installation, now: datetime) -> None:
    with installation.database.reading() as connection:
        new_list = _lists(connection) != (get_mark(connection, _LISTS_SEEN) or [0, None])
        if not new_list and not connection.scalar(select(exists().where(_CHANGED))):
            return
        stated = exists().where(speaks_of_lives(series.c.tags)) | exists().where(
            speaks_of_lives(items.c.tags)
        )
        listed = new_list or connection.scalar(select(stated | exists().where(lives.c.listed)))
        if not listed and not connection.scalar(select(exists().select_from(lives))):
            return
    with installation.database.writing() as connection:
        if listed:
            _follow_lists(Items(connection, installation.settings, the_service(now)))
        settle(connection, connection.scalars(select(series.c.id).where(_CHANGED)).all())


def retire(batch: Sequence[Work], now: datetime) -> list[Work]:
    """Returns the others. An item that has left the plan keeps its charts, and has no forecast or alert."""
    for work in batch:
        if work.record.retired:
            work.model = work.outlook = work.due_at = None
            work.flags = {}
            for alert in work.alerts:
                if alert.active and alert.kind is not AlertKind.ITEM:
                    alert.news = None
                    alert.close(State.RESOLVED, SERVICE, now)
    return [work for work in batch if not work.record.retired]


def ask_about_items(installation: Installation, now: datetime) -> None:
    settings = installation.settings
    with installation.database.reading() as connection:
        if not get_mark(connection, GROUPS_STALE):
            return
        sellers = load_sellers(connection)
        silences = list(find_silences(connection, settings, sellers, now))
        launches = list(launches_off_plan(connection, sellers))
        subjects = load_subjects(connection, settings, (track.series_id for track, _ in launches))

    def ask(questions: Questions) -> None:
        questions.about_silences(silences, sellers)
        for track, finding in launches:
            if (policy := subjects[track.series_id].policy).monitor:
                questions.about_launch(track.series_id, track.source, finding, policy.unit_value)
        questions.close_others(Question.LAUNCH)

    with installation.database.writing() as connection:
        _update_questions(connection, now, ask)


def _follow_lists(known: Items) -> None:
    by_problem = defaultdict(list)
    for one in follow_lists(known):
        by_problem[one.code, one.problem].append(one.series_id)

    def ask(questions: Questions) -> None:
        for (code, problem), ids in by_problem.items():
            questions.about_unclear(ids[0], Finding(Question.UNCLEAR, text=problem, code=code, items=ids))
        questions.close_others(Question.UNCLEAR)

    set_mark(known.connection, _LISTS_SEEN, _lists(known.connection))
    _update_questions(known.connection, known.actor.at, ask)


def _update_questions(connection: Connection, now: datetime, ask: Callable[[Questions], None]) -> None:
    questions = Questions(load_questions(connection), now)
    loaded = {alert: alert.columns() for alert in questions.alerts}
    ask(questions)
    there = set(connection.scalars(select(series.c.id))) if len(questions.alerts) > len(loaded) else set()
    for alert in questions.alerts:
        if alert in loaded or alert.series_id in there:  # its import may have been undone meanwhile
            save_alert(connection, alert, loaded.get(alert))
        goes_on = alert.finding.cause == Question.STOCK_OUT and alert in questions.standing
        if alert.id and (alert.active or goes_on) and alert.finding.cause != Question.UNCLEAR:
            take_in_alerts(connection, alert, now)
    if any(loaded.get(alert) != alert.columns() for alert in questions.alerts):
        mark_outdated(connection, totals=True)


def _lists(connection: Connection) -> list[int | None]:
    """It changes with any item list, though that may concern no series yet."""
    return list(connection.execute(select(func.count(), func.max(items.c.import_id))).one())
