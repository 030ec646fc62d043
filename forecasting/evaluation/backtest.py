"""The competition: models and users' own forecasts, scored on periods that none of them had seen."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate
from math import nan
from statistics import fmean, median

import numpy as np

from forecasting import engine
from forecasting.evaluation import rolling
from forecasting.evaluation.contestants import is_intermittent, name_of
from forecasting.evaluation.rolling import Plan
from forecasting.model import CannotFit, Fitted, Floats, Forecast, History, Spec
from monitoring.accuracy import Criterion, Score, diebold_mariano, over_horizons, ratio

NAIVE = Spec("naive")


@dataclass(frozen=True)
class Contestant:
    """One contestant's forecasts, by origin and horizon. A user's source has no `spec` and no limits."""

    name: str
    label: str
    forecasts: Floats
    spec: Spec | None = None
    coverage: float = nan  # percent of the actuals inside its 95% limits
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Comparison:
    """Two contestants on the forecasts that both made."""

    score: Score
    rival: Score
    relative: float  # the criterion over the rival's: below 1 is better
    p_value: float  # Diebold-Mariano
    gains: bool  # whether the loss that the test compares is the lower one


@dataclass(frozen=True)
class Horizon:
    horizon: int
    score: Score
    cumulative: Score  # of horizons 1 to this one
    p_value: float  # Diebold-Mariano, against naive


@dataclass(frozen=True)
class Standing:
    name: str
    series: int
    wins: int
    mean_rank: float
    median_relative: float  # its criterion over naive's


@dataclass(frozen=True)
class Backtest:
    origins: range  # counts of the periods known
    actuals: Floats
    criterion: Criterion
    ranking: list[Contestant]  # best first; each made every forecast
    partial: list[Contestant]  # sources that lack some origins or horizons, and so cannot be ranked fairly
    left_out: dict[str, str]  # by name, why

    @property
    def horizon(self) -> int:
        return int(self.actuals.shape[1])

    @property
    def winner(self) -> Contestant:
        return self.ranking[0]

    @property
    def best_model(self) -> Contestant:
        return next(entry for entry in self.ranking if entry.spec)

    @property
    def naive(self) -> Contestant:
        return next(entry for entry in self.ranking if entry.spec == NAIVE)

    def compare(self, entry: Contestant, rival: Contestant) -> Comparison:
        actuals = np.where(np.isfinite(entry.forecasts + rival.forecasts), self.actuals, np.nan)
        own, theirs = Score.of(actuals, entry.forecasts), Score.of(actuals, rival.forecasts)
        differences = self._differences(entry, rival)
        return Comparison(
            own,
            theirs,
            ratio(self.criterion.size(own), self.criterion.size(theirs)),
            over_horizons(differences, self.origins.step),
            bool(np.nansum(differences) < 0),
        )

    def by_horizon(self, entry: Contestant) -> list[Horizon]:
        scores = [Score.of(*pair) for pair in zip(self.actuals.T, entry.forecasts.T, strict=True)]
        columns = zip(scores, accumulate(scores), self._differences(entry, self.naive).T, strict=True)
        return [
            Horizon(horizon, score, cumulative, diebold_mariano(differences, horizon, self.origins.step))
            for horizon, (score, cumulative, differences) in enumerate(columns, 1)
            if score.n
        ]

    def _differences(self, entry: Contestant, rival: Contestant) -> Floats:
        own, theirs = (self.criterion.losses(self.actuals, each.forecasts) for each in (entry, rival))
        return np.where(np.isclose(own, theirs, rtol=1e-9, atol=0), 0.0, own - theirs)


def backtest(
    history: History,
    specs: Sequence[Spec],
    plan: Plan,
    criterion: Criterion | None = None,
    refit_every: int | None = None,
) -> Backtest:
    """Each model is fitted before the first origin, and again at every `refit_every` origins if given.

    The naive forecast and the history's sources always take part. The usual criterion is MAE, but RMSE for
    intermittent demand, where MAE would reward a forecast of nothing.
    """
    origins, horizon = plan.schedule(history)
    actuals = rolling.actuals(history, origins, horizon)
    if np.isnan(actuals).all():
        raise CannotFit("none of the periods that would be forecast has an actual")
    criterion = criterion or (Criterion.RMSE if is_intermittent(history) else Criterion.MAE)
    entries, left_out = [], {}
    for name, spec in {name_of(spec): spec for spec in (NAIVE, *specs)}.items():
        try:
            entries.append(_tried(spec, history, origins, actuals, refit_every))
        except CannotFit as problem:
            left_out[name] = problem.reason
    for name, source in history.sources.items():
        forecasts = rolling.given(source, origins, horizon)
        name = f"{name} (yours)" if name in {*left_out, *(entry.name for entry in entries)} else name
        if np.isfinite(actuals - forecasts).any():
            entries.append(Contestant(name, name, forecasts))
        else:
            left_out[name] = "it has no forecast for the periods held back"
    partial = [entry for entry in entries if np.isnan(entry.forecasts[np.isfinite(actuals)]).any()]
    complete = [entry for entry in entries if entry.name not in {each.name for each in partial}]
    ranking = sorted(complete, key=lambda entry: criterion.key(Score.of(actuals, entry.forecasts)))
    return Backtest(origins, actuals, criterion, ranking, partial, left_out)


def _tried(
    spec: Spec, history: History, origins: range, actuals: Floats, refit_every: int | None
) -> Contestant:
    fitted = first = _first_fit(spec, history.until(origins[0]))
    parts, length = [], refit_every or len(origins)
    for start in range(0, len(origins), length):
        if start:
            with suppress(CannotFit):  # as in use, a failed refit leaves the model as it was
                fitted = engine.fit_strictly(history.until(origins[start]), spec)
        parts.append(rolling.rolled(fitted, history, origins[start : start + length], actuals.shape[1]))
    forecast = rolling.stacked(parts)
    return Contestant(
        name_of(spec), first.label, forecast.mean, spec, _coverage(actuals, forecast), first.notes
    )


def _first_fit(spec: Spec, training: History) -> Fitted:
    window = spec.options.get("window")
    if isinstance(window, int) and window > len(training):
        raise CannotFit(f"only {len(training)} periods come before those held back")
    return engine.fit_strictly(training, spec)


def _coverage(actuals: Floats, forecast: Forecast) -> float:
    inside = (forecast.lower <= actuals) & (actuals <= forecast.upper)
    return float(100 * inside.sum() / np.isfinite(actuals).sum())


def standings(results: Sequence[Backtest]) -> list[Standing]:
    """Each contestant over the series in which it was ranked: best first, and the seldom seen last."""
    places, relatives = defaultdict(list), defaultdict(list)
    for result in results:
        naive = result.criterion.size(Score.of(result.actuals, result.naive.forecasts))
        for place, entry in enumerate(result.ranking, 1):
            places[entry.name].append(place)
            if naive > 0:
                own = result.criterion.size(Score.of(result.actuals, entry.forecasts))
                relatives[entry.name].append(own / naive)
    table = [
        Standing(name, len(ranks), ranks.count(1), fmean(ranks), median(relatives[name] or [nan]))
        for name, ranks in places.items()
    ]
    return sorted(table, key=lambda standing: (2 * standing.series < len(results), standing.mean_rank))
