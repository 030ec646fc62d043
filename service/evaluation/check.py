"""Charts the forecasts of a dataset, with no database: the work behind `forewatch check`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime, time
from functools import cache
from itertools import groupby
from typing import Any

import numpy as np

from forecasting.model import SEASONS
from monitoring.accuracy import Shortfall, accuracy_many, mase_scale, worse_than_naive
from monitoring.charts.engine import chart_many, periods_between_false_alarms
from monitoring.charts.spec import Chart, ChartSpec, Kind, Signal
from monitoring.charts.tolerance import Tolerance, with_breaches
from monitoring.diagnosis.fault import Diagnosis, diagnose
from service.domain.dataset import Dataset
from service.domain.errors import BadInput
from service.domain.histories import latest_actuals, spread_out
from service.domain.periods import Calendar
from service.evaluation.pairing import Checked, Scored, score

RECENT = 6  # a signal among this many last errors is still news
_COLUMNS = ("periods", "actuals", "forecasts", "previous", "at_origin")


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


def check_dataset(
    dataset: Dataset, spec: ChartSpec, selection: Selection, tolerance: Tolerance | None = None
) -> list[Checked]:
    """One chart for each series, source and horizon. `spec` gets each chart's own horizon and season."""
    scored = _selected(dataset, selection)
    calendars = [dataset.calendars[one.series] for one in scored]
    spec_for = cache(lambda horizon, season: replace(spec, horizon=horizon, season=season))
    specs = [
        spec_for((one.horizon + (one.last_horizon or one.horizon)) // 2, SEASONS[calendar.frequency])
        for one, calendar in zip(scored, calendars, strict=True)
    ]
    charts = _charts(scored, specs)
    if tolerance:
        charts = [
            with_breaches(c, s.actuals, s.forecasts, tolerance) for c, s in zip(charts, scored, strict=True)
        ]
    accuracies = accuracy_many(
        [one.actuals for one in scored],
        [one.forecasts for one in scored],
        [one.previous for one in scored],
        list(_mase_scales(dataset, scored, specs)),
    )
    return [Checked(*parts) for parts in zip(scored, calendars, specs, charts, accuracies, strict=True)]


def worst_first(checked: list[Checked]) -> list[Checked]:
    """Recent signals come first, then older ones, each by the units missed in the run behind the latest."""

    def badness(one: Checked) -> tuple[int, float]:
        signal = latest_signal(one)
        if signal is None:
            return 0, one.accuracy.wape or 0.0
        run = slice(signal.since, signal.index + 1)
        return 1 + is_recent(one, signal), float(np.abs(one.scored.errors[run]).sum())

    return sorted(checked, key=badness, reverse=True)


def signals_found(checked: list[Checked]) -> int:
    """The charts' own, to set beside `expected_by_chance`. The breach of a tolerance is none."""
    return sum(signal.kind is not Kind.TOLERANCE for one in checked for signal in one.chart.signals)


def expected_by_chance(checked: list[Checked]) -> float:
    return sum(one.chart.monitored for one in checked) / periods_between_false_alarms(checked[0].spec)


def latest_signal(checked: Checked) -> Signal | None:
    """Of two in one period, the chart's own says more than the breach of a tolerance."""
    return max(checked.chart.signals, key=lambda signal: signal.index, default=None)


def is_recent(checked: Checked, signal: Signal) -> bool:
    return signal.index >= checked.accuracy.n - RECENT


def diagnosis_of(checked: Checked, signal: Signal) -> Diagnosis:
    scored, spec = checked.scored, checked.spec
    forecasts = scored.forecasts + spec.target
    return diagnose(scored.actuals, forecasts, scored.periods, signal, spec.season, spec.horizon)


def shortfall_of(checked: Checked) -> Shortfall | None:
    scored = checked.scored
    if scored.at_origin is None:
        return None
    return worse_than_naive(scored.errors, scored.actuals - scored.at_origin, checked.spec.horizon)


def _selected(dataset: Dataset, selection: Selection) -> list[Scored]:
    for name, frame in (("forecasts", dataset.forecasts), ("actuals", dataset.actuals)):
        if frame.empty:
            raise BadInput(
                f"There are no {name} to check. Give a file with the columns date, actual and forecast, "
                "or one file of actuals and one of forecasts."
            )
    scored = score(dataset.actuals, dataset.forecasts)
    if not scored:
        raise BadInput(
            "No forecast has an actual for the same series and date, so there is nothing to check."
        )
    scored = _at_horizons(scored, selection.horizons) if selection.horizons else list(_rounds_joined(scored))
    span = cache(selection.span)
    within = (_within(one, *span(dataset.calendars[one.series])) for one in scored)
    kept = [one for one in within if len(one.periods)]
    if not kept:
        dates = " between --from and --to" if selection.first or selection.last else ""
        raise BadInput(f"No period{dates} has both a forecast and an actual and has ended.")
    return kept


def _at_horizons(scored: list[Scored], wanted: Collection[int]) -> list[Scored]:
    held = {one.horizon for one in scored}
    if missing := sorted(set(wanted) - held):
        raise BadInput(
            f"No forecast at horizon {missing[0]} has an actual. "
            f"The horizons run from {min(held)} to {max(held)}."
        )
    return [one for one in scored if one.horizon in wanted]


def _rounds_joined(scored: list[Scored]) -> Iterator[Scored]:
    """A source that forecast each period only once, as a yearly budget does, gets one chart, not twelve."""
    for _, group in groupby(scored, key=lambda one: (one.series, one.source)):
        parts = list(group)
        if len(parts) > 1:
            periods, order = np.unique(np.concatenate([part.periods for part in parts]), return_index=True)
            if len(periods) == sum(len(part.periods) for part in parts):
                joined: dict[str, Any] = {
                    c: np.concatenate([getattr(part, c) for part in parts])[order] for c in _COLUMNS
                }
                parts = [replace(parts[0], **joined, last_horizon=parts[-1].horizon)]
        yield from parts


def _within(scored: Scored, first: float, last: float) -> Scored:
    if first <= int(scored.periods[0]) and int(scored.periods[-1]) <= last:
        return scored
    inside = (scored.periods >= first) & (scored.periods <= last)
    return replace(scored, **{column: getattr(scored, column)[inside] for column in _COLUMNS})


def _charts(scored: list[Scored], specs: list[ChartSpec]) -> list[Chart]:
    alike: dict[ChartSpec, list[int]] = defaultdict(list)
    for i, spec in enumerate(specs):
        alike[spec].append(i)
    charts: dict[int, Chart] = {}
    for spec, members in alike.items():
        made = chart_many([scored[i].errors for i in members], spec, [scored[i].periods for i in members])
        charts.update(zip(members, made, strict=True))
    return [charts[i] for i in range(len(scored))]


def _mase_scales(dataset: Dataset, scored: list[Scored], specs: list[ChartSpec]) -> Iterator[float | None]:
    """From the actuals before the first error if they cover two seasons, or else up to the last error."""
    histories = latest_actuals(dataset)
    for one, spec in zip(scored, specs, strict=True):
        periods, values = histories[one.series]
        start, first, last = int(periods[0]), int(one.periods[0]), int(one.periods[-1])
        end = first - 1 if first - start >= 2 * max(spec.season, 4) else last
        gapless = periods[-1] - start == len(periods) - 1
        dense = values[: end - start + 1] if gapless else spread_out(periods, values, start, end)
        yield mase_scale(dense, spec.season)
