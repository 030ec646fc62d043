"""Draws a control chart as a planner reads it: the figures first, then the evidence."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from monitoring.charts.spec import Chart, Direction, Kind
from service.domain.language import Language
from service.evaluation.charts import Checked
from service.evaluation.rounds import CheckedByDay
from service.reports import drawing
from service.reports.terms import short, source_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

_SHOWN = 36
_TOP = 1.3  # times the limit, where the evidence is cut off
_LONGEST_LABEL = 24


def chart_picture(
    checked: Checked,
    language: Language,
    unit: str = "",
    since: int | None = None,
    shown: int = _SHOWN,
    side: str | None = None,
) -> bytes:
    """The last `shown` errors, or more if that is needed to show the period `since`, which is shaded.

    Of hours that are off on both sides, those on `side` are shown.
    """
    profile = None
    if isinstance(checked, CheckedByDay) and checked.parts:
        checked, since, profile = _by_day(checked, since, side)
    periods = checked.scored.periods
    first = max(len(periods) - shown, 0)
    if since is not None:
        first = max(min(first, int(np.searchsorted(periods, since)) - 12), len(periods) - 4 * shown, 0)
    part = slice(first, None)

    def draw(figure: Figure) -> None:
        heights = [3, 2, 1.6] if checked.chart.monitored else [3, 2]
        upper: Figure | SubFigure = figure
        if profile is not None:
            rows = figure.add_gridspec(2, height_ratios=[3, 1])
            upper = figure.add_subfigure(rows[0])
            _hours(figure.add_subfigure(rows[1]).subplots(), profile, language)
        panels = upper.subplots(len(heights), 1, sharex=True, height_ratios=heights)
        _figures(panels[0], checked, part, language, unit)
        _misses(panels[1], checked, part, language)
        if checked.chart.monitored:
            _evidence(panels[2], checked, part, language)
        if since is not None:
            for axes in panels:
                axes.axvspan(
                    since - 0.5, periods[-1] + 0.7, color=drawing.ORANGE, alpha=0.09, linewidth=0, zorder=0
                )
        drawing.label_periods(panels[-1], checked.calendar, int(periods[first]), int(periods[-1]), language)

    height = (5.1 if checked.chart.monitored else 3.9) + (0 if profile is None else 1.6)
    return drawing.picture(draw, height=height, width=5.6)


def _by_day(
    checked: CheckedByDay, since: int | None, side: str | None
) -> tuple[Checked, int | None, np.ndarray | None]:
    """The daily chart that tells most, with the mean error of each hour. A wild figure keeps its hours."""
    scored, first = checked.scored, int(np.searchsorted(checked.scored.periods, since or 0))
    later = [signal for signal in checked.chart.signals if signal.index >= first]
    if since is not None and any(signal.index == signal.since == first for signal in later):
        return checked, since, None
    side = side or next((signal.direction for signal in later if signal.kind is Kind.BIAS), None)
    part, _ = checked.leading(None if since is None else side, since or 0, int(scored.periods[-1]))
    hours = checked.hours[first:]
    profile = np.bincount(hours, scored.errors[first:], 24) / np.bincount(hours, minlength=24).clip(min=1)
    return part.days, None if since is None else int(checked.days[min(first, len(checked.days) - 1)]), profile


def _hours(axes: Axes, profile: np.ndarray, language: Language) -> None:
    axes.bar(np.arange(24) + 0.5, profile, color=drawing.BLUE)
    axes.axhline(0, color=drawing.MUTED, linewidth=0.8)
    axes.set_xticks(range(0, 25, 6), [f"{hour:02}:00" for hour in range(0, 25, 6)])
    axes.set_title(language.say("Actual minus forecast, by hour of the day"))
    drawing.label_amounts(axes, language)


def _figures(axes: Axes, checked: Checked, part: slice, language: Language, unit: str) -> None:
    scored = checked.scored
    x, dots = scored.periods[part], 3 if len(scored.periods[part]) <= 60 else 0
    forecast = language.say(
        "Forecast ({source})", source=short(source_name(scored.source, language), _LONGEST_LABEL)
    )
    axes.plot(x, scored.actuals[part], "o-", color=drawing.INK, markersize=dots, label=language.say("Actual"))
    axes.plot(x, scored.forecasts[part], "--", color=drawing.BLUE, label=forecast)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0, borderpad=0.2)
    axes.set_ylabel(short(unit, _LONGEST_LABEL))
    drawing.label_amounts(axes, language)


def _misses(axes: Axes, checked: Checked, part: slice, language: Language) -> None:
    scored, chart = checked.scored, checked.chart
    x, errors = scored.periods[part], scored.errors[part]
    reach = max(float(np.abs(errors).max()), 1e-9)
    if np.isfinite(limits := np.abs([chart.lower[part], chart.upper[part]])).any():
        reach = max(reach, min(float(np.median(limits[np.isfinite(limits)])), 4 * reach))
        low, high = (np.clip(limit[part], -2 * reach, 2 * reach) for limit in (chart.lower, chart.upper))
        axes.fill_between(
            x, low, high, step="mid", color=drawing.PALE_BLUE, linewidth=0, label=language.say("Usual range")
        )
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, borderpad=0.2)
    width = min(max(200 / (x[-1] - x[0] + 1), 0.6), 9)
    axes.vlines(x, 0, errors, color=drawing.BLUE, linewidth=width)
    outside = (scored.errors < chart.lower) | (scored.errors > chart.upper)
    shown = (signal for signal in chart.signals if signal.index >= part.start)
    marked = [signal.index for signal in shown if signal.kind is not Kind.BIAS or outside[signal.index]]
    _mark(axes, scored.periods[marked], scored.errors[marked])
    axes.axhline(0, color=drawing.MUTED, linewidth=0.8)
    axes.set_ylim(-1.2 * reach, 1.2 * reach)
    axes.set_title(language.say("Actual minus forecast"))
    drawing.label_amounts(axes, language)


def _evidence(axes: Axes, checked: Checked, part: slice, language: Language) -> None:
    """Both sums as a share of the limit: under-forecasting upwards, over-forecasting downwards."""
    chart, periods = checked.chart, checked.scored.periods
    for direction, side in ((Direction.UNDER, 1), (Direction.OVER, -1)):
        share, marked = evidence_of(chart, direction)
        axes.plot(periods[part], side * share[part], color=drawing.BLUE, linewidth=1.3)
        axes.fill_between(periods[part], side * share[part], color=drawing.PALE_BLUE, linewidth=0)
        marked = marked[marked >= part.start]
        _mark(axes, periods[marked], side * share[marked])
    for limit in (-1, 1):
        axes.axhline(limit, color=drawing.RED, linewidth=1, linestyle=":")
    axes.set_yticks([-1, 1], [language.say("Too high"), language.say("Too low")])
    axes.set_ylim(-1.6, 1.6)
    axes.grid(False)
    axes.set_title(language.say("Evidence that the forecast leans one way"))


def evidence_of(chart: Chart, direction: Direction) -> tuple[np.ndarray, np.ndarray]:
    """The sum as a share of the limit, and the positions at which a run of bias signals begins.

    A large miss that repeats the signal before it restarts the sum too, yet it is drawn beyond the limit.
    """
    share = np.minimum((chart.high if direction is Direction.UNDER else chart.low) / chart.h, _TOP)
    signalled = np.zeros(len(share), dtype=bool)
    signalled[[s.index for s in chart.signals if (s.kind, s.direction) == (Kind.BIAS, direction)]] = True
    share[signalled & (share < 1)] = _TOP
    return share, np.flatnonzero(np.diff(signalled, prepend=False) & signalled)


def _mark(axes: Axes, x: np.ndarray, y: np.ndarray) -> None:
    axes.plot(x, y, "D", color=drawing.RED, markersize=6.5, markeredgecolor="white", zorder=5)
