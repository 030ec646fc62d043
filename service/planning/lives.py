"""Superseding, discontinuing and launching items. What is said of a code holds for all its regions."""

from __future__ import annotations

import difflib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, Row, delete, exists, select

from service.domain.alerts import alert_from
from service.domain.dataset import ATTRIBUTES, DESCRIPTION, UNIT, UNIT_VALUE
from service.domain.enums import ACTIVE, AlertKind, Happening, State
from service.domain.errors import BadInput, Sentence
from service.domain.item_lists import BETWEEN_PARTS
from service.domain.lives import ENDINGS, Life, LifeEvent
from service.intake.codes import Catalogue, code_of, name_with, places_of
from service.planning.adjustments import remove_if_empty
from service.settings.policy import has_tags
from service.settings.schema import Settings
from service.store.bulk import among, insert_all
from service.store.items import with_listed_tags
from service.store.journal import Actor, Entry, record
from service.store.lives import disinherit, hand_overrides_on, life_from, load_lives, settle
from service.store.series import calendar_of, series_named
from service.store.tables import alerts, forecasts, lives, series, sources

_LARGEST_FACTOR = 1e6


@dataclass(frozen=True)
class Terms:
    """`when` lies in the first period of the newer item, or in the last of one that is discontinued."""

    when: datetime | None = None
    share: float = 1
    factor: float = 1

    def __post_init__(self) -> None:
        if not 0 < self.share <= 1:
            raise BadInput(Sentence("A share is more than 0% and at most 100%."))
        if not 1 / _LARGEST_FACTOR <= self.factor <= _LARGEST_FACTOR:
            raise BadInput(Sentence("A factor is a number above 0, such as 0.5 or 6."))

    def period(self, row: Row, shift: int = 0) -> int | None:
        return calendar_of(row).at(self.when) + shift if self.when else None


