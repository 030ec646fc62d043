"""The default model: looks at the kind of series, and hands it to the method that suits it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from forecasting.model import CannotFit, Fitted, Floats, History, Plain
from forecasting.models.auto.ensemble import Ensemble
from forecasting.models.intermittent import model as intermittent
from forecasting.models.options import allow_only
from forecasting.models.rules import MEAN, NAIVE, SEASONAL_NAIVE
from forecasting.models.smoothing.model import SES

_FEWEST_VALUES = 8
_VALUES_TO_SEE_A_SEASON = 6  # beyond the first season
_FEWEST_REPEATS = 2
_FEWEST_ZEROS = 3
_CHANCE = 0.01  # a run of zeros less likely than this marks a launch or an end
_STEADY_ZERO_SHARE = 0.15
_ONE_SEASON = ("monthly", "quarterly", "yearly")


class Auto(Ensemble):
    """Only the ensemble keeps the name `auto`: any other method is stored and rolled under its own."""

    def fit(self, history: History, options: Plain) -> Fitted:
        allow_only("auto", options)
        launch = _launch(history)
        fitted = self._fit_by_kind(history.since(launch))
        return replace(fitted, skipped=launch + fitted.skipped)

    def _fit_by_kind(self, history: History) -> Fitted:
        known = history.values[np.isfinite(history.values)]
        if known.min() == known.max():
            return NAIVE.fit(history, {})
        if zeros := _zeros_since_end(history):
            note = f"It looks discontinued: its last {zeros} values are 0."
            return replace(NAIVE.fit(history, {}), notes=[note])
        if intermittent.suits(history):
            return intermittent.INTERMITTENT.fit(history, {})
        if len(known) < _FEWEST_VALUES:
            return _simple_rule(history, known)
        if len(known) < min(history.season, 12) + _VALUES_TO_SEE_A_SEASON and not _moves_steadily(known):
            return _first_season_rule(history, known)
        return _several_seasons(history) or self.fit_members(history)


def _simple_rule(history: History, known: Floats) -> Fitted:
    """The mean or the last value, whichever would have forecast the history better."""
    means = np.cumsum(known)[:-1] / np.arange(1, len(known))
    rule = MEAN if np.abs(known[1:] - means).sum() < np.abs(np.diff(known)).sum() else NAIVE
    return rule.fit(history, {})


def _moves_steadily(known: Floats) -> bool:
    """Whether the mean change is over two standard errors. A weaker slope may be just part of a season."""
    changes = np.diff(known)
    return bool(abs(changes.mean()) > 2 * changes.std(ddof=1) / np.sqrt(len(changes)))


def _first_season_rule(history: History, known: Floats) -> Fitted:
    """The season before, if the few periods that have come round again repeat it closely; or else a level."""
    values, season = history.values, history.season
    repeats = np.abs(values[season:] - values[:-season])
    seen_again = len(repeats) >= _FEWEST_REPEATS and np.isfinite(values).all()
    rule = SEASONAL_NAIVE if seen_again and repeats.mean() < np.abs(np.diff(known)).mean() / 2 else SES
    return rule.fit(history, {})


def _several_seasons(history: History) -> Fitted | None:
    if history.frequency in _ONE_SEASON:
        return None
    from forecasting.models.multi_season import model as multi_season

    try:
        return multi_season.MULTI_SEASON.fit(history, {}) if multi_season.suits(history) else None
    except CannotFit:
        return None


def _launch(history: History) -> int:
    """The first period with a sale, if the zeros before it were a wait for the launch; otherwise 0."""
    times = np.flatnonzero(np.isfinite(history.values))
    zeros = _run_before_steady_sales(history.values[times])
    return int(times[zeros]) if zeros and not _may_be_off_season(history, 0, times[zeros]) else 0


def _zeros_since_end(history: History) -> int:
    """How many zeros follow the last sale of a series that sold steadily and has stopped; otherwise 0."""
    times = np.flatnonzero(np.isfinite(history.values))
    zeros = _run_before_steady_sales(history.values[times[::-1]])
    return zeros if zeros and not _may_be_off_season(history, times[-zeros], len(history)) else 0


def _run_before_steady_sales(values: Floats) -> int:
    """The length of the opening run of zeros, if it is too long to be chance in what follows."""
    zeros = int(np.argmax(values != 0))
    rest = values[zeros:]
    share = float(np.mean(rest == 0))
    chance = (share * len(rest) + 1) / (len(rest) + 2)
    marked = zeros >= _FEWEST_ZEROS and share <= _STEADY_ZERO_SHARE and chance**zeros < _CHANCE
    return zeros if marked and len(rest) >= _FEWEST_ZEROS else 0


def _may_be_off_season(history: History, first: int, end: int) -> bool:
    """Whether the periods of a run of zeros were mostly 0 a season before or after, too."""
    run = np.arange(first, end)
    others = np.concatenate([run - history.season, run + history.season])
    others = others[(others >= 0) & (others < len(history)) & ((others < first) | (others >= end))]
    return bool(len(others) and np.mean(history.values[others] == 0) >= 0.5)


AUTO = Auto()
