"""How large a chart may expect its errors to be before it has seen one.

That follows from how much the series' own actuals move, and from what the same source's first errors made of
such movement in like series. Nothing here looks past the period of a chart's first error.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from monitoring.charts.counts import is_intermittent
from monitoring.charts.spec import Flags, Floats, Ints

FEWEST_VALUES = 6  # from fewer, a standard deviation is often out by half
FEWEST_PEERS = 10  # their first errors give a scale to within about a quarter
_MEAN_ABSOLUTE = 0.7979  # of a standard normal value


@dataclass(frozen=True, slots=True)
class Prior:
    """`sigma` is the errors' likely standard deviation where the forecast is `level`; NaN if unknown."""

    sigma: float = np.nan
    level: float = 0.0
    periods: int = 0  # how many earlier actuals it rests on; the rest describe those
    peak: float = 0.0
    zeros: int = 0
    total: float = 0.0
    squares: float = 0.0


@dataclass(frozen=True)
class Peers:
    """What one source's first errors were like, for its charts that start in `period` or later."""

    period: int
    ratio: float  # the errors' standard deviation ÷ the volatility of the actuals
    relative: float | None  # the same ÷ the forecast, for a series with no history


@dataclass(frozen=True, eq=False)
class Outset:
    """Charts as they stand at their first error, with one element or row for each."""

    periods: Ints
    forecasts: Floats
    errors: Floats
    horizons: Ints
    histories: Floats  # the actuals of the periods before, oldest first, NaN where there are none
    season: int


def history_needed(season: int) -> int:
    """Three seasons, and no less than three years of months."""
    return 3 * max(season, 12)


def priors_of(outset: Outset, peers: Peers | None = None) -> list[Prior]:
    sizes, counts = np.abs(np.nan_to_num(outset.histories)), np.isfinite(outset.histories).sum(axis=1)
    volatility, steady = _volatility(outset)
    level = np.where(counts >= FEWEST_VALUES, _level(outset.histories), np.abs(outset.forecasts))
    if peers:
        applies = outset.periods >= peers.period
        volatility = np.where(applies & steady, peers.ratio * volatility, volatility)
        alike = applies & (counts < FEWEST_VALUES) & _is_plausible(outset)
        volatility = np.where(alike, peers.relative or np.nan, volatility)
    sigma = volatility * level
    with np.errstate(over="ignore"):
        sums = (outset.histories == 0).sum(axis=1), sizes.sum(axis=1), np.square(sizes).sum(axis=1)
    columns = np.where(sigma > 0, sigma, np.nan), level, counts, sizes.max(axis=1), *sums
    return [Prior(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]


def peers_in(outsets: Sequence[Outset]) -> Peers | None:
    """From the charts that had started when the tenth did, so that no later data changes it.

    Errors are measured from their median, so a bias that all share does not widen the limits. An error of
    exactly zero is left out: plans for past periods are often overwritten with the actuals.
    """
    if sum(len(part.periods) for part in outsets) < FEWEST_PEERS:
        return None
    outset = _joined(outsets)
    period = int(np.sort(outset.periods)[FEWEST_PEERS - 1])
    volatility, steady = _volatility(outset)
    usable = (outset.periods <= period) & (outset.errors != 0) & _is_plausible(outset)
    usable &= steady | np.isnan(volatility)
    if usable.sum() < max(FEWEST_PEERS, (outset.periods <= period).sum() / 4):
        return Peers(period, 1.0, None)
    misses = outset.errors[usable] / outset.forecasts[usable]
    misses -= np.median(misses)
    ratios = (misses / volatility[usable])[steady[usable]]
    ratio = _robust_sigma(ratios) if len(ratios) >= FEWEST_PEERS else 0
    return Peers(period, ratio or 1.0, _robust_sigma(misses) or None)


def _joined(outsets: Sequence[Outset]) -> Outset:
    names = (field.name for field in fields(Outset) if field.name != "season")
    arrays: dict[str, Any] = {name: np.concatenate([getattr(o, name) for o in outsets]) for name in names}
    return replace(outsets[0], **arrays)


def _is_plausible(outset: Outset) -> Flags:
    """Whether the first error can be taken as a share of the forecast: the actual is within a factor of 3."""
    actuals = outset.forecasts + outset.errors
    return (outset.forecasts < 3 * actuals) & (actuals < 3 * outset.forecasts)


def _robust_sigma(values: Floats) -> float:
    sizes = np.abs(values)
    return float(np.sort(sizes).clip(max=np.quantile(sizes, 0.9)).mean() / _MEAN_ABSOLUTE)


def _level(histories: Floats) -> Floats:
    return _mean(np.abs(histories))


def _volatility(outset: Outset) -> tuple[Floats, Flags]:
    """The actuals' change over the horizon as a share of their level, net of the season if that is less.

    Also whether each series is steady: far enough from zero for its changes to be proportional to it.
    """
    histories, level = outset.histories, _level(outset.histories)
    counts = np.isfinite(histories).sum(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = histories / level[:, None]
        spread = np.sqrt(_mean(np.square(shares - _mean(shares)[:, None])))
        positive = (histories <= 0).sum(axis=1) == 0
        values = np.where(positive[:, None], np.log(shares), shares)
    steps = np.minimum(outset.horizons, np.maximum(counts // 3, 1))
    yearly = values[:, outset.season :] - values[:, : -outset.season]
    changes = np.fmin(_change(values, steps), _change(yearly, steps))
    sparse = is_intermittent((histories == 0).sum(axis=1), counts)
    volatility = np.where(sparse & (counts >= FEWEST_VALUES), spread, changes)
    return volatility, ~sparse & ~(histories < 0).any(axis=1) & (volatility > 0)


def _change(values: Floats, steps: Ints) -> Floats:
    earlier = np.arange(values.shape[1]) - steps[:, None]
    changes = values - np.where(earlier >= 0, np.take_along_axis(values, earlier.clip(min=0), axis=1), np.nan)
    enough = np.isfinite(changes).sum(axis=1) >= FEWEST_VALUES - 1
    return np.where(enough, _mean(np.abs(changes)) / _MEAN_ABSOLUTE, np.nan)


def _mean(rows: Floats) -> Floats:
    """Of the finite values in each row; 0 if it has none."""
    known = np.isfinite(rows)
    return np.where(known, rows, 0).sum(axis=1) / known.sum(axis=1).clip(min=1)
