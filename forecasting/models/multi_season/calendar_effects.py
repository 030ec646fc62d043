"""What the calendar adds to a series: its daily, weekly, monthly and yearly patterns, and holidays.

Every effect is a table of means, shrunk to zero as far as its repetitions disagree. Each training period also
gets the effect that the other periods imply, so that errors measured on the training data are honest.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from forecasting.model import Floats, Plain
from forecasting.stats.clock import Ints, WallClock, day_of_month, day_of_year, half_month
from forecasting.stats.seasonality import interpolated

_YEAR = 365
_DAYS_FOR_A_YEARLY_SEASON = 450
_YEARLY_BANDS = (91, 29, 7, 1)  # days of smoothing
_SUNDAY = 6


def _next_to_holiday(clock: WallClock) -> Ints:
    """The eve and the morrow, each apart when it is a bridge between the holiday and a weekend."""
    eve, morrow = np.where(clock.weekday == 0, 1, 0), np.where(clock.weekday == 4, 3, 2)
    kind = np.where(clock.eve, eve, np.where(clock.morrow, morrow, -1))
    return np.where(kind < 0, -1, kind + 4 * (clock.weekday >= 5))


def _particular_holiday(clock: WallClock) -> Ints:
    """A weekday that is a holiday, its eve or its morrow. The half of the month tells which holiday it is."""
    step = 7 if clock.per_week == 1 else 1
    kind = np.where(clock.holiday, 0, np.where(clock.eve, 1, np.where(clock.morrow, 2, -1)))
    which = half_month(clock.day + step * (kind == 1) - step * (kind == 2))
    return np.where((kind < 0) | (clock.weekday >= 5), -1, 3 * which + kind)


# Each period's row in a table, or −1 where the effect does not apply.
_KEYS: dict[str, Callable[[WallClock], Ints]] = {
    "week": lambda clock: clock.slot,
    "holiday": lambda clock: np.where(clock.holiday, clock.slot, -1),
    "next_to_holiday": _next_to_holiday,
    "particular_holiday": _particular_holiday,
    "month": lambda clock: day_of_month(clock.day),
    "year": lambda clock: day_of_year(clock.day),
    "hour_in_year": lambda clock: day_of_year(clock.day) * 12 // _YEAR * clock.per_day + clock.hour,
}


def calendar_effect(tables: Plain, clock: WallClock) -> Floats:
    effect = np.zeros(len(clock.day))
    for name in _KEYS:
        if name in tables:
            effect += np.array([*tables[name], 0.0])[_KEYS[name](clock)]
    return effect


def learn_calendar(values: Floats, clock: WallClock) -> tuple[Plain, Floats]:
    """The tables, and each period's effect as learnt without that period."""
    tables: dict[str, Floats] = {}
    tables["week"], effect = _week(values, clock)
    surprise = _from_ordinary_days(values - effect, clock)
    tables["holiday"], on_holidays = _holidays(surprise, tables["week"], clock)
    tables["next_to_holiday"], beside = _shrunk_means(surprise, _next_to_holiday(clock), 8, alike=False)
    tables["particular_holiday"], particular = _particular_holidays(surprise - on_holidays - beside, clock)
    effect = effect + on_holidays + beside + particular
    if clock.per_week > 1:
        tables["month"], monthly = _month(values - effect, clock)
        effect = effect + monthly
    if np.ptp(clock.day[np.isfinite(values)]) >= _DAYS_FOR_A_YEARLY_SEASON:
        tables["year"], yearly = _year(values - effect, clock)
        if clock.per_day > 1:
            tables["hour_in_year"], by_hour = _hour_in_year(values - effect, clock)
            effect = effect + by_hour
        effect = effect + yearly
    return {name: table.tolist() for name, table in tables.items() if table.any()}, effect


