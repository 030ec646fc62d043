"""Says what most likely lies behind a signal, when it began and how large it is."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from monitoring.charts.spec import Floats, Ints, Kind, Signal
from monitoring.diagnosis import data_errors
from monitoring.diagnosis.cause import Cause, Explanation
from monitoring.diagnosis.change_points import lag_one_autocorrelation, likeliest_change

__all__ = ["Cause", "Diagnosis", "diagnose", "measure_run"]

_USUAL = 48  # how many errors before the change show what was usual
_SELECTION_BIAS = 2.0  # what a run's sum gains, in standard deviations, by being picked for standing out
_UPPER_QUANTILE = 0.975  # of a two-sided 95% interval


@dataclass(frozen=True)
class Diagnosis:
    """`size` is the mean error from `since` to `until`; for a spread, the mean absolute error."""

    cause: Cause
    since: int
    size: float
    low: float  # the 95% interval of the size; no wider than the size itself when that is a single error
    high: float
    percent: float | None  # of the forecast
    factor: float | None  # for a wrong scale, actual ÷ forecast; for a spread, the typical miss ÷ that before
    until: int | None = None  # the last error that it touches, if later ones show it to be over


def diagnose(
    actuals: Floats, forecasts: Floats, periods: Ints, signal: Signal, season: int, horizon: int = 1
) -> Diagnosis:
    """Uses the errors after the signal too, so the verdict sharpens as they come."""
    errors = np.asarray(actuals - forecasts, dtype=float)
    found = _data_error(actuals, forecasts, periods, signal.index)
    found = found or likeliest_change(errors, forecasts, periods, signal, season, horizon)
    as_spread = found.cause is Cause.SPREAD or (found.cause is Cause.UNCLEAR and signal.kind is Kind.SPREAD)
    return _measured(
        errors, forecasts, _touched(found, signal, errors, periods, season), found, as_spread, horizon
    )


def measure_run(actuals: Floats, forecasts: Floats, signal: Signal, horizon: int = 1) -> Diagnosis:
    """The mean error of just the run behind a signal, with no claim about its cause."""
    run = slice(signal.since, signal.index + 1)
    touched = np.arange(len(actuals))[run]
    return _measured(actuals - forecasts, forecasts, touched, Explanation(Cause.UNCLEAR, run), False, horizon)


def _measured(
    errors: Floats, forecasts: Floats, touched: Ints, found: Explanation, as_spread: bool, horizon: int
) -> Diagnosis:
    since, last = int(touched[0]), int(touched[-1])
    unit = float(np.abs(errors[touched]).max()) or 1.0
    during, before = errors[touched] / unit, errors[:since][-_USUAL:] / unit
    factor = found.factor
    if as_spread:
        size, low, high = _typical_miss(during, lag_one_autocorrelation(before, horizon))
        factor = size / float(np.abs(before).mean()) if before.any() else None
    else:
        size, low, high = _mean_error(during, before, horizon)
    level = float(np.abs(forecasts[touched]).mean())
    percent = 100 * size * unit / level if level else None
    until = last if last < len(errors) - 1 else None
    return Diagnosis(found.cause, since, size * unit, low * unit, high * unit, percent, factor, until)


def _data_error(actuals: Floats, forecasts: Floats, periods: Ints, index: int) -> Explanation | None:
    if run := data_errors.zero_run(actuals, forecasts, index):
        return Explanation(Cause.ZERO, run)
    if run := data_errors.odd_forecasts(actuals, forecasts, index):
        return Explanation(Cause.ODD_FORECAST, run)
    if rescaled := data_errors.rescaled_run(actuals, forecasts, index):
        return Explanation(Cause.WRONG_SCALE, *rescaled)
    if run := data_errors.repeated_run(actuals, periods, index):
        return Explanation(Cause.REPEATED_VALUE, run)
    return None


def _touched(found: Explanation, signal: Signal, errors: Floats, periods: Ints, season: int) -> Ints:
    """The indices of the errors whose size is reported."""
    run = np.arange(len(errors))[found.run]
    if found.cause is Cause.UNCLEAR and signal.kind is not Kind.SPREAD:
        if signal.kind is Kind.SPIKE:
            return np.array([signal.index])
        own = np.arange(signal.since, signal.index + 1)
        if len(run) == 1 or errors[run].mean() * np.sign(errors[own].mean()) < abs(errors[own].mean()) / 2:
            return own  # the errors since have not borne it out
    if found.cause is Cause.SEASON and signal.direction:
        # Over a whole season the errors cancel, so take the part of it that errs as the signal did.
        phases = periods[run] % season
        means = (np.bincount(phases, errors[run]) / np.bincount(phases).clip(min=1))[phases]
        return run[means * np.sign(means[run == signal.index]) >= np.abs(means[run == signal.index]) / 2]
    return run


def _mean_error(during: Floats, before: Floats, horizon: int) -> tuple[float, float, float]:
    """The noise is judged from the run itself and from the errors before it, and may be correlated."""
    n, mean = len(during), float(during.mean())
    if n == 1:
        return mean, mean, mean
    squares, degrees_of_freedom = float(np.square(during - mean).sum()), n - 1
    if len(before) > 2:
        borrowed = min(len(before) - 1, 8)
        squares += borrowed * float(before.var(ddof=1))
        degrees_of_freedom += borrowed
    lags = np.arange(1, n)
    inflation = 1 + 2 * float((1 - lags / n) @ lag_one_autocorrelation(before, horizon) ** lags)
    noise = math.sqrt(squares / degrees_of_freedom * inflation)
    margin = float(stdtrit(degrees_of_freedom, _UPPER_QUANTILE)) * noise / math.sqrt(n)
    selection_bias = _SELECTION_BIAS * noise / n
    return mean, mean - margin - selection_bias * (mean > 0), mean + margin + selection_bias * (mean < 0)


def _typical_miss(during: Floats, autocorrelation: float) -> tuple[float, float, float]:
    """The interval is that of normal errors, whose absolute values vary by 0.756 of their mean."""
    size = float(np.abs(during).mean())
    independent = max(len(during) * (1 - autocorrelation**2) / (1 + autocorrelation**2), 1)
    times = math.exp(ndtri(_UPPER_QUANTILE) * 0.756 / math.sqrt(independent))
    return size, size / times, size * times
