"""Adds a fleet up by each tag's values and as a whole, and charts the sums like any series."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from monitoring.charts.spec import Floats, Ints, Kind, Method
from service.domain.periods import Calendar
from service.evaluation.charts import Checked
from service.evaluation.pairing import Actuals, Scored
from service.evaluation.pooling import Level, pool_of, units_of
from service.evaluation.rounds import chart_in_rounds
from service.evaluation.tracks import Track, comparable, first_kept
from service.settings.policy import Policy
from service.settings.subject import Subject, group_subject, is_rate

WHOLE_FLEET = ("", "")
_FEWEST = 3  # members; of two, a planner would rather hear item by item
_FEWEST_IN_A_FLEET = 8  # series that share nothing but a file are not yet a whole
_ROUNDING = 0.005  # the share by which a published total may differ from the sum of its parts


class GroupKey(NamedTuple):
    tag: str
    value: str
    calendar: Calendar
    unit: str | None  # None for money


@dataclass(frozen=True, eq=False)
class Ledger:
    """One source's figures in one measure: a row for each item, a column for each period from `first`."""

    source: str
    horizon: int
    ids: Ints
    first: int
    actuals: Floats  # NaN where there is none
    forecasts: Floats  # NaN where the period was not scored
    horizons: Floats  # for each period, the furthest ahead that any item's forecast was made

    @cached_property
    def errors(self) -> Floats:
        return np.nan_to_num(self.actuals - self.forecasts)

    @cached_property
    def volumes(self) -> Floats:
        return np.nan_to_num(np.abs(self.forecasts))


@dataclass(frozen=True, eq=False)
class ItemGroup:
    key: GroupKey
    ledger: Ledger
    rows: Ints
    unpriced: int  # members that its ledger, being in money, lacks

    @property
    def members(self) -> list[int]:
        return list(self.ledger.ids[self.rows].tolist())

    def subject(self, subjects: Mapping[int, Subject], defaults: Policy) -> Subject:
        first, *others = (subjects[member].policy.tags.items() for member in self.members)
        return group_subject(*self.key, dict(sorted(set(first).intersection(*others))), defaults)


def groups_in(tracks: Iterable[Track], subjects: Mapping[int, Subject]) -> Iterator[ItemGroup]:
    """Each group once for each source. Of groups with the same members, only the first is kept."""
    judged_alike = (track for track in tracks if _is_judged_by_default(subjects[track.series_id].policy))
    for (calendar, _), fleet in comparable(judged_alike, subjects).items():
        measures = _by_measure(fleet, subjects)
        members = {unit: _rows_by_tag(alike, subjects) for unit, alike in measures.items()}
        priced = members.get(None, {})
        others = sum((Counter({k: len(v) for k, v in m.items()}) for m in members.values()), Counter())
        for unit, alike in measures.items():
            chosen = dict(_distinct(members[unit]))
            if unit is not None:  # a few unpriced items are not their family
                chosen = {tag: rows for tag, rows in chosen.items() if len(rows) > len(priced.get(tag, ()))}
            if chosen:
                ledger = _ledger(alike, subjects, in_money=unit is None)
                if WHOLE_FLEET in chosen and _holds_its_own_total(ledger):
                    del chosen[WHOLE_FLEET]
                for tag, rows in chosen.items():
                    unpriced = others[tag] - len(rows) if unit is None else 0
                    yield ItemGroup(GroupKey(*tag, calendar, unit), ledger, np.array(rows), unpriced)


def chart_groups(
    groups: Sequence[ItemGroup],
    ids: Mapping[GroupKey, int],
    subjects: Mapping[int, Subject],
    defaults: Policy,
) -> dict[ItemGroup, Checked]:
    """Of the groups that have any period to score. `subjects` are the members'."""
    sources: defaultdict[str, dict[ItemGroup, tuple[Scored, Floats]]] = defaultdict(dict)
    for group in groups:
        if summed := _summed(group, ids[group.key]):
            sources[group.ledger.source][group] = summed
    charts: dict[ItemGroup, Checked] = {}
    for sums in sources.values():
        histories = {ids[group.key]: (group.ledger.first, history) for group, (_, history) in sums.items()}
        named = {ids[group.key]: group.subject(subjects, defaults) for group in sums}
        drawn = chart_in_rounds([scored for scored, _ in sums.values()], named, Actuals(histories))
        charts.update(zip(sums, map(_without_spread, drawn), strict=True))
    return charts


def _is_judged_by_default(policy: Policy) -> bool:
    """Whoever sets the textbook chart, a sigma or a target has said exactly how each series is judged."""
    return policy.method == Method.CALIBRATED and policy.sigma is None and not policy.target


