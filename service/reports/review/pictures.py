"""The review's own pictures. Lines differ in their dashes and marks as well as in colour."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from service.domain.language import Language
from service.domain.periods import Calendar
from service.evaluation.pooling import Level
from service.reports import drawing
from service.reports.review.measures import PooledAccuracy
from service.reports.review.series_outlook import SeriesOutlook
from service.reports.terms import short, source_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LINES = ((drawing.BLUE, "-", "o"), (drawing.ORANGE, "--", "s"), (drawing.INK, ":", "^"))


def accuracy_picture(
    by_period: Mapping[int, Sequence[PooledAccuracy]],
    sources: Sequence[str],
    calendar: Calendar,
    language: Language,
) -> bytes:
    """One series' miss in one period is only its bias without the sign, so it gets no panel of its own."""
    x = np.arange(min(by_period), max(by_period) + 1)
    found = {(period, m.source): m for period, some in by_period.items() for m in some}
    titles = {
        "miss": language.say("Miss, in % of actuals"),
        "bias": language.say("Bias, in % of actuals: above 0, the forecast was too low"),
    }
    if all(m.level is Level.SERIES for m in found.values()):
        del titles["miss"]
    backtested = np.isin(x, [period for (period, _), m in found.items() if 2 * m.backtests > m.forecasts])

    def draw(figure: Figure) -> None:
        panels = figure.subplots(len(titles), 1, sharex=True, squeeze=False)[:, 0]
        for axes, (figure_name, title) in zip(panels, titles.items(), strict=True):
            for source, (colour, dashes, mark) in zip(sources, _LINES, strict=False):
                y = np.array(
                    [getattr(found.get((p, source)), figure_name, None) for p in x.tolist()], np.float64
                )
                label, size = short(source_name(source, language), 18), 4 if len(x) <= 60 else 1
                axes.plot(x, y, color=colour, linestyle=dashes, marker=mark, markersize=size, label=label)
            _shade(axes, x, backtested, language.say("Forewatch backtested"))
            axes.axhline(0, color=drawing.MUTED, linewidth=0.8)
            axes.set_title(title)
            drawing.label_amounts(axes, language)
        drawing.label_periods(panels[-1], calendar, int(x[0]), int(x[-1]), language)
        _legend(figure, panels[0])

    return drawing.picture(draw, height=1 + 1.6 * len(titles))


def outlook_picture(outlook: SeriesOutlook, language: Language) -> bytes:
    say, ahead = language.say, outlook.ahead
    past = np.arange(outlook.next - len(outlook.recent), outlook.next)
    future = np.arange(len(ahead.mean)) + outlook.next

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        axes.plot(past, outlook.recent, "o-", color=drawing.INK, markersize=2.5, label=say("Actual"))
        axes.plot(future, ahead.mean, "o--", color=drawing.BLUE, markersize=2.5, label=say("Central"))
        if np.isfinite(ahead.lower).any():
            label = say("Pessimistic to optimistic")
            axes.fill_between(future, ahead.lower, ahead.upper, color=drawing.PALE_BLUE, label=label)
        if outlook.adjusted:
            periods, values = list(outlook.adjusted), list(outlook.adjusted.values())
            axes.plot(periods, values, "s", color=drawing.ORANGE, markersize=5, label=say("Adjusted"))
        axes.set_title(short(outlook.unit, 40))
        drawing.label_amounts(axes, language)
        drawing.label_periods(axes, outlook.calendar, int(past[0]), int(future[-1]), language)
        _legend(figure, axes)

    return drawing.picture(draw, height=2.9)


def _shade(axes: Axes, x: np.ndarray, where: np.ndarray, label: str) -> None:
    if where.any():
        edges = np.repeat(x, 2) + np.tile([-0.5, 0.5], len(x))
        style = {
            "color": drawing.MUTED,
            "alpha": 0.1,
            "linewidth": 0,
            "transform": axes.get_xaxis_transform(),
        }
        axes.fill_between(edges, 0, 1, where=np.repeat(where, 2).tolist(), label=label, **style)  # type: ignore[arg-type]


def _legend(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=4, columnspacing=1.2)
