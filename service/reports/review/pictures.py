"""The review's own pictures. Lines differ in their dashes and marks as well as in colour."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from service.domain.enums import OWN_SOURCE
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

_BESIDE = (("s-", drawing.ORANGE), ("^:", drawing.MUTED))


def accuracy_picture(
    by_period: Mapping[str, Mapping[int, PooledAccuracy]], calendar: Calendar, language: Language
) -> bytes:
    """`by_period` is by source, and the first has every period that the others have."""
    periods = next(iter(by_period.values()))
    x = np.arange(min(periods), max(periods) + 1)
    titles = {
        "miss": language.say("Miss, in % of actuals"),
        "bias": language.say("Bias, in % of actuals: above 0, the forecast was too low"),
    }
    if all(m.level is Level.SERIES for m in periods.values()):
        del titles["miss"]  # it is only the bias without its sign

    def draw(figure: Figure) -> None:
        panels = figure.subplots(len(titles), 1, sharex=True, squeeze=False)[:, 0]
        for axes, (name, title) in zip(panels, titles.items(), strict=True):
            for source, its in by_period.items():
                y = np.array([getattr(its.get(period), name, None) for period in x.tolist()], np.float64)
                colour, line = (drawing.BLUE, "o--") if source == OWN_SOURCE else (drawing.ORANGE, "s-")
                label, size = short(source_name(source, language), 18), 4 if len(x) <= 60 else 1
                axes.plot(x, y, line, color=colour, markersize=size, label=label)
            axes.axhline(0, color=drawing.MUTED, linewidth=0.8)
            axes.set_title(title)
            drawing.label_amounts(axes, language)
        drawing.label_periods(panels[-1], calendar, int(x[0]), int(x[-1]), language)
        _legend(figure, panels[0])

    return drawing.picture(draw, height=0.9 + 1.35 * len(titles))


def outlook_picture(
    outlook: SeriesOutlook, language: Language, beside: Mapping[str, Mapping[int, float]] | None = None
) -> bytes:
    """`beside` holds up to two other lines, such as the plan, by their labels."""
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
        for (label, line), style in zip((beside or {}).items(), _BESIDE, strict=False):
            axes.plot(list(line), list(line.values()), style[0], color=style[1], markersize=3, label=label)
        if outlook.adjusted:
            periods, values = list(outlook.adjusted), list(outlook.adjusted.values())
            axes.plot(periods, values, "D", color=drawing.RED, markersize=5, label=say("Adjusted"))
        axes.set_title(short(outlook.unit, 40))
        drawing.label_amounts(axes, language)
        drawing.label_periods(axes, outlook.calendar, int(past[0]), int(future[-1]), language)
        _legend(figure, axes)

    return drawing.picture(draw, height=2.9)


def _legend(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(
        handles, labels, loc="outside lower center", ncols=4 if len(labels) <= 4 else 3, columnspacing=1.2
    )