class Items:
    """Works within a write transaction. The first three methods only work out what `say` then records."""

    def __init__(self, connection: Connection, settings: Settings, actor: Actor) -> None:
        self.connection, self.settings, self.actor = connection, settings, actor
        self.catalogue = Catalogue.load(connection)
        self.created: list[Row] = []

    def superseding(self, old: str, new: str, terms: Terms = Terms()) -> list[Life]:
        """A successor that has no series yet gets one in each of the old code's regions."""
        olds = self.series_of(old)
        pairs = [(row, self._counterpart(row, new, len(olds) == 1)) for row in olds]
        for row, heir in pairs:
            self._require_alike(row, heir)
        said = Life(0, LifeEvent.SUPERSEDED, share=terms.share, factor=terms.factor)
        return [replace(said, series_id=a.id, other_id=b.id, period=terms.period(a, -1)) for a, b in pairs]

    def discontinuing(self, code: str, terms: Terms = Terms()) -> list[Life]:
        return [
            Life(row.id, LifeEvent.DISCONTINUED, period=terms.period(row)) for row in self.series_of(code)
        ]

    def launching(self, new: str, like: str, terms: Terms = Terms()) -> list[Life]:
        """`like` is an item, or a group such as "Garden" or "family=Garden"."""
        family = None if self.catalogue.named(like) else self._group(like)
        others = list(self._members(family)) if family else self.series_of(like)
        by_place = {places_of(row): row for row in others}
        names = {new: others[0]} if BETWEEN_PARTS in new else {name_with(row, new): row for row in others}
        rows = self.catalogue.named(new) or [
            self._create(name, model, family, succeeds=False) for name, model in names.items()
        ]
        said = []
        for row in rows:
            other = by_place.get(places_of(row), others[0] if family or len(others) == 1 else None)
            if other is None:
                raise BadInput(
                    Sentence("'{like}' has no series to match '{name}'. Name one.", like=like, name=row.name)
                )
            life = Life(row.id, LifeEvent.LIKE, period=terms.period(row), factor=terms.factor)
            if family:
                same_place = {tag: value for tag, value in other.tags.items() if value in places_of(row)}
                said.append(replace(life, family=family | same_place))
            else:
                self._require_alike(row, other)
                said.append(replace(life, other_id=other.id))
        return said

    def say(self, said: Sequence[Life], note: str = "", listed: bool = False) -> None:
        """It takes the place of whatever it contradicts. The next cycle renews the forecasts."""
        if not said:
            return
        connection, ids = self.connection, [life.series_id for life in said]
        earlier = connection.execute(select(lives).where(among(lives.c.series_id, ids), ~lives.c.removed))
        outdated = [row for row in earlier if any(_contradicts(life, life_from(row)) for life in said)]
        gone = {row.id for row in outdated}
        self._check([*load_lives(connection, lives.c.id.not_in(gone)), *said], said)
        self.withdraw(outdated, note)
        insert_all(connection, lives, [asdict(life) | {"listed": listed, "removed": False} for life in said])
        settle(connection, {i for life in said for i in (life.series_id, life.heir_id) if i})
        for life in said:
            if life.kind is LifeEvent.SUPERSEDED:
                hand_overrides_on(connection, life)
        self._log(Happening.LIFE_CHANGED, said, note)
        self._close_alerts({life.series_id for life in said if life.kind in ENDINGS})

    def take_back(self, code: str, kind: LifeEvent, other: str = "", note: str = "") -> list[Life]:
        chosen = [among(lives.c.series_id, (row.id for row in self.series_of(code))), lives.c.kind == kind]
        chosen += [among(lives.c.other_id, (row.id for row in self.series_of(other)))] if other else []
        rows = self.connection.execute(select(lives).where(~lives.c.removed, *chosen)).all()
        if not rows:
            raise BadInput(Sentence("There is nothing of that kind to take back for '{name}'.", name=code))
        self.withdraw(rows, note)
        self.remove_unused(rows)
        return [life_from(row) for row in rows]

    def remove_unused(self, withdrawn: Sequence[Row]) -> None:
        """The series that were created for these rows of `lives`, and that no file has named since."""
        needed = exists().where((lives.c.series_id == series.c.id) | (lives.c.other_id == series.c.id))
        planned = exists().where(sources.c.series_id == series.c.id)
        heirs = among(series.c.id, (life_from(row).heir_id or 0 for row in withdrawn))
        for heir in self.connection.scalars(
            select(series.c.id).where(heirs, series.c.actuals == 0, ~needed, ~planned)
        ).all():
            self.connection.execute(delete(forecasts).filter_by(series_id=heir))
            remove_if_empty(self.connection, heir)

    def withdraw(self, rows: Sequence[Row], note: str = "") -> None:
        """Of `lives`. One that a file still states stays marked, so that the file does not bring it back."""
        if not rows:
            return
        connection, these = self.connection, among(lives.c.id, (row.id for row in rows))
        connection.execute(lives.update().where(these, lives.c.listed).values(removed=True))
        connection.execute(delete(lives).where(these, ~lives.c.listed))
        said = [life_from(row) for row in rows]
        disinherit(connection, {life.other_id or 0 for life in said if life.kind is LifeEvent.SUPERSEDED})
        settle(connection, {i for life in said for i in (life.series_id, life.heir_id) if i})
        self._log(Happening.LIFE_CHANGE_REMOVED, said, note)

    def described(self, life: Life) -> dict[str, Any]:
        return described(life, self.catalogue.rows)

    def series_of(self, code: str) -> list[Row]:
        if rows := self.catalogue.named(code):
            return rows
        known = {name for row in self.catalogue.rows.values() for name in (row.name, code_of(row))}
        if nearest := difflib.get_close_matches(code, sorted(known), 1):
            raise BadInput(
                Sentence(
                    "There is no item '{name}'. Did you mean '{nearest}'?", name=code, nearest=nearest[0]
                )
            )
        raise BadInput(Sentence("There is no item '{name}'. Give its code, as the files do.", name=code))

    def _counterpart(self, row: Row, new: str, alone: bool) -> Row:
        new, named = new.strip(), self.catalogue.named(new)
        in_its_place = [one for one in named if places_of(one) == places_of(row)]
        if in_its_place or (len(named) == 1 and (named[0].name == new or not places_of(row))):
            return (in_its_place or named)[0]
        if BETWEEN_PARTS in new and not alone:
            raise BadInput(Sentence("Give the new code alone, without the rest of '{name}'.", name=new))
        name = new if BETWEEN_PARTS in new else name_with(row, code_of(named[0]) if named else new)
        return self._create(name, row)

    def _create(
        self, name: str, model: Row, family: Mapping[str, str] | None = None, succeeds: bool = True
    ) -> Row:
        """In the groups of `model`. A successor also has its description and price, until a file differs."""
        parts = name.split(BETWEEN_PARTS)
        if not all(part.strip() for part in parts):
            raise BadInput(Sentence("Give the code of the new item."))
        if self.connection.scalar(select(series.c.id).filter_by(name=name)):
            raise BadInput(Sentence("'{name}' is a total, and no item.", name=name))
        renamed = dict(zip(model.name.split(BETWEEN_PARTS), parts, strict=False))
        kept = {UNIT, UNIT_VALUE, DESCRIPTION} if succeeds else {UNIT}
        named = {tag: renamed[value] for tag, value in model.tags.items() if parts[1:] and value in renamed}
        groups = {tag: value for tag, value in model.tags.items() if tag not in ATTRIBUTES}
        tags = {**(family or groups), **{tag: model.tags[tag] for tag in kept & model.tags.keys()}}
        tags |= with_listed_tags(self.connection, {name: named})[name]
        row = {"name": name, "tags": tags, "fed_at": self.actor.at, **asdict(calendar_of(model))}
        self.connection.execute(series.insert(), [row])
        self.created.append(series_named(self.connection, name))
        self.catalogue.add(self.created[-1])
        return self.created[-1]

    def _group(self, text: str) -> dict[str, str] | None:
        heading, _, value = (part.strip().casefold() for part in text.rpartition("="))
        for row in self.catalogue.rows.values():
            for tag, its in self.settings.policy(row.name, row.tags).tags.items():
                if tag not in ATTRIBUTES and its.casefold() == value and heading in ("", tag.casefold()):
                    return {tag: its}
        return None

    def _members(self, tags: Mapping[str, str]) -> Iterator[Row]:
        rows = self.catalogue.rows.values()
        return (row for row in rows if has_tags(self.settings.policy(row.name, row.tags).tags, tags))

    def _require_alike(self, row: Row, other: Row) -> None:
        if calendar_of(row) != calendar_of(other):
            raise BadInput(
                Sentence(
                    "'{name}' and '{other}' do not have the same periods.", name=row.name, other=other.name
                )
            )

    def _check(self, everything: Sequence[Life], said: Sequence[Life]) -> None:
        for life in said:
            name = self.catalogue.rows[life.series_id].name
            if life.heir_id and _descends(life.source_id, life.heir_id, everything):
                raise BadInput(Sentence("'{name}' cannot take over its own history.", name=name))
            its_own = (one for one in everything if one.series_id == life.series_id and one.kind is life.kind)
            if (shares := sum(one.share for one in its_own)) > 1 and not math.isclose(shares, 1):
                raise BadInput(
                    Sentence(
                        "The successors of '{name}' would take more than all of it. Give each its share, or "
                        "take the earlier one back.",
                        name=name,
                    )
                )

    def _log(self, what: Happening, said: Sequence[Life], note: str) -> None:
        """On both series' journals. The names are kept, since a series may go."""
        entries = [
            Entry(what, one, note=note, details=self.described(life))
            for life in said
            for one in sorted({life.series_id, life.heir_id or life.series_id})
        ]
        record(self.connection, self.actor, entries)

    def _close_alerts(self, ended: set[int]) -> None:
        """The questions that this answers."""
        asked = select(alerts).where(alerts.c.kind == AlertKind.ITEM, alerts.c.state.in_(ACTIVE))
        found = map(alert_from, self.connection.execute(asked))
        answered = [alert.id or 0 for alert in found if ended.issuperset(alert.finding.items or [0])]
        closed = {
            "state": State.RESOLVED,
            "closed_at": self.actor.at,
            "closed_by": self.actor.who,
            "news": None,
        }
        self.connection.execute(alerts.update().where(among(alerts.c.id, answered)).values(closed))


def described(life: Life, rows: Mapping[int, Row]) -> dict[str, Any]:
    """Its fields, with the `name` of its series and that of the `other` item or family."""
    other = rows[life.other_id].name if life.other_id else ", ".join((life.family or {}).values())
    return asdict(life) | {"name": rows[life.series_id].name, "other": other}


def _contradicts(life: Life, earlier: Life) -> bool:
    """An item has one like item and one end, though it may have several successors."""
    if life.series_id != earlier.series_id or (life.kind in ENDINGS) != (earlier.kind in ENDINGS):
        return False
    return not (life.kind is earlier.kind is LifeEvent.SUPERSEDED) or life.other_id == earlier.other_id


def _descends(series_id: int | None, ancestor: int, everything: Sequence[Life]) -> bool:
    seen, reached = set[int | None](), {series_id}
    while reached := reached - seen:
        seen |= reached
        reached = {life.source_id for life in everything if life.heir_id and life.heir_id in reached}
    return ancestor in seen