def _week(values: Floats, clock: WallClock) -> tuple[Floats, Floats]:
    """From coarse to fine: the hour, the hour on weekdays and at weekends, and each period of the week."""
    table, effect = np.zeros(clock.per_week), np.zeros(len(values))
    if clock.per_week == 1:
        return table, effect
    ordinary = np.where(clock.holiday, np.nan, values)
    slots = np.arange(clock.per_week)
    hours, weekend = slots % clock.per_day, slots // clock.per_day >= 5
    for _ in range(2):  # the second pass measures the level without the pattern, which matters beside gaps
        left = ordinary - _moving_mean(ordinary - table[clock.slot], clock.per_week)
        table, effect = np.zeros(clock.per_week), np.zeros(len(values))
        for groups in (hours, weekend * clock.per_day + hours, slots):
            means, others = _shrunk_means(left - table[clock.slot], groups[clock.slot], groups.max() + 1)
            table, effect = table + means[groups], effect + others
    return table, effect


def _from_ordinary_days(values: Floats, clock: WallClock) -> Floats:
    ordinary = np.where(clock.holiday | clock.eve | clock.morrow, np.nan, values)
    return values - _moving_mean(ordinary, max(2 * clock.per_week, 9))


def _holidays(surprise: Floats, week: Floats, clock: WallClock) -> tuple[Floats, Floats]:
    """A holiday is taken to be like a Sunday, until the series' own holidays show otherwise."""
    slots = np.arange(clock.per_week)
    hours, weekend = slots % clock.per_day, slots // clock.per_day >= 5
    has_sunday = clock.per_week > _SUNDAY
    table = week[_SUNDAY * clock.per_day + hours] - week if has_sunday else np.zeros(clock.per_week)
    effect = table[clock.slot] * clock.holiday
    for groups in (weekend * 1, weekend * clock.per_day + hours)[: 1 + (clock.per_day > 1)]:
        keys = np.where(clock.holiday, groups[clock.slot], -1)
        means, others = _shrunk_means(surprise - table[clock.slot], keys, groups.max() + 1, alike=False)
        table, effect = table + means[groups], effect + others
    return table, effect


def _particular_holidays(surprise: Floats, clock: WallClock) -> tuple[Floats, Floats]:
    daily, days = _by_day(surprise, clock)
    keys = np.full(len(days), -1)
    keys[clock.day - days[0]] = _particular_holiday(clock)
    table, others = _shrunk_means(daily, keys, 3 * 24)
    return table, others[clock.day - days[0]]


def _month(values: Floats, clock: WallClock) -> tuple[Floats, Floats]:
    daily, days = _by_day(values, clock)
    if len(days) < 120:
        return np.zeros(31), np.zeros(len(values))
    table, others = _shrunk_means(daily - _moving_mean(daily, 31), day_of_month(days), 31, doubt=3)
    return table, others[clock.day - days[0]]