def _holds_its_own_total(ledger: Ledger) -> bool:
    """Whether one series, such as "All revenue", is the sum of the others, and so speaks for them."""
    sold = np.nan_to_num(ledger.actuals)
    whole = sold[sold.sum(axis=1).argmax()]
    others = sold.sum(axis=0) - whole
    return bool(np.abs(whole - others).sum() < _ROUNDING * np.abs(whole).sum())


def _by_measure(fleet: Sequence[Track], subjects: Mapping[int, Subject]) -> dict[str | None, list[Track]]:
    """By unit, and None for money. Rates are never added."""
    one_unit = pool_of(units_of({t.series_id: subjects[t.series_id] for t in fleet})).level is Level.ITEMS
    measures: defaultdict[str | None, list[Track]] = defaultdict(list)
    for track in fleet:
        subject = subjects[track.series_id]
        measures[None if subject.policy.unit_value and not one_unit else subject.unit].append(track)
    return {unit: alike for unit, alike in measures.items() if not is_rate(unit or "")}


def _rows_by_tag(alike: Sequence[Track], subjects: Mapping[int, Subject]) -> dict[tuple[str, str], list[int]]:
    rows = defaultdict(list, {WHOLE_FLEET: list(range(len(alike)))})
    for row, track in enumerate(alike):
        for tag in subjects[track.series_id].groups.items():
            rows[tag].append(row)
    return dict(rows)


def _distinct(rows: Mapping[tuple[str, str], list[int]]) -> Iterator[tuple[tuple[str, str], list[int]]]:
    """A tag's own name for the whole fleet says more than none."""
    seen = set()
    for tag in sorted(rows, key=lambda tag: (tag == WHOLE_FLEET, tag)):
        members = tuple(rows[tag])
        if members not in seen and len(members) >= (_FEWEST_IN_A_FLEET if tag == WHOLE_FLEET else _FEWEST):
            seen.add(members)
            yield tag, rows[tag]


def _ledger(alike: Sequence[Track], subjects: Mapping[int, Subject], in_money: bool) -> Ledger:
    last = max(track.last for track in alike)
    first = max(min(track.first for track in alike), first_kept(subjects[alike[0].series_id].calendar, last))
    figures, horizons = np.full((2, len(alike), last - first + 1), np.nan), np.ones(last - first + 1)
    for row, track in enumerate(alike):
        kept, start = track.figures[:, max(first - track.first, 0) :], max(track.first - first, 0)
        columns = slice(start, start + kept.shape[1])
        figures[:, row, columns] = kept[:2]
        np.fmax(horizons[columns], kept[2], out=horizons[columns])
    if in_money:
        figures *= np.array([subjects[track.series_id].policy.unit_value for track in alike])[:, None]
    ids, horizon = np.array([track.series_id for track in alike]), min(track.horizon for track in alike)
    return Ledger(alike[0].source, horizon, ids, first, figures[0], figures[1], horizons)


def _summed(group: ItemGroup, group_id: int) -> tuple[Scored, Floats] | None:
    """What to chart, and the group's actuals from its ledger's first period.

    Only pairs are added, so an item that comes or goes moves the actual and the forecast alike.
    """
    ledger = group.ledger
    actuals, forecasts = ledger.actuals[group.rows], ledger.forecasts[group.rows]
    paired, reported = ~np.isnan(forecasts), ~np.isnan(actuals)
    counts = paired.sum(axis=0)
    columns = np.flatnonzero(counts >= _FEWEST - 1)
    if len(columns) > 1 and 2 * counts[columns[-1]] < counts[columns[-2]]:
        columns = columns[:-1]  # most of the newest period has yet to arrive
    if not len(columns):
        return None
    founders = paired[:, columns[0], None]
    sold = np.where(np.where(counts > 0, paired, reported & founders), actuals, 0).sum(axis=0)
    known = 2 * (reported & founders).sum(axis=0) > founders.sum()
    known[columns] = True
    history = np.where(known, sold, np.nan)[: columns[-1] + 1]
    ahead = ledger.horizons[columns].astype(np.int64)
    previous, naive = (
        np.where(columns >= lag, history[np.maximum(columns - lag, 0)], np.nan) for lag in (1, ahead)
    )
    planned = np.where(paired, forecasts, 0).sum(axis=0)[columns]
    periods = columns + ledger.first
    scored = Scored(
        group_id, ledger.source, ledger.horizon, periods, ahead, sold[columns], planned, previous, naive
    )
    return scored, history


def _without_spread(checked: Checked) -> Checked:
    """A sum's misses also grow when items join it, so only those that have a side are signals."""
    sided = tuple(signal for signal in checked.chart.signals if signal.kind in (Kind.BIAS, Kind.SPIKE))
    return replace(checked, chart=replace(checked.chart, signals=sided))
