"""Corrects plans by what the record of a whole fleet has shown to persist.

The error to expect (actual − plan) is a weighted sum of a few terms: the series' recent and lasting errors,
those of its groups, and the gap to our own forecast. The weights are fitted for each lead by least absolute
error, walking forward in time, and count only as far as the earlier fits did well on the periods after them.

Arrays have a row for each series and a column for each period. Each row ends at its series' latest actual.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from forecasting.model import Floats

# These and the terms were chosen on the data of benchmarks/recommended.py (its planners on other samples).
_RATES = (0.85, 0.25, 0.04)  # of the weighted means: the latest errors, the recent ones and the lasting ones
_SEASONAL_RATE = 0.2
_GROUP_WEIGHT = 6  # in periods of a series' own record
_GAP = 3  # typical gaps to our own forecast, beyond which one counts for no more
_LONE = 4  # typical errors, beyond which one must be confirmed by the next
_WILD = 6  # typical errors, beyond which one counts for no more
# One weight for each term: half of the lasting bias, and half of the way to the best mix.
_PRIOR = (0, 0, 0, 0.5, 0.5, 0, 0, 0.5, -0.5, 0, 0, 0)
_RIDGE, _OWN_RIDGE = 20.0, 10.0  # the pull of the prior on the fleet's weights, and of those on a series' own
_LONG_RECORD = 48  # periods, from which a series has weights of its own
_DOUBT, _PROOF = 1.0, 2.5  # t statistics of past gains at which a correction begins to count, and does fully
_FEWEST_TRIALS = 3  # periods
_REACH = 1.5  # a lead's weights serve in full up to this multiple of it, where further ones have no record

_SLOW_MOVER = 0.25  # share of periods without sales, past which least absolute error would plan too little
_FITS = 14
_SERIES_IN_A_FIT = 1000
_ITERATIONS = 3
_SMOOTHING = 0.2  # typical errors, below which a residual counts as squared


@dataclass(frozen=True)
class PlanRecord:
    """`plans[lead][:, t]` is the plan that stood in column t for `lead` periods later, or NaN.

    `plans` has lead 1 in full. An array that is narrower than `actuals` holds the last columns only.
    """

    actuals: Floats
    plans: Mapping[int, Floats]
    forecasts: Mapping[int, Floats]  # our own, likewise
    groups: Sequence[NDArray[np.int64]] = field(default_factory=list)  # for each tag, a code or −1 by series
    season: int = 1


def recommend(record: PlanRecord) -> dict[int, Floats]:
    """By lead, what would have been recommended in each column from what was known then."""
    recommended: dict[int, Floats] = {}
    proven = None  # the furthest lead so far that has been tried, and its present weights
    with np.errstate(all="ignore"):
        past = _Past(record)
        for lead, plan in sorted(record.plans.items()):
            terms, unit = past.terms(lead)
            expected = np.zeros(plan.shape)
            if learnt := _walk_forward(terms, past.errors(lead) / unit, lead):
                expected, proven = learnt[0], (lead, learnt[1])
            elif proven:
                expected[:, -1] = (terms[:, -1] * proven[1]).sum(axis=1) * min(_REACH * proven[0] / lead, 1)
            corrected = plan + np.nan_to_num(expected * unit)
            recommended[lead] = np.where(past.is_signed(plan), corrected, np.maximum(corrected, 0))
    return recommended


class _Past:
    """What was known of each series' errors in each column. Errors are relative to the series' size."""

    def __init__(self, record: PlanRecord) -> None:
        self.record, actuals = record, record.actuals
        plan, own = _lagged(record.plans[1], 1), _lagged(self._own(1), 1)
        known = np.isfinite(actuals)
        self.signed = np.logical_or.accumulate(actuals < 0, axis=1)
        self.slow = np.cumsum(actuals == 0, axis=1) > _SLOW_MOVER * np.cumsum(known, axis=1)
        self.level = np.fmin(*(_mean(np.abs(one), _RATES[1]) for one in (actuals, plan)))  # one may be wild
        size = np.where(self.slow, np.nan, _size(plan, _lagged(self.level, 1)))
        errors, own_errors = (np.clip((actuals - one) / size, -1, 1) for one in (plan, own))
        self.spread = self._pooled(np.abs(errors))
        errors, own_errors = (_tamed(one, _lagged(self.spread, 1)) for one in (errors, own_errors))
        self.latest, self.recent = (_mean(errors, rate) for rate in _RATES[:2])
        self.lasting, self.shared = self._parts(errors)
        self.own_latest, self.own_recent = (_mean(own_errors, rate) for rate in _RATES[:2])
        self.seasonal = _seasonal_mean(errors - self.recent, record.season)

    def terms(self, lead: int) -> tuple[Floats, Floats]:
        """The terms by series and column, and the typical error in whose units they are."""
        plan = self.record.plans[lead]
        last = np.s_[:, -plan.shape[1] :]
        size, spread, share = _size(plan, self.level[last]), self.spread[last], self._share(lead)[last]
        gap = (self._own(lead) - plan) / size
        limit = _GAP * spread / np.sqrt(share)
        gap = np.clip(gap, -limit, limit)
        share = np.where(np.isnan(gap), 0, share)
        lasting, shared = self.lasting[last], self.shared[last]
        terms = [
            self.latest[last],
            _lagged(self.latest, 1)[last],
            self.recent[last],
            lasting,
            shared,
            _lagged(self.seasonal, -lead % self.record.season)[last],
            np.clip(gap, -_GAP * spread, _GAP * spread),
            share * gap,
            share * (lasting + shared),
            share * self.recent[last],
            share * self.own_latest[last],
            share * self.own_recent[last],
        ]
        usable = (plan != 0) & ~self.slow[last] & (spread > 0)  # a plan of nothing is a decision
        scaled = np.stack(terms, axis=-1) / spread[..., None]
        return np.where(np.isfinite(scaled), scaled, 0), np.where(usable, size * spread, np.nan)

    def errors(self, lead: int) -> Floats:
        """Of the plan that stood in each column, once its period had come."""
        plan = self.record.plans[lead]
        return _lagged(self.record.actuals[:, -plan.shape[1] :], -lead) - plan

    def is_signed(self, plan: Floats) -> NDArray[np.bool_]:
        return self.signed[:, -plan.shape[1] :] | (plan < 0)

    def _share(self, lead: int) -> Floats:
        """Our forecast's weight in the best mix with the unbiased plan, were their errors independent."""
        actuals, plans = self.record.actuals, self.record.plans
        lead = max(known for known in plans if known <= lead and plans[known].shape == actuals.shape)
        plan, own = _lagged(plans[lead], lead), _lagged(self._own(lead), lead)
        size = np.where(self.slow, np.nan, _size(plan, _lagged(self.level, 1)))
        bias = np.nan_to_num(_lagged(self.lasting + self.shared, 1))
        theirs = self._pooled(np.abs((actuals - plan) / size - bias).clip(max=1))
        ours = self._pooled(np.abs((actuals - own) / size).clip(max=1))
        return theirs**2 / (theirs**2 + ours**2)

    def _own(self, lead: int) -> Floats:
        return self.record.forecasts.get(lead, self.record.plans[lead] * np.nan)

    def _pooled(self, values: Floats) -> Floats:
        own, shared = self._parts(values)
        return own + shared

    def _parts(self, values: Floats) -> tuple[Floats, Floats]:
        """A lasting mean in two parts: the series' own, and its groups', which fades as its record grows."""
        sums, counts = _sums(values, _RATES[2])
        prior = _group_mean(sums, counts, np.zeros(len(sums), np.int64), 0)
        if groups := self.record.groups:
            means = np.array([_group_mean(sums, counts, codes, prior) for codes in groups])
            prior = np.take_along_axis(means, np.abs(means - prior).argmax(axis=0)[None], axis=0)[0]
        return sums / (counts + _GROUP_WEIGHT), prior * _GROUP_WEIGHT / (counts + _GROUP_WEIGHT)


