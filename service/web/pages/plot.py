"""Lays a timeline out in a box that is 100 wide and 100 high. The page stretches it, and adds the text."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from math import ceil, floor, isnan, log10

from service.domain.language import Language
from service.reports.figure_table import decimals_for
from service.web.pages.timeline import Timeline, figure_names

_LINES = ("final", "recommended", "forecast", "plan", "actual")  # the first lies lowest
_MOST_PERIODS = 340
_MOST_DATES = 6
_MOST_LEVELS = 5


@dataclass(frozen=True)
class Plot:
    lines: Sequence[tuple[str, str, str]]  # key, name and path
    band: str
    levels: Sequence[tuple[float, str]]
    dates: Sequence[tuple[float, str]]
    today: float  # where the figures to come begin
    readings: Sequence[tuple[str, Sequence[tuple[str, str, str]]]]  # each period, with key, name and figure


def plot_of(timeline: Timeline, language: Language) -> Plot | None:
    figures, names, calendar = timeline.figures, figure_names(language), timeline.calendar
    drawn = figures[[*_LINES, "lower", "upper"]].dropna(how="all")
    if len(drawn) < 2:
        return None
    periods = range(drawn.index[0], min(drawn.index[-1] + 1, drawn.index[0] + _MOST_PERIODS))
    drawn = drawn.reindex(periods)
    if drawn["plan"].loc[timeline.ahead :].isna().all():  # it is then Forewatch's forecast
        drawn["recommended"] = float("nan")
    levels = _round_levels(float(drawn.min().min()), float(drawn.max().max()))

    decimals = decimals_for(drawn.max())

    def x(period: float) -> float:
        return round(100 * (period - periods[0] + 0.5) / len(periods), 2)

    def y(value: float) -> float:
        return round(100 - 100 * (value - levels[0]) / (levels[-1] - levels[0]), 2)

    def runs(key: str) -> Iterator[list[str]]:
        for gap, points in groupby(drawn[key].items(), lambda point: isnan(point[1])):
            if not gap:
                yield [f"{x(period)} {y(value)}" for period, value in points]

    paths = {key: "".join(f"M{run[0]}L{' '.join(run)}" for run in runs(key)) for key in _LINES}
    edges = zip(runs("upper"), runs("lower"), strict=True)
    steps = (*calendar.frequency.spans.ticks, ceil(len(periods) / _MOST_DATES))
    step = next(step for step in steps if len(periods) <= step * _MOST_DATES)
    readings = [
        (
            language.period(calendar, period),
            [
                (key, names[key], language.number(v, decimals))
                for key, v in zip(_LINES, values, strict=True)
                if not isnan(v)
            ][::-1],
        )
        for period, *values in drawn[list(_LINES)].itertuples()
    ]
    return Plot(
        [(key, names[key], path) for key, path in paths.items() if path],
        "".join(f"M{' '.join([*upper, *reversed(lower)])}Z" for upper, lower in edges),
        [(y(level), language.amount(level)) for level in levels],
        [(x(p), language.period(calendar, p)) for p in periods if p % step == 0 and 4 < x(p) < 94],
        min(max(x(timeline.ahead - 0.5), 0), 100),
        readings,
    )


def _round_levels(low: float, high: float) -> list[float]:
    """From zero, unless that would flatten the lines."""
    low = 0 if 0 < low <= high / 3 else low
    spread = high - low if high - low > 1e-9 * abs(high) else abs(high) or 1
    power = 10 ** floor(log10(spread / _MOST_LEVELS))
    step = next(n * power for n in (1, 2, 5, 10, 20) if spread <= n * power * _MOST_LEVELS)
    first = floor(low / step)
    return [n * step for n in range(first, max(ceil(high / step), first + 1) + 1)]
