"""The pictures of a diagnosis. Each function draws on the figure that it is given."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from forecasting.analysis.model_check import ModelCheck
from forecasting.analysis.profile import Correlogram
from forecasting.model import Floats
from forecasting.stats.seasonality import by_place
from service.domain.language import Language
from service.reports.diagnosis.words import DiagnosedSeries
from service.reports.drawing import BLUE, INK, MUTED, ORANGE, PALE_BLUE, RED, label_amounts, label_periods

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_OVERLAID = 8  # seasons
_MOST_DECOMPOSED = 400  # periods
_MOST_PLACES_NAMED = 12
_CROWDED = 600  # periods


def was_cleaned(case: DiagnosedSeries) -> bool:
    return not np.array_equal(case.raw.values, case.history.values, equal_nan=True)


def history(figure: Figure, case: DiagnosedSeries, language: Language) -> None:
    axes, say = figure.subplots(), language.say
    periods = case.history.start + np.arange(len(case.history))
    width = 0.4 if len(periods) > _CROWDED else 1.3
    if was_cleaned(case):
        axes.plot(periods, case.raw.values, color=ORANGE, linewidth=width, label=say("Before cleaning"))
    axes.plot(periods, case.history.values, color=INK, linewidth=width, label=say("Actual"))
    axes.plot(periods, case.diagnosis.parts.trend, color=BLUE, linewidth=1.5 * width, label=say("Trend"))
    if marked := [outlier.index for outlier in case.diagnosis.outliers]:
        axes.scatter(
            periods[marked], case.history.values[marked], 45, "none", edgecolors=RED, label=say("Stands out")
        )
    axes.set_title(say("The history"))
    _label(axes, case, periods, language)
    figure.legend(loc="outside lower left", ncols=4, columnspacing=1.2)


def overlay(figure: Figure, case: DiagnosedSeries, language: Language) -> None:
    """The latest seasons on top of each other, each less its own mean, the newest darkest."""
    from matplotlib import colormaps

    say, season = language.say, case.history.season
    panels = {say("Each season, less its own mean"): case.history.values}
    if was_cleaned(case):
        panels = {say("Before cleaning"): case.raw.values, say("After cleaning"): case.history.values}
    grid = figure.subplots(len(panels), sharex=True, sharey=True, squeeze=False)[:, 0]
    opening = _opening_place(case)
    lead = (case.history.start - opening) % season
    for axes, (title, values) in zip(grid, panels.items(), strict=True):
        rows = list(enumerate(by_place(np.append(np.full(lead, np.nan), values), season)))[-_MOST_OVERLAID:]
        for shade, (number, row) in zip(np.linspace(0.9, 0, len(rows)), rows, strict=True):
            if np.isfinite(row).any():
                name = _season_name(case, number * season - lead, language)
                axes.plot(row - np.nanmean(row), color=colormaps["viridis"](shade), linewidth=1.4, label=name)
        axes.set_title(title)
        label_amounts(axes, language)
    ticks = range(0, season, 1 if season <= _MOST_PLACES_NAMED else -(-season // 6))
    grid[-1].set_xticks(ticks, [case.place(opening + tick, language) for tick in ticks])
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside lower left", ncols=4)


def _opening_place(case: DiagnosedSeries) -> int:
    """Hours are numbered in UTC, but a day is drawn from local midnight."""
    last = case.history.start + len(case.history) - 1
    start, scale = case.calendar.start(last), case.history.scale
    return (last - (60 * start.hour + start.minute) // scale.minutes) % scale.per_day if scale.minutes else 0


def _season_name(case: DiagnosedSeries, index: int, language: Language) -> str:
    if case.history.scale.divides_the_year:
        return case.year(index)
    return language.day(case.calendar.start(case.history.start + index).date())


def decomposition(figure: Figure, case: DiagnosedSeries, language: Language) -> None:
    parts, say, latest = case.diagnosis.parts, language.say, slice(-_MOST_DECOMPOSED, None)
    panels = {say("Trend"): parts.trend}
    if case.diagnosis.seasonal:
        panels[say("Season, as a factor") if parts.multiplicative else say("Season")] = parts.season
    panels[say("What is left")] = parts.remainder
    periods = (case.history.start + np.arange(len(case.history)))[latest]
    for axes, (title, values) in zip(figure.subplots(len(panels), sharex=True), panels.items(), strict=True):
        axes.plot(periods, values[latest], color=BLUE, linewidth=1.3)
        axes.set_title(title)
        _label(axes, case, periods, language)


def correlograms(figure: Figure, case: DiagnosedSeries, language: Language) -> None:
    diagnosis, say = case.diagnosis, language.say
    rows = [
        (diagnosis.correlogram, say("Values: ACF"), say("Values: PACF")),
        (diagnosis.correlogram_of_changes, say("Changes: ACF"), say("Changes: PACF")),
    ]
    drawn = [(found, acf, pacf) for found, acf, pacf in rows if found]
    grid = figure.subplots(len(drawn), 2, sharey=True, squeeze=False)
    for (left, right), (found, acf_title, pacf_title) in zip(grid, drawn, strict=True):
        _bars(left, found.acf, found, acf_title, language)
        _bars(right, found.pacf, found, pacf_title, language)


def _bars(axes: Axes, values: Floats, found: Correlogram, title: str, language: Language) -> None:
    from matplotlib.ticker import MaxNLocator

    axes.axhspan(-found.limit, found.limit, color=PALE_BLUE, linewidth=0)
    axes.bar(
        np.arange(1, len(values) + 1), values, 0.6, color=np.where(abs(values) > found.limit, BLUE, MUTED)
    )
    axes.set_title(title)
    axes.set_ylim(-1, 1)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 3, 6, 10]))
    label_amounts(axes, language)


def errors(figure: Figure, case: DiagnosedSeries, check: ModelCheck, language: Language) -> None:
    panels, say = figure.subplot_mosaic([["time", "time"], ["shape", "memory"]]), language.say
    periods = case.history.start + check.first + np.arange(len(check.errors))
    panels["time"].bar(periods, check.errors, 0.8, color=BLUE)
    panels["time"].set_title(say("Errors: actual less forecast"))
    _label(panels["time"], case, periods, language)
    known = check.errors[np.isfinite(check.errors)]
    scores, curve = (known - known.mean()) / known.std(), np.linspace(-4, 4, 81)
    panels["shape"].hist(scores, "sturges", density=True, color=PALE_BLUE, edgecolor=BLUE)
    panels["shape"].plot(curve, np.exp(-(curve**2) / 2) / np.sqrt(2 * np.pi), color=ORANGE)
    panels["shape"].set(title=say("Beside a bell curve"), yticks=[], xlabel=say("standard deviations"))
    if check.correlogram:
        _bars(panels["memory"], check.correlogram.acf, check.correlogram, say("Errors: ACF"), language)
        panels["memory"].set_xlabel(say("periods apart"))


def _label(axes: Axes, case: DiagnosedSeries, periods: np.ndarray, language: Language) -> None:
    label_periods(axes, case.calendar, int(periods[0]), int(periods[-1]), language)
    label_amounts(axes, language)