def _group_mean(sums: Floats, counts: Floats, codes: NDArray[np.int64], prior: Floats | float) -> Floats:
    """Of the other members, drawn towards `prior` where they are few."""

    def of_others(values: Floats) -> Floats:
        totals = np.zeros((codes.max() + 2, values.shape[1]))
        np.add.at(totals, codes, values)
        return np.where(codes[:, None] < 0, 0, totals[codes] - values)

    weight = _GROUP_WEIGHT * 4
    return (of_others(sums) + weight * prior) / (of_others(counts) + weight)


def _tamed(errors: Floats, typical: Floats) -> Floats:
    """A wild error is a slip or an event, and is passed over, unless the one before leant the same way."""
    before = _lagged(errors, 1) / errors
    lone = (np.abs(errors) > _LONE * typical) & (before < 1 / 3)
    return np.where(lone, np.nan, np.sign(errors) * np.fmin(np.abs(errors), _WILD * typical))


def _size(plan: Floats, level: Floats) -> Floats:
    """What an error is relative to. The level keeps it from vanishing where a plan is near zero."""
    return (np.abs(plan) * 2 + np.where(np.isnan(level), np.abs(plan), level)) / 3


def _lagged(values: Floats, lag: int) -> Floats:
    """Each column holds what stood `lag` columns before it, or NaN."""
    width = values.shape[1]
    padded = np.pad(values, ((0, 0), (max(lag, 0), max(-lag, 0))), constant_values=np.nan)
    return padded[:, :width] if lag >= 0 else padded[:, -width:]


