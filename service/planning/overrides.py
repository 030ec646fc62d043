"""Makes and withdraws overrides, and keeps each item's figure in step with all that bear on it.

The table `overrides` holds the decisions. The figures that follow from them are stored as the source
`adjusted`, so they are scored and monitored like any other forecast.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from enum import StrEnum
from itertools import groupby
from math import fsum, isnan

import pandas as pd
from sqlalchemy import and_, bindparam, delete, select

from service.domain.dataset import Dataset
from service.domain.enums import ADJUSTED_SOURCE, Happening
from service.domain.errors import BadInput
from service.planning.figures import own_figures
from service.planning.planner import Planner, check_figures, check_open, may_be_negative
from service.planning.spreading import Override, Way, spread
from service.settings.subject import is_rate
from service.store.bulk import among, insert_all
from service.store.importing import Channel, Parcel, store
from service.store.journal import Entry, record
from service.store.records import Record, batches, load_records
from service.store.series import mark_changed
from service.store.tables import forecasts, overrides, series
from service.store.tallies import retally
from service.store.targets import Target, group_title

Cell = tuple[int, int]  # a series and a period


class Basis(StrEnum):
    """What a change is applied to."""

    PLAN = "plan"  # the figure that is final without an override
    FORECAST = "forecast"  # Forewatch's


@dataclass(frozen=True)
class Request:
    target: Target
    period: int
    way: Way | None  # None withdraws the override
    amount: float = 0
    reason: str = ""
    basis: Basis = Basis.PLAN


@dataclass(frozen=True)
class Outcome:
    request: Request
    before: float | None  # the target's final figure, or None if it has none or its items cannot be added
    after: float | None
    items: int  # that the override sets, or did set
    kept: int  # that have a narrower one


class Refused(BadInput):
    """Nothing has been stored. It holds what is wrong with each request that is at fault."""

    def __init__(self, problems: dict[Request, str]) -> None:
        super().__init__(next(iter(problems.values())))
        self.problems = problems


def apply(planner: Planner, requests: Sequence[Request], dry_run: bool = False) -> list[Outcome]:
    """Carries out all the requests or none. Their order does not matter."""
    sitting = _Sitting(planner, requests)
    for request in requests:
        with sitting.noting_problems(request):
            sitting.take(request)
    sitting.settle()
    if sitting.problems:
        raise Refused(sitting.problems)
    outcomes = list(map(sitting.outcome, requests))
    if not dry_run:
        sitting.save()
        record(planner.connection, planner.actor, _entries(outcomes))
    return outcomes


class _Sitting:
    """The overrides of the periods that some requests touch, before and after them."""

    def __init__(self, planner: Planner, requests: Sequence[Request]) -> None:
        self.planner, self.language, self.requests = planner, planner.language, requests
        self.problems: dict[Request, str] = {}
        self.periods = {request.period for request in requests}
        self.standing, self.old_shares = self._stored_overrides(
            {r.target.calendar.frequency for r in requests}
        )
        self.made: dict[Request, Override] = {}
        self.shares: dict[Override, dict[int, float]] = {}
        self.new: dict[Cell, float] = {}
        self.withdrawn: set[Cell] = set()
        self._load_items({request.target for request in requests})

    def _stored_overrides(
        self, frequencies: Collection[str]
    ) -> tuple[dict[int, list[Override]], dict[Override, dict[int, float]]]:
        query = select(overrides).join(series).where(series.c.frequency.in_(frequencies))
        decisions = defaultdict(list)
        for row in self.planner.connection.execute(query.where(among(overrides.c.period, self.periods))):
            decisions[row.period, row.target or row.series_id].append(row)
        standing, shares = {period: list[Override]() for period in self.periods}, {}
        for (period, _), rows in decisions.items():
            one = rows[0]
            figures = {r.series_id: r.base for r in rows}, {r.series_id: r.replaced for r in rows}
            override = Override(one.target, Way(one.way), one.amount, *figures, one.reason, one.who, one.at)
            standing[period].append(override)
            shares[override] = {row.series_id: row.value for row in rows if row.value is not None}
        return standing, shares

    def _load_items(self, targets: Collection[Target]) -> None:
        connection, settings = self.planner.connection, self.planner.settings
        ids = {member for target in targets for member in (*target.members, target.series_id) if member}
        ids.update(item for override in self.old_shares for item in override.bases)
        self.records: dict[int, Record] = {}
        self.figures: dict[Cell, tuple[float, float]] = {}  # without any override, and Forewatch's
        self.old: dict[Cell, float] = {}
        for some in batches(connection, among(series.c.id, ids)):
            loaded = load_records(connection, settings, some, self.planner.actor.at, with_forecasts=False)
            self.records |= {known.id: known for known in loaded}
            rows = own_figures(connection, settings, some)
            for row in rows[rows["period"].isin(self.periods)].itertuples():
                self.figures[row.series_id, row.period] = row.baseline, row.forecast
                if not isnan(row.override):
                    self.old[row.series_id, row.period] = row.override
        decided = {(i, p) for p, those in self.standing.items() for o in those for i in self.old_shares[o]}
        # Figures from before decisions were kept count as their items' own.
        self.fixed = {cell: figure for cell, figure in self.old.items() if cell not in decided}

    @contextmanager
    def noting_problems(self, request: Request) -> Iterator[None]:
        try:
            yield
        except BadInput as problem:
            self.problems.setdefault(request, str(problem))

    def take(self, request: Request) -> None:
        target, period, say = request.target, request.period, self.language.say
        check_open(self.planner, target.calendar, range(period, period + 1))
        if request.way and not request.reason.strip():
            raise BadInput(say("Give a reason, so that others can tell later whether it held."))
        override = request.way and self._decided(request, request.way)
        members = set(override.bases if override else target.members)
        earlier = [o for o in self.standing[period] if _is_of(o, target, members)]
        self.standing[period] = [o for o in self.standing[period] if o not in earlier]
        own_figure = (target.series_id or 0, period)
        was_fixed = self.fixed.pop(own_figure, None) is not None
        if override:
            self.standing[period].append(override)
            self.made[request] = override
        elif earlier or was_fixed:
            self.withdrawn |= {
                own_figure,
                *((i, period) for o in earlier for i in self.old_shares.get(o, ())),
            }
        elif wider := [o for o in self.standing[period] if target.series_id in self.old_shares.get(o, ())]:
            raise BadInput(
                say(
                    "That figure comes from the override of {group}. Withdraw that one, or give this item "
                    "a figure of its own.",
                    group=group_title(wider[0].target, self.language),
                )
            )
        else:
            raise BadInput(say("There is no adjustment to take back in those periods."))

    def _decided(self, request: Request, way: Way) -> Override:
        target, say = request.target, self.language.say
        check_figures([request.amount], True, self.language)
        when = self.language.period(target.calendar, request.period)
        bases: dict[int, float] = {}
        replaced: dict[int, float | None] = {}
        for item in target.members:
            baseline, ours = self.figures.get((item, request.period), (float("nan"),) * 2)
            wants_ours = request.basis is Basis.FORECAST
            if wants_ours and isnan(ours) and target.is_item and way is not Way.FIGURE:
                raise BadInput(
                    say(
                        "Forewatch has no forecast for {period} to change. Give the figure itself.",
                        period=when,
                    )
                )
            if not isnan(baseline):
                bases[item], replaced[item] = ours if wants_ours and not isnan(ours) else baseline, baseline
            elif (item, request.period) in self.old or (target.is_item and way is Way.FIGURE):
                bases[item], replaced[item] = 0.0, None
        if not bases and way is Way.FIGURE and target.series_id:  # a total, beyond its members' forecasts
            bases = {item: abs(float(self.records[item].values[-1:].sum())) for item in target.members}
            replaced = dict.fromkeys(bases)
        if not bases or (way is not Way.FIGURE and set(replaced.values()) == {None}):
            raise BadInput(
                say(
                    "There is no plan or forecast for {period} to change. Give each item's figure.",
                    period=when,
                )
            )
        if way is not Way.PERCENT and not self._adds_up(target):
            raise BadInput(
                say("Items with different units, or rates, have no sum. Give a change in percent.")
            )
        actor = self.planner.actor
        return Override(
            target.key, way, request.amount, bases, replaced, request.reason.strip(), actor.who, actor.at
        )

    def _adds_up(self, target: Target) -> bool:
        units = {self.records[item].policy.unit or "" for item in target.members}
        return bool(target.series_id) or (len(units) == 1 and not is_rate(units.pop()))

    def settle(self) -> None:
        fixed: defaultdict[int, dict[int, float]] = defaultdict(dict)
        for (item, period), figure in self.fixed.items():
            fixed[period][item] = figure
        self.new = dict(self.fixed)
        asked = {override: request for request, override in self.made.items()}
        for period, standing in self.standing.items():
            self.shares |= spread(standing, fixed[period])
            self.new |= {(i, period): figure for o in standing for i, figure in self.shares[o].items()}
            for override in standing:
                if self.shares[override] != self.old_shares.get(override):
                    self._check(override, period, asked.get(override))

    def _check(self, override: Override, period: int, request: Request | None) -> None:
        """`request` is the one that made it. Otherwise another has moved its shares, and is at fault."""
        shares, say = self.shares[override], self.language.say
        touching = (
            r for r in self.requests if r.period == period and override.bases.keys() & r.target.members
        )
        if (blamed := request or next(touching, None)) is None:
            return
        with self.noting_problems(blamed):
            if request and not shares:
                raise BadInput(
                    say("Every item of this group has an override of its own. Withdraw one first.")
                )
            negative = [v for item, v in shares.items() if v < 0 and not may_be_negative(self.records[item])]
            if negative and override.way is Way.FIGURE and len(shares) < len(override.bases):
                raise BadInput(
                    say(
                        "{group} is set to {figure} for {period}, which is less than its items' own "
                        "overrides add up to. Raise or withdraw it, or lower them.",
                        group=group_title(override.target, self.language),
                        figure=self.language.number(override.amount),
                        period=self.language.period(blamed.target.calendar, period),
                    )
                )
            if shares:
                check_figures([fsum(negative), max(shares.values())], not negative, self.language)

    def outcome(self, request: Request) -> Outcome:
        target, period = request.target, request.period
        before, after = (self._final(target, period, figures) for figures in (self.old, self.new))
        if override := self.made.get(request):
            items = len(self.shares.get(override, ()))
            return Outcome(request, before, after, items, len(override.bases) - items)
        return Outcome(request, before, after, sum((i, period) in self.withdrawn for i in target.members), 0)

    def _final(self, target: Target, period: int, overridden: dict[Cell, float]) -> float | None:
        cells = [(item, period) for item in target.members]
        if (own := (target.series_id or 0, period)) in overridden:
            return overridden[own]
        finals = [overridden.get(cell, self.figures.get(cell, (float("nan"),))[0]) for cell in cells]
        known = [figure for figure in finals if not isnan(figure)]
        return fsum(known) if known and self._adds_up(target) else None

    def save(self) -> None:
        self._save_decisions()
        restated = {(i, r.period) for r, override in self.made.items() for i in self.shares.get(override, ())}
        changed = {cell: v for cell, v in self.new.items() if cell in restated or v != self.old.get(cell)}
        gone = (self.withdrawn | self.old.keys() - self.new.keys()) & self.old.keys()
        changed |= {cell: self.new[cell] for cell in gone & self.new.keys()}
        connection = self.planner.connection
        if gone:
            cell = and_(forecasts.c.series_id == bindparam("item"), forecasts.c.period == bindparam("p"))
            statement = delete(forecasts).where(cell, forecasts.c.source == ADJUSTED_SOURCE)
            connection.execute(statement, [{"item": item, "p": period} for item, period in gone])
            retally(connection, {item for item, _ in gone})
            mark_changed(connection, {item for item, _ in gone})
        if changed:
            parcel = Parcel(self.requests[0].reason.strip(), Channel.PLANNER)
            store(connection, self._as_dataset(changed), parcel, self.planner.actor)

    def _save_decisions(self) -> None:
        connection = self.planner.connection
        these = among(overrides.c.series_id, self.records), among(overrides.c.period, self.periods)
        connection.execute(delete(overrides).where(*these))
        rows = [
            {"series_id": item, "period": period, "base": base, "replaced": override.replaced[item]}
            | {"value": self.shares[override].get(item)}
            | {name: getattr(override, name) for name in ("target", "way", "amount", "reason", "who", "at")}
            for period, standing in self.standing.items()
            for override in standing
            for item, base in override.bases.items()
        ]
        insert_all(connection, overrides, rows)

    def _as_dataset(self, figures: dict[Cell, float]) -> Dataset:
        known = {item: self.records[item] for item, _ in figures}
        origins = {item: self._origin(one) for item, one in known.items()}
        rows = [(known[i].name, origins[i], period, figure) for (i, period), figure in figures.items()]
        frame = pd.DataFrame(rows, columns=["series", "origin", "period", "value"])
        kinds = {"series": "category", "source": "category", "value": float}
        frame = frame.assign(source=ADJUSTED_SOURCE, line=None).astype(kinds)
        return Dataset({one.name: one.calendar for one in known.values()}, pd.DataFrame(), frame)

    def _origin(self, known: Record) -> int:
        """The last known period. It never moves back, or an older figure would count as the newer."""
        last = known.last if len(known.values) else known.calendar.last_ended(self.planner.actor.at)
        earlier = known.cadences.get(ADJUSTED_SOURCE)
        return max(last, earlier.last_origin) if earlier else last


def _is_of(override: Override, target: Target, members: set[int]) -> bool:
    """A total and the group that it adds up are one target under two names."""
    if target.is_item:
        return not override.target and target.series_id in override.bases
    return bool(override.target) and (override.target == target.key or override.bases.keys() == members)


def _entries(outcomes: Sequence[Outcome]) -> Iterator[Entry]:
    """One for each run of periods that were treated alike."""

    def run(numbered: tuple[int, Outcome]) -> tuple[object, ...]:
        place, request = numbered[0], numbered[1].request
        return request.target, request.way, request.reason, request.period - place

    ordered = sorted(outcomes, key=lambda outcome: (outcome.request.target.name, outcome.request.period))
    for _, numbered in groupby(enumerate(ordered), run):
        alike = [outcome for _, outcome in numbered]
        first, amounts = alike[0].request, [outcome.request.amount for outcome in alike]
        details: dict[str, object] = {"first": first.period, "last": alike[-1].request.period}
        details["figures"] = [outcome.after if first.way else outcome.before for outcome in alike]
        if first.way:
            details |= {"way": first.way, "amounts": amounts if len(set(amounts)) > 1 else amounts[:1]}
        if not first.target.series_id:
            details |= {"group": first.target.name, "member": first.target.members[0]}
        what = Happening.ADJUSTED if first.way else Happening.ADJUSTMENT_REMOVED
        yield Entry(what, first.target.series_id, note=first.reason.strip(), details=details)