def _year(values: Floats, clock: WallClock) -> tuple[Floats, Floats]:
    """Slow swings and single dates repeat to different degrees, so each band is shrunk by itself."""
    daily, days = _by_day(values, clock)
    left, places = daily - _trend(daily), day_of_year(days)
    table, effect = np.zeros(_YEAR), np.zeros(len(days))
    for width in _YEARLY_BANDS:
        band = np.where(np.isnan(left), np.nan, _moving_mean(_moving_mean(left, width), width // 2 | 1))
        means, others = _shrunk_means(band, places, _YEAR, doubt=np.sqrt(width) / 2)
        table, effect, left = table + means, effect + others, left - band
    belief = max(_shrinkage(daily, effect, lag) for lag in (7, 28))
    return belief * table, belief * effect[clock.day - days[0]]


def _shrinkage(daily: Floats, effect: Floats, lag: int) -> float:
    """From 0 to 1, as the effect goes with the series' changes over `lag` days more surely than by chance.

    A random walk often takes the same course in two years, but its changes do not agree.
    """
    foreseen, happened = (values[lag:] - values[:-lag] for values in (effect, daily))
    used = np.isfinite(happened) & (foreseen != 0)
    if len(daily) < 2 * _YEAR:  # only the days that were seen twice can agree
        used[len(daily) - _YEAR - lag : _YEAR] = False
    if used.sum() < 2 or not foreseen[used].std() * happened[used].std() > 0:
        return 0.0
    agreement = min(np.corrcoef(foreseen[used], happened[used])[0, 1], 0.999)
    t = agreement * np.sqrt(used.sum() / lag / 2 / (1 - agreement**2 + 1e-9))
    return float(np.clip(t - 0.5, 0, 1))


def _hour_in_year(values: Floats, clock: WallClock) -> tuple[Floats, Floats]:
    daily, days = _by_day(values, clock)
    return _shrunk_means(
        values - daily[clock.day - days[0]], _KEYS["hour_in_year"](clock), 12 * clock.per_day
    )


def _by_day(values: Floats, clock: WallClock) -> tuple[Floats, Ints]:
    """The mean of each calendar day, and the days. A week's value stands for each of its days."""
    if clock.per_week == 1:
        return np.repeat(values, 7), np.arange(7 * len(values)) + clock.day[0] - 3
    days, known = np.arange(clock.day[0], clock.day[-1] + 1), np.isfinite(values)
    index = clock.day[known] - days[0]
    return _ratio(np.bincount(index, values[known], len(days)), np.bincount(index, minlength=len(days))), days


def _trend(daily: Floats) -> Floats:
    """The mean of the year around each day, carried on in a straight line over the half year at each end."""
    half = _YEAR // 2
    inner = np.convolve(interpolated(daily), np.ones(_YEAR) / _YEAR, "valid")
    reach = min(_YEAR, len(inner) - 1)
    before = inner[0] - (inner[reach] - inner[0]) / reach * np.arange(half, 0, -1)
    after = inner[-1] + (inner[-1] - inner[-1 - reach]) / reach * np.arange(1, half + 1)
    return np.concatenate([before, inner, after])


def _shrunk_means(
    values: Floats, keys: Ints, size: int, *, doubt: float = 0, alike: bool = True
) -> tuple[Floats, Floats]:
    """The random-effects mean of each key, and for each period the one that leaves it out.

    An effect's variance is the mean product of two values that share a key, less `doubt` standard errors.
    If the effects are `alike` they share that variance, except for one that stands far out.
    """
    used = np.isfinite(values) & (keys >= 0)
    if not used.any():
        return np.zeros(size), np.zeros(len(values))
    values = np.where(used, values, 0.0)
    count, total, squares = (np.bincount(keys[used], part[used], size) for part in (used, values, values**2))
    pairs = count * (count - 1)
    if not pairs.any():
        return np.zeros(size), np.zeros(len(values))
    noise = (squares - total**2 / np.maximum(count, 1)).sum() / np.maximum(count - 1, 0).sum() + 1e-18
    own = (total**2 - squares) / np.maximum(pairs, 1)
    shared = (own @ pairs - doubt * noise * np.sqrt(2 * pairs.sum())) / pairs.sum() if alike else 0
    signal = np.maximum(max(shared, 0), own - (6 if alike else 1) * noise / np.sqrt(np.maximum(pairs, 1) / 2))
    means = signal * total / (signal * count + noise)
    others = signal[keys] * (total[keys] - values) / (signal[keys] * (count[keys] - used) + noise)
    return means, np.where(keys >= 0, others, 0.0)


def _moving_mean(values: Floats, width: int) -> Floats:
    """The mean of the known values among the `width` around each; at the ends, of the first or last."""
    known, width = np.isfinite(values), min(width, len(values))
    first = np.clip(np.arange(len(values)) - width // 2, 0, len(values) - width)
    total, count = (np.concatenate([[0], np.cumsum(part)]) for part in (np.where(known, values, 0), known))
    return _ratio(total[first + width] - total[first], count[first + width] - count[first])


def _ratio(total: np.ndarray, count: np.ndarray) -> Floats:
    return np.where(count > 0, total / np.maximum(count, 1), np.nan)
