"""Makes a dataset's actuals meet its plans where there is no database, as the cycle does for stored ones."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import TypeVar

import pandas as pd

from service.domain.coarsening import only_complete
from service.domain.dataset import Dataset
from service.domain.histories import latest_actuals, spread_out
from service.domain.roll_ups import Described, Member, as_actuals, members_of, plain_name, roll_ups_of
from service.domain.settling import Habit, habits_in
from service.settings.policy import Policy, policy_for

T = TypeVar("T")


@dataclass(frozen=True)
class Levelled:
    dataset: Dataset  # with complete and settled periods only, and with the actuals of its roll-ups
    members: Mapping[str, Collection[str]]  # of each roll-up
    incomplete: Mapping[str, int]  # by series: the period under way, which has only some of its figures
    habits: Mapping[str, Habit]


def levelled(given: Dataset, now: datetime) -> Levelled:
    dataset, habits = only_complete(given), habits_in(given.actuals, given.calendars)
    incomplete = {}
    if given.days is not None:
        lasts, reached = (
            one.actuals.groupby("series", observed=True)["period"].max() for one in (given, dataset)
        )
        incomplete = {str(name): int(last) for name, last in lasts.items() if reached.get(name) != last}
    dataset = _settled(dataset, habits, now) if habits else dataset
    return _with_roll_ups(Levelled(dataset, {}, incomplete, habits))


def _settled(dataset: Dataset, habits: Mapping[str, Habit], now: datetime) -> Dataset:
    rows, waiting = dataset.actuals, []
    for name, its in rows[rows["series"].isin(habits)].groupby("series", observed=True):
        revised = its[its.duplicated("period")]
        times = dict(zip(revised["period"], revised["known_on"].dt.tz_localize("UTC"), strict=True))
        last = habits[str(name)].last_settled(dataset.calendars[str(name)], times, now)
        waiting += its.index[its["period"] > last].tolist()
    return replace(dataset, actuals=rows.drop(waiting))


def _with_roll_ups(found: Levelled) -> Levelled:
    dataset = found.dataset
    selling, planned = (set(frame["series"].unique()) for frame in (dataset.actuals, dataset.forecasts))
    if planned <= selling:
        return found

    def described(name: str) -> Described:
        policy = policy_for("", dataset.tags.get(name, {}), Policy(), ())
        return Described(name, dataset.calendars[name], policy.tags, policy.unit or "", policy.unit_value)

    plans, sellers = (
        list(map(described, sorted(planned - selling))),
        {n: described(n) for n in sorted(selling)},
    )
    if not (names := members_of(plans, sellers.values())):
        return found
    members = {
        name: Member(sellers[name], int(periods[0]), spread_out(periods, values, periods[0], periods[-1]))
        for name, (periods, values) in latest_actuals(dataset).items()
    }
    levels = dataset.forecasts["value"].abs().groupby(dataset.forecasts["series"], observed=True).mean()
    if not (sums := roll_ups_of(plans, levels.to_dict(), names, members)):
        return found
    rows = pd.concat([dataset.actuals, as_actuals(sums)], ignore_index=True)
    tags = {
        **dataset.tags,
        **{name: {**dataset.tags.get(name, {}), **its.tags} for name, its in sums.items()},
    }
    found = replace(
        found,
        dataset=replace(dataset, actuals=rows.astype({"series": "category"}), tags=tags),
        members={name: its.members for name, its in sums.items()},
        incomplete={**found.incomplete, **{n: its.under_way for n, its in sums.items() if its.under_way}},
    )
    plain = {name: plain_name(name, its.calendar) for name, its in sums.items()}
    taken = planned | {name for name, count in Counter(plain.values()).items() if count > 1}
    return _renamed(found, {name: its for name, its in plain.items() if its not in taken})


def _renamed(found: Levelled, names: Mapping[str, str]) -> Levelled:
    """Where a series has no finer plan to tell it from, its sums simply take its place."""
    dataset, replaced = found.dataset, set(names.values())

    def keyed(by_name: Mapping[str, T]) -> dict[str, T]:
        return {names.get(name, name): its for name, its in by_name.items() if name not in replaced}

    def rows(frame: pd.DataFrame) -> pd.DataFrame:
        kept = frame[~frame["series"].isin(replaced)]
        return kept.assign(series=kept["series"].cat.remove_unused_categories().cat.rename_categories(names))

    if not names:
        return found
    frames = {"actuals": rows(dataset.actuals), "forecasts": rows(dataset.forecasts)}
    dataset = replace(dataset, calendars=keyed(dataset.calendars), tags=keyed(dataset.tags), **frames)
    return replace(found, dataset=dataset, members=keyed(found.members), incomplete=keyed(found.incomplete))
