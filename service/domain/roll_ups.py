"""A roll-up is a plan with no actuals of its own, which those of other series add up to.

It may be a family's, a region's or the company's, or one series' plan in longer periods, or both.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from monitoring.charts.spec import Floats, Ints
from service.domain.aggregation import aggregation_of, is_rate
from service.domain.coarsening import DAILY, LONGEST_HOLIDAY, coarsened, fits, run_lengths
from service.domain.dataset import DEFAULT_SERIES, UNIT, UNIT_VALUE, groups_among
from service.domain.item_lists import BETWEEN_PARTS
from service.domain.periods import Calendar

WHOLE_COMPANY = "Total"
_WHOLE = {
    *("total", "grand total", "overall", "all", "all items", "all products", "company", "total company"),
    *("company total", "whole company", "total geral", "geral", "empresa", "todos", "gesamt"),
}
_UNLIKE = 10  # times the sum or less than a tenth of it: then the name is a new item's, and alike by chance
_UNLIKE_UNNAMED = 2  # only its size shows that a plan without a name is the company's
_IN_MONEY = 3  # with prices nearer to 1 than this, size cannot tell money from units
_REGULAR = 0.9  # of its periods have a row. Below that, a period without one had no sales
_NEGLIGIBLE = 0.02  # of the sum: members this small are not waited for
_PERIODS_UNTIL_GONE = 3  # or an eighth of a year, if that is more


@dataclass(frozen=True)
class Described:
    name: str
    calendar: Calendar
    tags: Mapping[str, str]
    unit: str = ""
    price: float | None = None
    is_watched: bool = True  # one that is not, such as a driver, is part of no family


@dataclass(frozen=True)
class Member:
    series: Described
    first: int
    values: Floats  # NaN for a gap
    has_left: bool = False  # the plan or the files, so that it is not waited for


@dataclass(frozen=True)
class RollUp:
    calendar: Calendar
    members: list[str]
    actuals: pd.Series  # by period
    tags: dict[str, str]
    under_way: int | None  # the period after the last of those, if some of its figures have come


def name_on(name: str, calendar: Calendar) -> str:
    """What a series' plans are called where their periods are longer than its own: "Shop (monthly)"."""
    return f"{name} ({calendar.frequency.value.replace('_', '-')})"


def plain_name(name: str, calendar: Calendar) -> str:
    return name.removesuffix(name_on("", calendar))


