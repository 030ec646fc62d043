"""The one table of accuracy, by group or by item."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from urllib.parse import urlencode

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from monitoring.charts.spec import Ints
from service.domain.typed import folded
from service.evaluation.scoreboard import Scores
from service.intake.parsing.vocabulary import Role, role_of
from service.reports.review.levels import bias_in_words
from service.settings.subject import Subject
from service.store.targets import group_name, group_title
from service.web.pages.sparklines import Bar, bars
from service.web.pages.view import View

BY_ITEM = "-"
SORTS = ("missed", "name", "sold", "miss", "bias", "added", "alerts")
_FEW_ITEMS = 20


def group_address(name: str, kept: Mapping[str, str] | None = None) -> str:
    return f"/group?{urlencode({'name': name, **(kept or {})})}"


def shared_description(members: Iterable[Subject]) -> str:
    """A code that is sold in several regions is a group, and is described like its items."""
    descriptions = (member.description for member in members)
    first = next(descriptions)
    return first if first and all(other == first for other in descriptions) else ""


@dataclass(frozen=True)
class Line:
    name: str
    description: str
    address: str
    series_id: int | None
    group: str | None  # its name as a target
    figures: Sequence[str]
    bars: Sequence[Bar]
    alerts: int


@dataclass(frozen=True, eq=False)
class AccuracyTable:
    view: View
    within: Mapping[str, str]  # the tags that all its rows have
    alerts: Mapping[int, int]  # how many wait, by series id
    currency: str
    prefer_items: bool = False

    @cached_property
    def tags(self) -> list[str]:
        """Those that divide the series: families first, and then the coarsest."""
        rows = self.view.counted
        sizes = {tag: len(np.unique(codes[rows])) for tag, (codes, _) in self.view.board.tags.items()}
        dividing = (tag for tag, size in sizes.items() if 1 < size < len(rows))
        return sorted(dividing, key=lambda tag: (role_of(tag) is not Role.GROUP, sizes[tag], tag))

    @cached_property
    def by(self) -> str:
        if (chosen := self.view.query.text("by")) in (*self.tags, BY_ITEM):
            return chosen
        few = self.prefer_items or len(self.view.rows) <= _FEW_ITEMS
        return BY_ITEM if few or not self.tags else self.tags[0]

    @property
    def sort(self) -> str:
        """One of `SORTS`, with a minus sign for the other way round."""
        chosen = self.view.query.text("sort")
        return chosen if chosen.removeprefix("-") in SORTS else SORTS[0]

    @cached_property
    def _grouping(self) -> tuple[Ints, Ints, Sequence[str | None]]:
        """The board's rows, each one's line, and the lines' names. None is for the items without the tag."""
        board, rows = self.view.board, self.view.rows
        if self.by == BY_ITEM:
            return rows, np.arange(len(rows)), board.names[rows].tolist()
        codes, values = board.tags[self.by]
        present, lines = np.unique(codes[self.view.counted], return_inverse=True)
        return self.view.counted, lines, [values[code] if code >= 0 else None for code in present.tolist()]

    @cached_property
    def scores(self) -> Scores:
        rows, lines, names = self._grouping
        cells = self.view.cells(rows)
        return Scores.of(cells, self.view.board.pools(rows, cells, lines, len(names)))

    @cached_property
    def _alerts(self) -> Ints:
        rows, lines, names = self._grouping
        each = pd.Series(self.alerts, dtype=int).reindex(self.view.board.ids[rows], fill_value=0)
        return np.bincount(lines, each, len(names)).astype(int)

    @cached_property
    def _measures(self) -> NDArray[np.object_]:
        """Of each line: its unit, or None for money."""
        pools = self.scores.pools
        return np.where(pools.in_money, np.array(None), np.array(pools.units, object))

    @cached_property
    def measure(self) -> str | None:
        """That of the lines which are ranked by their amounts: money if any is in money, or the commonest."""
        used = Counter(self._measures[~np.isnan(self.scores.sold)].tolist())
        return None if None in used else next((unit for unit, _ in used.most_common(1)), "")

    @cached_property
    def order(self) -> list[int]:
        """The worst first. Amounts in another measure are not ranked with the rest, but follow by percent."""
        key, scores, names = self.sort.removeprefix("-"), self.scores, self._grouping[2]
        sign = 1 if self.sort.startswith("-") else -1
        if key == "name":
            lines = range(len(names))  # items come in the order of their names
            named = list(lines) if self.by == BY_ITEM else sorted(lines, key=lambda n: folded(names[n] or ""))
            return named[::-sign]
        alike = self._measures == self.measure
        sold, missed = (np.where(alike, amounts, np.nan) for amounts in (scores.sold, scores.missed))
        keys = {
            "missed": missed,
            "sold": sold,
            "miss": scores.miss,
            "bias": np.abs(scores.bias),
            "added": -scores.added,
        }
        totals = (
            ~np.isin(self._grouping[0], self.view.counted) if self.by == BY_ITEM else np.zeros(len(names))
        )
        first = (keys | {"alerts": self._alerts})[key]
        return list(np.lexsort((-scores.miss, -missed, sign * first, totals)).tolist())

    @property
    def unit(self) -> str:
        """Of the amounts that do not name their own."""
        return (self.currency or self.view.language.say("in money")) if self.measure is None else self.measure

    @cached_property
    def reach(self) -> int:
        """The percent at which the bars are cut off: a round figure, a few times the middle line's miss."""
        usual = pd.Series(self.scores.miss).median()
        return next((reach for reach in (2, 5, 10, 20, 30, 50) if reach >= 2 * usual), 100)

    def lines(self, part: slice) -> Iterator[Line]:
        language, scores, (rows, lines, _) = self.view.language, self.scores, self._grouping
        if not (shown := self.order[part]):
            return
        chosen = np.isin(lines, shown)
        cells, pools = self.view.cells(rows[chosen]), scores.pools.part(chosen)
        usual = np.ma.median(np.ma.masked_equal(np.abs(cells.actual), 0), axis=1).filled(0)
        stretches = map(cells.part, self.view.bars)
        leans = np.array([pools.share(-one.error.sum(1), usual * one.scored.sum(1)) for one in stretches])
        for line in shown:
            measure = self._measures[line]
            unit = "" if measure == self.measure else measure or language.say("units")
            figures = [
                *(language.amount(n[line], unit) for n in (scores.sold, scores.missed)),
                language.percent(scores.miss[line]),
                bias_in_words(scores.bias[line], language),
                language.percent(scores.added[line], signed=True),
            ]
            yield Line(
                *self._named(line),
                figures,
                bars(leans[:, line].tolist(), reach=self.reach),
                int(self._alerts[line]),
            )

    def _named(self, line: int) -> tuple[str, str, str, int | None, str | None]:
        (rows, lines, names), language, kept = self._grouping, self.view.language, self.view.kept
        name = names[line]
        if self.by == BY_ITEM:
            series_id = int(self.view.board.ids[rows[line]])
            subject = self.view.board.subjects[series_id]
            address = f"/series/{series_id}" + (f"?{urlencode(kept)}" if kept else "")
            if subject.is_total:
                return group_title(subject.name, language), language.say("Total"), address, series_id, None
            return subject.name, subject.description, address, series_id, None
        items = language.count("{n} item", "{n} items", int(self._sizes[line]))
        if name is None:
            return language.say("No {tag}", tag=self.by), items, "", None, None
        members = (self.view.board.subjects[i] for i in self.view.board.ids[rows[lines == line]].tolist())
        items = " · ".join(filter(None, (shared_description(members), items)))
        group = group_name({**self.within, self.by: name})
        return name, items, group_address(group, kept), None, group

    @cached_property
    def _sizes(self) -> Ints:
        return np.bincount(self._grouping[1])

    def frame(self) -> pd.DataFrame:
        """Every line, for a workbook."""
        say, scores, (rows, _, names) = self.view.language.say, self.scores, self._grouping
        described: dict[str, object] = {self.by.capitalize(): names, say("Items"): self._sizes}
        if self.by == BY_ITEM:
            subjects = [self.view.board.subjects[i] for i in self.view.board.ids[rows].tolist()]
            described = {
                say("Item"): names,
                say("Description"): [subject.description for subject in subjects],
            }
            for tag in self.view.board.tags:
                heading = tag.capitalize() if tag.capitalize() not in described else f"{tag} "
                described[heading] = [subject.policy.tags.get(tag) for subject in subjects]
        money = self.currency or say("money")
        figures = {
            say("Periods"): self.view.between(self.view.periods),
            say("Forecast by"): self.view.source,
            say("Lag"): self.view.lag_name(self.view.lag),
            say("Amounts in"): [money if measure is None else measure for measure in self._measures],
            say("Actual"): scores.sold.round(2),
            say("Missed by"): scores.missed.round(2),
            say("Miss, %"): scores.miss.round(2),
            say("Bias, % (above 0: too low)"): scores.bias.round(2),
            say("Value added, %"): scores.added.round(2),
            say("Alerts"): self._alerts,
        }
        return pd.DataFrame(described | figures).iloc[self.order]
