"""Year totals of actuals and forecasts. A period belongs to the series' year in which it begins."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from forecasting.model import Floats, Forecast
from forecasting.stats.total_interval import total_margin
from service.domain.periods import Calendar

YEARS_BACK = 6


@dataclass(frozen=True, slots=True)
class AnnualTotal:
    year: int
    central: float
    low: float  # the limits of the total, at the level of those of its periods
    high: float
    growth: float | None  # percent, on the year before; for part of a year, on the same part
    actuals: int  # how many of its periods are actuals, and how many forecasts
    forecasts: int
    through: int | None  # the last period counted, if the forecast stops short of the year's end


def year_totals(
    calendar: Calendar, first: int, actuals: Floats, ahead: Forecast, average: bool
) -> list[AnnualTotal]:
    """`ahead` follows on from `actuals`, which begin at period `first`. A year with a gap is left out."""
    path = np.append(actuals, ahead.mean)
    known, end = first + len(actuals), first + len(path)

    def figures(start: int, stop: int) -> list[float]:
        if start < first:
            return [math.nan] * 3
        central = low = high = float(path[start - first : stop - first].sum())
        if stop > known:
            coming = slice(max(start - known, 0), stop - known)
            low -= total_margin((ahead.mean - ahead.lower)[coming])
            high += total_margin((ahead.upper - ahead.mean)[coming])
        return [figure / (stop - start if average else 1) for figure in (central, low, high)]

    years = []
    for year in range(calendar.year_of(known) - YEARS_BACK, calendar.year_of(end - 1) + 1):
        earlier, start, whole = (calendar.first_period_of(year + step) for step in (-1, 0, 1))
        stop = min(whole, end)
        central, low, high = figures(start, stop)
        if math.isfinite(central):
            before = figures(earlier, start if stop == whole else min(earlier + stop - start, start))[0]
            growth = 100 * (central - before) / before if before > 0 else None
            past = min(max(known - start, 0), stop - start)
            through = None if stop == whole else stop - 1
            years.append(AnnualTotal(year, central, low, high, growth, past, stop - start - past, through))
    return years
