"""Gives every new actual a forecast of ours to be scored against.

When several periods come at once, the forecasts in between are made afterwards, each from what was known at
its origin. They are marked as backtests, and let a new series be monitored at once.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from forecasting import engine
from forecasting.model import CannotFit, Fitted, Forecast, History, Spec
from monitoring.charts.spec import DEFAULT_BASELINE
from service.cycle.fitting import run_fits
from service.cycle.inputs import digest_of, history_for, true_state, usable_model
from service.cycle.totals import added_up
from service.cycle.work import Round, Work
from service.domain.enums import OWN_SOURCE
from service.settings.schema import Fitting

_FEWEST_TO_FIT = 6


@dataclass(frozen=True)
class Backfill:
    history: History  # without its last period, from which the cycle's last step forecasts
    spec: Spec
    fitted: Fitted | None  # None to fit afresh
    first_count: int  # how many periods are known at the first origin
    horizon: int
    level: float

    def instead(self, spec: Spec, note: str) -> Backfill:
        return replace(self, spec=spec, fitted=None)


def backfill(batch: Sequence[Work], fitting: Fitting) -> None:
    planned = [(work, job) for work in batch if (job := _plan(work))]
    results = run_fits(backtest, [job for _, job in planned], "Backtesting", fitting)
    for (work, job), (forecasts, fitted) in zip(planned, results, strict=True):
        made = _origins_made(work)
        version = work.model.version if work.model and fitted else None
        origins = {job.history.start + count - 1: forecast for count, forecast in forecasts.items()}
        work.issue(
            [
                Round(origin, added_up(forecast, origin, work.sums), version, backtest=True)
                for origin, forecast in origins.items()
                if origin not in made and origin >= work.record.inherited_until
            ]
        )
        if work.model and fitted:
            work.model = replace(work.model, fitted=fitted, digest=digest_of(job.history))


def backtest(job: Backfill) -> tuple[dict[int, Forecast], Fitted | None]:
    """The forecast made at each count of known periods, and the state that a given model ends in."""
    history, forecasts = job.history, {}
    if fitted := job.fitted:
        for count in range(job.first_count, len(history) + 1):
            fitted, forecasts[count] = engine.advance(fitted, history.until(count), job.horizon, job.level)
        return forecasts, fitted
    for count, stop in pairwise([*_fitting_points(job), len(history) + 1]):
        try:
            fitted = engine.fit(history.until(count), job.spec)
        except CannotFit:  # nothing but gaps so far
            continue
        forecasts |= dict(engine.roll(fitted, history.until(stop - 1), job.horizon, job.level))
    return forecasts, None


def _has_outgrown(seen: int, count: int) -> bool:
    """Whether so much history came at once that the old model says little about it."""
    return count - seen > max(seen // 2, _FEWEST_TO_FIT)


def _plan(work: Work) -> Backfill | None:
    record, model, policy = work.record, usable_model(work), work.record.policy
    if model and model.first_period == record.first and len(record.values) <= model.fitted.seen + 1:
        return None
    if len(record.values) <= (1 if model else _FEWEST_TO_FIT):
        return None
    history = history_for(work)
    count, fitted = len(history), None
    longest = max(record.calendar.frequency.spans.backtested, policy.baseline or 0)
    span = min(max(count - 3 * history.season, policy.baseline or DEFAULT_BASELINE), longest)
    first_count = max(count - span, _FEWEST_TO_FIT)
    if model and model.first_period == record.first:
        first_count = max(model.fitted.seen + 1, count - longest)
        if _has_outgrown(model.fitted.seen, count):
            first_count = max(first_count, _FEWEST_TO_FIT)
        else:
            fitted = true_state(model, history)
    if first_count >= count:
        return None
    return Backfill(history.until(count - 1), policy.spec, fitted, first_count, policy.horizon, policy.level)


def _fitting_points(job: Backfill) -> list[int]:
    """Once at the start, and again if a season can first be learnt on the way."""
    seasonal = 2 * job.history.season + 1
    return [job.first_count, *([seasonal] if job.first_count < seasonal <= len(job.history) else [])]


def _origins_made(work: Work) -> set[int]:
    """A forecast that was really made stays the one that is scored, unless its origin was undone since."""
    own = work.record.forecasts.get(OWN_SOURCE)
    if own is None or work.outlook is None:
        return set()
    return {origin for origin in (own.periods - own.horizons).tolist() if origin <= work.outlook.origin}
