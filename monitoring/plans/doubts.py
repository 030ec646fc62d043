"""Questions a plan's figures before their periods happen.

A figure is in doubt only when the history, a model's limits and the last snapshot all speak against it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from monitoring.charts.spec import Flags, Floats

FAR = 3.0  # times: about halfway, on a log scale, to the slip of one digit
MOVED = 1.25  # times: the least change of a figure that can betray a shifted period
_FEWEST_ACTUALS = 6
_LEAST_HISTORY = 24  # periods that are looked at, however short the season
_INTERMITTENT = 0.2  # the share of zeros from which any period may hold the largest sale, or none
_NEAR_A_POWER = 0.2  # in powers of ten: from 6 to 16 times counts as 10
_SHIFT_FITS = 0.3  # what a shift must leave, at most, of the distance from the reference
_FEWEST_SHIFTED, _FEWEST_WITHOUT_A_SNAPSHOT = 3, 6


class Slip(StrEnum):
    SCALE = "wrong_scale"
    FAR_OFF = "far_off"
    ZERO = "zero"
    LATE = "shifted_late"  # each figure stands one period after its own
    EARLY = "shifted_early"
    LOST = "lost_plan"


@dataclass(frozen=True, eq=False)
class Plan:
    """Element i of each array but `history` is for i periods after the latest actual. NaN means none."""

    history: Floats  # up to the latest actual
    season: int
    figures: Floats
    earlier: Floats  # the snapshot before
    precedent: Floats  # the same, or its nearest figure where it did not reach so far
    mean: Floats  # a model's forecast, and its limits
    lower: Floats
    upper: Floats

    def on_its_own(self) -> Plan:
        """Without the snapshot before, which cannot vouch for a figure that was in doubt there too."""
        nothing = np.full(len(self.figures), np.nan)
        return replace(self, earlier=nothing, precedent=nothing)


@dataclass(frozen=True, eq=False)
class Doubt:
    slip: Slip
    doubted: Flags  # which of the plan's figures
    expected: Floats  # for each of them all: the model's forecast, or else what the history points to


def doubt_about(plan: Plan, already_asked: bool = False) -> Doubt | None:
    if np.isfinite(plan.history).sum() < _FEWEST_ACTUALS:
        return None
    low, usual, high = _usual_range(plan.history, plan.season, len(plan.figures))
    expected = np.where(np.isnan(plan.mean), usual, plan.mean)
    shift = _shift(plan, expected, _FEWEST_WITHOUT_A_SNAPSHOT)
    if already_asked:
        plan = plan.on_its_own()
        shift = shift or _shift(plan, expected, _FEWEST_SHIFTED)
    return shift or _out_of_range(plan, low, expected, high)


def are_apart(first: Floats, second: Floats, times: float) -> Flags:
    """Also where either is missing."""
    sizes = np.abs(first), np.abs(second)
    return ~(np.maximum(*sizes) <= times * np.minimum(*sizes))


def _out_of_range(plan: Plan, low: Floats, expected: Floats, high: Floats) -> Doubt | None:
    figures = plan.figures
    odd = are_apart(figures, plan.precedent, FAR) & are_apart(figures, expected, FAR)
    outside = odd & ~((plan.lower <= figures) & (figures <= plan.upper))
    too_large = outside & (high > 0) & (np.abs(figures) > FAR * high)
    too_small = outside & (figures > 0) & (figures < low / FAR)
    if (far := too_large if too_large.any() else too_small).any():
        with np.errstate(divide="ignore"):
            power = np.log10(np.abs(figures[far]).sum() / np.abs(expected[far]).sum())
        is_a_digit = np.isfinite(power) and abs(power - round(power)) < _NEAR_A_POWER
        return Doubt(Slip.SCALE if is_a_digit else Slip.FAR_OFF, far, expected)
    steady = not (plan.history[-max(plan.season, _FEWEST_ACTUALS) :] <= 0).any()
    zero = odd & (figures == 0) & (low > 0) & steady
    return Doubt(Slip.ZERO, zero, expected) if zero.any() else None


def _usual_range(history: Floats, season: int, count: int) -> tuple[Floats, Floats, Floats]:
    """The least, the typical and the greatest size for each period ahead.

    They are those of the same time in the last two seasons, as it was and at today's level.
    """
    recent = history[-max(2 * season + 2, _LEAST_HISTORY) :]
    known = recent[np.isfinite(recent)]
    known = known if len(known) else history[np.isfinite(history)]
    if season == 1 or len(known) < max(season + 3, len(recent) - 2) or (known <= 0).mean() > _INTERMITTENT:
        ends = known.min(), known[-_FEWEST_ACTUALS:].mean(), np.abs(known).max()
        return np.full(count, ends[0]), np.full(count, ends[1]), np.full(count, ends[2])
    recent = np.where(np.isfinite(recent), recent, np.median(known))
    same_time = len(recent) - season + (np.arange(count) - 1) % season
    places = same_time + np.array([-season - 1, -season, -season + 1, -1, 0, 1])[:, None]
    values = recent[np.where((places >= 0) & (places < len(recent)), places, same_time)]
    now, then = np.median(recent[-3:]), np.median(recent[-season - 3 : -season])
    growth = now / then if now > 0 and then > 0 else 1.0
    return values.min(0) * min(growth, 1), recent[same_time] * growth, np.abs(values).max(0) * max(growth, 1)


def _shift(plan: Plan, expected: Floats, fewest_alone: int) -> Doubt | None:
    """The figures are those of the last snapshot, or else the expected ones, moved by a period."""
    figures = plan.figures
    has_snapshot = np.isfinite(plan.earlier).sum() >= _FEWEST_SHIFTED
    reference, fewest = (plan.earlier, _FEWEST_SHIFTED) if has_snapshot else (expected, fewest_alone)
    moved = are_apart(figures, reference, MOVED) & np.isfinite(figures + reference)
    doubted = (
        moved & are_apart(figures, expected, MOVED) & ~((plan.lower <= figures) & (figures <= plan.upper))
    )
    if not doubted.any() or _distance(reference, expected) > _distance(figures, expected) / 2:
        return None
    for slip, shifted in (
        (Slip.LATE, np.r_[np.nan, reference[:-1]]),
        (Slip.EARLY, np.r_[reference[1:], np.nan]),
    ):
        enough = np.isfinite(figures + shifted).sum() >= fewest and np.isfinite(shifted[doubted]).any()
        if enough and _distance(figures, shifted) < _SHIFT_FITS * _distance(figures, reference):
            explained = doubted & ~are_apart(figures, shifted, MOVED)
            return Doubt(slip, explained, expected) if explained.any() else None
    return None


def _distance(first: Floats, second: Floats) -> float:
    gaps = np.abs(first - second)
    return float(np.nanmean(gaps)) if np.isfinite(gaps).any() else np.inf
