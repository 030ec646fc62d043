"""The charts of a dataset, with no database: the work behind `forewatch check`."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time
from functools import cache
from itertools import groupby

import numpy as np
import pandas as pd

from monitoring.charts.spec import Ints, Kind
from service.domain.cadence import cadences_of
from service.domain.dataset import Dataset
from service.domain.errors import BadInput
from service.domain.histories import latest_actuals, spread_out, without_stock_outs
from service.domain.periods import Calendar
from service.evaluation.charts import Checked
from service.evaluation.pairing import Actuals, by_chart, pair
from service.evaluation.priors import peers_among
from service.evaluation.rounds import chart_in_rounds
from service.evaluation.tracks import Track, tracks_of
from service.evaluation.unmatched import Unmatched, main_fleet, unmatched_in
from service.settings.policy import Policy, policy_for
from service.settings.subject import Subject


@dataclass(frozen=True)
class Selection:
    """Which forecasts to check: those for periods that have ended by `now`, within inclusive dates."""

    now: datetime
    first: date | None = None
    last: date | None = None
    horizons: Collection[int] = ()

    def span(self, calendar: Calendar) -> tuple[float, float]:
        last = calendar.last_ended(self.now)
        if self.last and self.last <= self.now.date():
            last = min(last, calendar.at(datetime.combine(self.last, time.max)))
        if self.first is None:
            return -np.inf, last
        first = calendar.at(self.first)
        ended = calendar.end(first).astimezone(calendar.start(first).tzinfo).replace(tzinfo=None)
        return first + (ended <= datetime.combine(self.first, time())), last  # a weekend is not its Friday


@dataclass(frozen=True)
class CheckedDataset:
    charts: list[Checked]  # one for each series, source and horizon, sorted by these
    tracks: list[Track]
    subjects: Mapping[int, Subject]  # of every series, charted or not
    defaults: Policy
    unmatched: Unmatched | None


def check_dataset(
    dataset: Dataset,
    policy: Policy,
    selection: Selection,
    members: Mapping[str, Collection[str]] | None = None,
) -> CheckedDataset:
    """`members` are those of each roll-up, by name."""
    for name, frame in (("forecasts", dataset.forecasts), ("actuals", dataset.actuals)):
        if frame.empty:
            raise BadInput(
                f"There are no {name} to check. Give a file with the columns date, actual and forecast, "
                "or one file of actuals and one of forecasts."
            )
    ids = {name: number for number, name in enumerate(sorted(dataset.calendars), 1)}
    subjects = {
        ids[name]: Subject(name, calendar, _tagged(policy, dataset.tags.get(name)))
        for name, calendar in dataset.calendars.items()
    }
    for name, its in (members or {}).items():
        subjects[ids[name]] = replace(
            subjects[ids[name]], is_total=True, members=frozenset(ids[one] for one in its)
        )
    actuals, forecasts = _actuals(dataset, ids), _forecasts(without_stock_outs(dataset), ids)
    charts = forecasts["horizon"] if selection.horizons else _chart_horizons(forecasts)
    pairs = _selected(pair(forecasts.assign(chart=charts), actuals), subjects, selection)
    scored = by_chart(pairs, pairs["chart"].to_numpy())
    peers = peers_among(scored, subjects, actuals)
    drawn = [checked.under_contract() for checked in chart_in_rounds(scored, subjects, actuals, peers)]
    by_series = groupby(drawn, lambda checked: checked.scored.series_id)
    tracks = [track for i, its in by_series for track in tracks_of(list(its), *actuals.histories[i])]
    calendar, fleet = main_fleet(subjects)
    plans = forecasts if dataset.drivers is None else _forecasts(dataset, ids)  # a stock-out was forecast too
    unmatched = None if selection.horizons else unmatched_in(plans, actuals, fleet, *selection.span(calendar))
    return CheckedDataset(drawn, tracks, subjects, policy, unmatched)


def signals_found(checked: Sequence[Checked]) -> int:
    """The charts' own, to set beside `expected_by_chance`. The breach of a tolerance is none."""
    return sum(signal.kind is not Kind.TOLERANCE for one in checked for signal in one.chart.signals)


def expected_by_chance(checked: Sequence[Checked]) -> float:
    return sum(one.chart.monitored * one.false_alarm_rate for one in checked)


def _tagged(policy: Policy, tags: Mapping[str, str] | None) -> Policy:
    return policy_for("", tags, policy, ()) if tags else policy


def _actuals(dataset: Dataset, ids: Mapping[str, int]) -> Actuals:
    histories = dict.fromkeys(ids.values(), (0, np.empty(0)))
    for name, (periods, values) in latest_actuals(dataset).items():
        first, last = int(periods[0]), int(periods[-1])
        gapless = last - first + 1 == len(periods)
        histories[ids[name]] = first, values if gapless else spread_out(periods, values, first, last)
    return Actuals(histories)


def _forecasts(dataset: Dataset, ids: Mapping[str, int]) -> pd.DataFrame:
    given = dataset.forecasts
    numbers = np.array([ids.get(name, 0) for name in given["series"].cat.categories])
    return given[["source", "origin", "period"]].assign(
        series_id=numbers[given["series"].cat.codes],
        horizon=given["period"] - given["origin"],
        forecast=given["value"],
    )


def _chart_horizons(forecasts: pd.DataFrame) -> Ints:
    """The horizons within one round of a source share a chart: a yearly budget gets one, not twelve."""
    horizons = forecasts["horizon"].to_numpy()
    if horizons.min() == horizons.max():
        return horizons
    own = forecasts.join(cadences_of(forecasts[horizons > 0]), on=["series_id", "source"])
    shortest, step = (own[name].fillna(1).to_numpy(np.int64) for name in ("shortest", "step"))
    return horizons - (horizons - shortest) % step


def _selected(pairs: pd.DataFrame, subjects: Mapping[int, Subject], selection: Selection) -> pd.DataFrame:
    if pairs.empty:
        raise BadInput(
            "No forecast has an actual for the same series and date, so there is nothing to check."
        )
    if selection.horizons:
        held = pairs["horizon"].unique()
        if missing := sorted(set(selection.horizons).difference(held)):
            raise BadInput(
                f"No forecast at horizon {missing[0]} has an actual. "
                f"The horizons run from {held.min()} to {held.max()}."
            )
        pairs = pairs[pairs["horizon"].isin(selection.horizons)]
    span = cache(selection.span)
    spans = np.array([span(subjects[number].calendar) for number in range(1, len(subjects) + 1)])
    inside = pairs["period"].between(*(ends[pairs["series_id"].to_numpy() - 1] for ends in spans.T))
    if not inside.any():
        dates = " between --from and --to" if selection.first or selection.last else ""
        raise BadInput(f"No period{dates} has both a forecast and an actual and has ended.")
    return pairs if inside.all() else pairs[inside]
