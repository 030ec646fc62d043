"""The default model: looks at the kind of series, and hands it to the method that suits it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from forecasting.model import CannotFit, Fitted, Floats, Forecast, History, Plain
from forecasting.models.auto.effects import learn_terms, offered_drivers, why_ignored
from forecasting.models.auto.ensemble import Ensemble
from forecasting.models.auto.with_effects import WITH_EFFECTS
from forecasting.models.intermittent import model as intermittent
from forecasting.models.options import allow_only
from forecasting.models.rules import MEAN, NAIVE, SEASONAL_NAIVE
from forecasting.models.smoothing.model import SES
from forecasting.preprocessing.spikes import lone_spikes

_FEWEST_VALUES = 8
_VALUES_TO_SEE_A_SEASON = 6  # beyond the first season
_SHORT = 12 + _VALUES_TO_SEE_A_SEASON
_FEWEST_REPEATS = 2
_FEWEST_ZEROS = 3
_CHANCE = 0.01  # a run of zeros less likely than this marks a launch or an end
_STEADY_ZERO_SHARE = 0.15
_ONE_SEASON = ("monthly", "quarterly", "yearly")

DISCONTINUED = "It looks discontinued: its last {zeros} values are 0."


class Auto(Ensemble):
    """Only the ensemble keeps the name `auto`: any other method is stored and rolled under its own."""

    def fit(self, history: History, options: Plain) -> Fitted:
        allow_only("auto", options)
        launch = _launch(history)
        selling = history.since(launch)
        terms = learn_terms(selling)
        fitted = WITH_EFFECTS.fit_terms(selling, terms) if terms else self._fit_by_kind(selling)
        used = {term.name for term in terms if term.window is None}
        ignored = [why_ignored(name, selling) for name in offered_drivers(history) if name not in used]
        return replace(fitted, skipped=launch + fitted.skipped, notes=[*fitted.notes, *ignored])

    def forward(self, fitted: Fitted, history: History) -> Fitted:
        if "terms" in fitted.parameters:
            return WITH_EFFECTS.forward(fitted, history)
        return super().forward(fitted, history)

    def predict(self, fitted: Fitted, history: History, horizon: int, level: float) -> Forecast:
        if "terms" in fitted.parameters:
            return WITH_EFFECTS.predict(fitted, history, horizon, level)
        return super().predict(fitted, history, horizon, level)

    def _fit_by_kind(self, history: History) -> Fitted:
        known = history.values[np.isfinite(history.values)]
        if known.min() == known.max():
            return NAIVE.fit(history, {})
        if zeros := _zeros_since_end(history):
            return replace(NAIVE.fit(history, {}), notes=[DISCONTINUED.format(zeros=zeros)])
        if intermittent.suits(history):
            return intermittent.INTERMITTENT.fit(history, {})
        calm = history.without(lone_spikes(history.values, 1)) if len(known) < _SHORT else history
        usual = calm.values[np.isfinite(calm.values)]
        if len(known) < _FEWEST_VALUES:
            return _simple_rule(calm, usual)
        if len(known) < min(history.season, 12) + _VALUES_TO_SEE_A_SEASON and not _moves_steadily(usual):
            return SEASONAL_NAIVE.fit(history, {}) if _repeats_closely(history, known) else SES.fit(calm, {})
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


def _repeats_closely(history: History, known: Floats) -> bool:
    """Whether the few periods that have come round again are close to those of the season before."""
    values, season = history.values, history.season
    repeats = np.abs(values[season:] - values[:-season])
    seen_again = len(repeats) >= _FEWEST_REPEATS and np.isfinite(values).all()
    return bool(seen_again and repeats.mean() < np.abs(np.diff(known)).mean() / 2)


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