def members_of(plans: Collection[Described], sellers: Iterable[Described]) -> dict[str, list[str]]:
    """By name, the series with actuals that each plan's name stands for. Plans with none are left out."""
    by_name = {seller.name: seller for seller in sellers}
    tagged: defaultdict[str, defaultdict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    watched = {name: seller for name, seller in by_name.items() if seller.is_watched}
    for seller in watched.values():
        for tag, value in groups_among(seller.tags).items():
            tagged[value.casefold()][tag].add(seller.name)
    names = {plan.name: plain_name(plan.name, plan.calendar) for plan in plans}
    parts = {name: plain.casefold().split(BETWEEN_PARTS) for name, plain in names.items()}
    # "Other" may be both a family and a region: the other plans' names in that place say which is meant.
    uses = Counter((i, tag) for its in parts.values() for i, p in enumerate(its) for tag in tagged.get(p, ()))

    def named_by(place: int, part: str) -> Collection[str]:
        if tags := tagged.get(part):
            return tags[max(sorted(tags), key=lambda tag: uses[place, tag])]
        return watched if part in _WHOLE or part == DEFAULT_SERIES else ()

    found = {}
    for plan in plans:
        if names[plan.name] in by_name:
            candidates = {names[plan.name]}
        else:
            first, *others = (named_by(place, part) for place, part in enumerate(parts[plan.name]))
            candidates = set(first).intersection(*others)
        calendars = {by_name[name].calendar for name in candidates}
        if candidates and all(its == plan.calendar or fits(its, plan.calendar) for its in calendars):
            found[plan.name] = sorted(candidates)
    return found


def roll_ups_of(
    plans: Iterable[Described],
    levels: Mapping[str, float],
    names: Mapping[str, Sequence[str]],
    members: Mapping[str, Member],
) -> dict[str, RollUp]:
    """`levels` holds each plan's mean figure, and `names` is as `members_of` gives it."""
    feeds, found = _feeds(members.values()), {}
    for plan in plans:
        its = [members[name] for name in names.get(plan.name, ()) if name in members]
        if its and plan.name in levels and (sums := _rolled_up(plan, levels[plan.name], its, feeds)):
            found[plan.name] = sums
    return found


def as_actuals(roll_ups: Mapping[str, RollUp]) -> pd.DataFrame:
    """As in a `Dataset`."""
    sums = pd.concat(
        {name: its.actuals for name, its in sorted(roll_ups.items())}, names=["series", "period"]
    )
    return sums.rename("value").reset_index().astype({"series": "category", "period": int}).assign(line=0)


def _rolled_up(
    plan: Described, level: float, members: Sequence[Member], feeds: Mapping[Calendar, Ints]
) -> RollUp | None:
    """None if the members cannot be added, or are nothing like the plan."""
    if members[0].series.name == plain_name(plan.name, plan.calendar):
        only = members[0].series
        return _result(plan, members, _summed(plan, members, feeds, only.unit), dict(only.tags))
    if alike := [member for member in members if plan.unit and member.series.unit == plan.unit]:
        members = alike
    units = {member.series.unit for member in members}
    unit = min(units)
    in_units = _summed(plan, members, feeds, unit) if len(units) == 1 and not is_rate(unit) else None
    priced = all(member.series.price for member in members)
    in_money = _summed(plan, members, feeds, unit, in_money=True) if priced else None
    tags = _shared_groups(members)
    if in_money is not None and _off(level, in_money) * _IN_MONEY < _off(level, in_units):
        actuals, tags = in_money, tags | {UNIT_VALUE: "1"}
    elif in_units is not None:
        actuals, tags = in_units, tags | ({UNIT: unit} if unit else {})
        if in_money is not None and in_units.sum() > 0:
            tags[UNIT_VALUE] = f"{in_money.sum() / in_units.sum():.3g}"
    else:
        return None
    unnamed = plain_name(plan.name, plan.calendar) == DEFAULT_SERIES
    if _off(level, actuals) > (_UNLIKE_UNNAMED if unnamed else _UNLIKE):
        return None
    return _result(plan, members, actuals, tags)


def _result(plan: Described, members: Sequence[Member], actuals: pd.Series, tags: dict[str, str]) -> RollUp:
    ends = {(member.series.calendar, member.first + len(member.values) - 1) for member in members}
    newest = plan.calendar.at(max(calendar.start(last) for calendar, last in ends))
    names = [member.series.name for member in members]
    return RollUp(plan.calendar, names, actuals, tags, None if newest in actuals.index else newest)


def _feeds(members: Iterable[Member]) -> dict[Calendar, Ints]:
    """The periods in which any series of each calendar has an actual."""
    found: defaultdict[Calendar, list[Ints]] = defaultdict(list)
    for member in members:
        found[member.series.calendar].append(np.flatnonzero(np.isfinite(member.values)) + member.first)
    return {calendar: np.unique(np.concatenate(periods)) for calendar, periods in found.items()}


def _off(level: float, sums: pd.Series | None) -> float:
    """How many times larger the one is than the other."""
    size = 0 if sums is None or sums.empty else float(sums.tail(24).abs().mean())
    return max(level / size, size / level) if size and level else math.inf


def _shared_groups(members: Sequence[Member]) -> dict[str, str]:
    first, *others = (member.series.tags.items() for member in members)
    return groups_among(dict(sorted(set(first).intersection(*others))))


def _summed(
    plan: Described,
    members: Sequence[Member],
    feeds: Mapping[Calendar, Ints],
    unit: str,
    in_money: bool = False,
) -> pd.Series:
    sums = []
    for calendar in dict.fromkeys(member.series.calendar for member in members):
        alike = [member for member in members if member.series.calendar == calendar]
        weights = np.array([member.series.price if in_money else 1 for member in alike], float)
        figures = _across(alike, weights, calendar)
        sums.append(coarsened(figures, calendar, plan.calendar, aggregation_of(unit), feeds[calendar]))
    return sum(sums[1:], sums[0]).dropna()


def _across(members: Sequence[Member], weights: Floats, calendar: Calendar) -> pd.Series:
    """The members' sum, in the periods for which none that matters is still to report."""
    first, end = min(m.first for m in members), max(m.first + len(m.values) for m in members)
    sums, awaited, reported = np.zeros(end - first), np.zeros(end - first), np.zeros(end - first, bool)
    patience = max(_PERIODS_UNTIL_GONE, calendar.frequency.scale.per_year // 8)
    closed, whole = LONGEST_HOLIDAY if calendar.frequency in DAILY else 0, 0.0
    for member, weight in zip(members, weights, strict=True):
        its, absent = (
            slice(member.first - first, member.first - first + len(member.values)),
            np.isnan(member.values),
        )
        size, gaps = weight * np.nanmean(np.abs(member.values)), run_lengths(absent)
        sums[its] += weight * np.nan_to_num(member.values)
        reported[its] |= ~absent
        whole += size
        if 1 - absent.mean() >= _REGULAR:
            awaited[its] += size * (gaps > closed)
        usual_gap = np.sort(gaps[np.diff(gaps, prepend=0) > 0])[:-1].max(initial=0)  # one gap is no habit
        if usual_gap < len(sums) - its.stop < patience and not member.has_left:
            awaited[its.stop :] += size
    known = reported & (awaited <= _NEGLIGIBLE * whole)
    return pd.Series(sums[known], np.flatnonzero(known) + first)
