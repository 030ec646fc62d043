"""An item's life on its series' page, and the answers to a question about it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from sqlalchemy import Connection, Row, select

from service.domain.language import Language
from service.domain.lives import LifeEvent
from service.intake.codes import code_of
from service.planning.lives import Items, Terms, described
from service.planning.planner import Planner
from service.reports.life_words import life_in_words
from service.store import tables
from service.store.bulk import among
from service.store.lives import load_lives
from service.store.series import calendar_of
from service.web.forms import Form


@dataclass(frozen=True)
class LifeFacts:
    code: str
    said: list[tuple[str, str]]  # each statement in words, with its kind if it can be taken back here


def life_facts(connection: Connection, series: Row, language: Language) -> LifeFacts:
    lives = tables.lives.c
    succeeds = (lives.other_id == series.id) & (lives.kind == LifeEvent.SUPERSEDED)
    said = load_lives(connection, (lives.series_id == series.id) | succeeds)
    ids = {one for life in said for one in (life.series_id, life.other_id) if one}
    rows = {
        row.id: row for row in connection.execute(select(tables.series).where(among(tables.series.c.id, ids)))
    }
    words = partial(life_in_words, calendar=calendar_of(series), language=language)
    own = [(words(described(one, rows)), one.kind if one.series_id == series.id else "") for one in said]
    return LifeFacts(code_of(series), own)


def _items(planner: Planner) -> Items:
    return Items(planner.connection, planner.settings, planner.actor)


def _chosen(series: Row, form: Form) -> str:
    return str(series.name) if form.text("regions") == "one" else code_of(series)


def _terms(series: Row, form: Form) -> Terms:
    calendar = calendar_of(series)
    return Terms(
        calendar.start(form.period("when", calendar)) if form.text("when") else None,
        form.numbers("share", "%")[0] / 100 if form.text("share") else 1,
        form.number("factor") if form.text("factor") else 1,
    )


def _supersede(planner: Planner, series: Row, form: Form) -> None:
    items, new = _items(planner), form.needed("other", form.language.say("Give the code of the new item."))
    items.say(items.superseding(_chosen(series, form), new, _terms(series, form)), form.text("note"))


def _discontinue(planner: Planner, series: Row, form: Form) -> None:
    items = _items(planner)
    items.say(items.discontinuing(_chosen(series, form), _terms(series, form)), form.text("note"))


def _launch(planner: Planner, series: Row, form: Form) -> None:
    items, like = _items(planner), form.needed("other", form.language.say("Give an item or a family."))
    items.say(items.launching(_chosen(series, form), like, _terms(series, form)), form.text("note"))


def _take_back(planner: Planner, series: Row, form: Form) -> None:
    _items(planner).take_back(_chosen(series, form), LifeEvent(form.choice("kind", list(LifeEvent))))


LIFE_ACTIONS: Mapping[str, Callable[[Planner, Row, Form], None]] = {
    "supersede": _supersede,
    "discontinue": _discontinue,
    "launch": _launch,
    "take-life-back": _take_back,
}