def _sums(values: Floats, rate: float, step: int = 1) -> tuple[Floats, Floats]:
    """Exponentially weighted sums and counts of the known values, over every `step`th column."""
    known = np.isfinite(values)
    both = np.stack([np.where(known, values, 0).T, known.T], axis=1)
    for column in range(step, len(both)):
        both[column] += (1 - rate) * both[column - step]
    return both[:, 0].T, both[:, 1].T


def _mean(values: Floats, rate: float) -> Floats:
    sums, counts = _sums(values, rate)
    return sums / counts


def _seasonal_mean(values: Floats, season: int) -> Floats:
    return _sums(values, _SEASONAL_RATE, season)[0] * _SEASONAL_RATE


def _walk_forward(terms: Floats, errors: Floats, lead: int) -> tuple[Floats, Floats] | None:
    """The error to expect in each column, and each series' weights in the last.

    None if too few corrections of this lead can have been tried.
    """
    known = np.isfinite(errors)
    if known.any(axis=0).sum() < _FEWEST_TRIALS:
        return None
    expected = np.zeros(errors.shape)
    for span, weights in _fits(terms, errors, lead):
        expected[:, span] = (terms[:, span] @ weights[..., None])[..., 0]
    tried = known & (expected != 0)
    if tried.any(axis=0).sum() < _FEWEST_TRIALS:
        return None
    gains = np.where(tried, np.abs(errors) - np.abs(errors - expected), 0).clip(-_WILD, _WILD)
    trust = _trust(gains.sum(axis=0) / tried.sum(axis=0), lead)
    return expected * trust, weights * trust[-1]


def _fits(terms: Floats, errors: Floats, lead: int) -> Iterator[tuple[slice, Floats]]:
    """Spans of columns, each with the weights by series that fit the errors known at its start."""
    known, width = np.isfinite(errors), errors.shape[1]
    x, y = terms * known[..., None], np.where(known, errors, 0)
    scored, long = np.flatnonzero(known.any(axis=1)), known.cumsum(axis=1) >= _LONG_RECORD
    sample = scored[:: len(scored) // _SERIES_IN_A_FIT + 1]
    sample_x, sample_y = x[sample].swapaxes(0, 1).copy(), y[sample].T.copy()
    first = int(known.any(axis=0).argmax())
    starts = np.unique(np.linspace(first + lead, width - 1, _FITS).round().astype(int))
    prior = fleet = np.array(_PRIOR)
    yield slice(first, starts[0]), prior
    for start, stop in pairwise([*starts.tolist(), width]):
        seen = slice(first, start - lead + 1)
        fleet = _least_absolute(
            sample_x[seen].reshape(-1, len(prior)), sample_y[seen].ravel(), fleet, prior, _RIDGE
        )
        weights = np.tile(fleet, (len(x), 1))
        if (rows := long[:, start - lead]).any():
            weights[rows] = _least_absolute(x[rows, seen], y[rows, seen], weights[rows], fleet, _OWN_RIDGE)
        yield slice(start, stop), weights


def _least_absolute(x: Floats, y: Floats, fit: Floats, prior: Floats, ridge: float) -> Floats:
    """Iteratively reweighted least squares from `fit`, drawn towards `prior`. It takes stacks too."""
    for _ in range(_ITERATIONS):
        weighted = (x / (np.abs(y[..., None] - x @ fit[..., None]) + _SMOOTHING)).swapaxes(-1, -2)
        moments = weighted @ y[..., None] + ridge * prior[:, None]
        fit = np.linalg.solve(weighted @ x + ridge * np.eye(len(prior)), moments)[..., 0].astype(float)
    return fit


def _trust(gains: Floats, lead: int) -> Floats:
    """From 0 to 1 in each column, by how surely the gains known by then were above zero.

    `gains` has one mean for each column, since series miss together. Those less than `lead` apart overlap.
    """
    known = _lagged(gains[None], lead)[0]
    count, total, squares = (np.nancumsum(v) for v in (np.isfinite(known), known, known**2))
    mean = total / count
    variance = np.maximum(squares - total * mean, 0) / (count - 1)
    t = np.nan_to_num(mean / np.sqrt(variance * lead / count))
    return np.where(count >= _FEWEST_TRIALS, np.clip((t - _DOUBT) / (_PROOF - _DOUBT), 0, 1), 0)
