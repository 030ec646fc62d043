import json
from dataclasses import asdict, replace
from datetime import date

import numpy as np
import pytest

from forecasting import engine
from forecasting.model import CannotFit, History, Spec
from forecasting.models.multi_season.model import suits
from forecasting.stats.clock import clock_of, day_of_month, day_of_year
from service.domain.histories import history_of
from service.domain.periods import Calendar, Frequency

SPEC = Spec("multi_season")
WEEK = np.array([1.0, 1.05, 1.1, 1.05, 1.2, 0.8, 0.5])


def blank(frequency, count, since=date(2018, 1, 1), country=None, zone="UTC"):
    """1 January 2018 was a Monday."""
    calendar = Calendar(Frequency(frequency), timezone=zone)
    return history_of(calendar, calendar.at(since), np.zeros(count), ahead=0, country=country)


def noisy(history, truth, noise=0.02, seed=0):
    return replace(history, values=truth * np.exp(np.random.default_rng(seed).normal(0, noise, len(truth))))


def forecast(history, count, level=95):
    known = history.until(count)
    return engine.predict(engine.fit_strictly(known, SPEC), known, len(history) - count, level)


def days(*dates):
    return np.array(dates, dtype="datetime64[D]").astype(int)


def test_daily_and_weekly_seasons_are_learnt_from_three_weeks_of_hours():
    truth = 100 * np.tile(np.outer(WEEK, 1.2 + np.sin(np.arange(24) * np.pi / 12)).ravel(), 4)
    assert forecast(noisy(blank("hourly", 672), truth), 504).mean == pytest.approx(truth[504:], rel=0.06)


def test_the_morning_peak_stays_at_eight_when_the_clocks_change():
    history = blank("hourly", 24 * 42, date(2025, 2, 24), zone="Europe/Berlin")  # they change on day 35
    at_eight = history.dates.starts.astype("datetime64[h]").astype(int) % 24 == 8
    made = forecast(noisy(history, 100 + 200.0 * at_eight), 24 * 32)
    assert np.array_equal(made.mean > 200, at_eight[24 * 32 :])


def test_a_season_grows_with_the_level():
    truth = 100 * np.exp(0.005 * np.arange(294)) * np.resize(WEEK, 294)
    assert forecast(noisy(blank("daily", 294), truth), 280).mean == pytest.approx(truth[280:], rel=0.05)


def test_the_yearly_season_of_weeks_does_not_slip_over_twelve_years():
    truth = 100 + 40 * np.sin(6 * np.pi * np.arange(676) / 52.1775)
    made = forecast(noisy(blank("weekly", 676), truth, 0.01), 624)
    assert np.abs(made.mean - truth[624:]).mean() < 3  # the mean by place in 52 weeks misses by 10


def test_a_moving_holiday_is_forecast_from_its_own_past():
    history = blank("daily", 1440, country="US")
    thanksgivings = days("2018-11-22", "2019-11-28", "2020-11-26", "2021-11-25") - days("2018-01-01")
    truth = 100 * np.resize(WEEK, 1440) * np.where(history.dates.holidays > 0, 0.9, 1)
    truth[thanksgivings] *= 0.3
    assert forecast(noisy(history, truth), 1400).mean == pytest.approx(truth[1400:], rel=0.12)


def test_a_first_holiday_is_taken_to_be_like_a_sunday_with_wider_limits():
    history = blank("daily", 91, date(2018, 3, 5), "US")  # Memorial Day is Monday 28 May
    made = forecast(noisy(history, 100 * np.resize(WEEK, 91)), 84)
    assert made.mean[[0, 1]] == pytest.approx([50, 105], rel=0.05)
    assert made.upper[0] / made.mean[0] > made.upper[1] / made.mean[1]


def test_a_fixed_date_is_learnt_without_a_country():
    truth = 100 * np.resize(WEEK, 1461)
    truth[days("2018-12-25", "2019-12-25", "2020-12-25", "2021-12-25") - days("2018-01-01")] *= 0.3
    assert forecast(noisy(blank("daily", 1461), truth), 1440).mean == pytest.approx(truth[1440:], rel=0.15)


def test_business_days_learn_the_end_of_the_month():
    history = blank("business_daily", 560)
    last_day = day_of_month(history.dates.starts.astype("datetime64[D]").astype(int)) == 30
    truth = 100 * np.resize(WEEK[:5], 560) * np.where(last_day, 2, 1)
    assert last_day[500:].any()
    assert forecast(noisy(history, truth), 500).mean == pytest.approx(truth[500:], rel=0.08)


def test_a_shop_is_forecast_to_sell_nothing_when_it_is_closed():
    history = blank("daily", 190, country="US")
    truth = 100 * np.resize([*WEEK[:6], 0], 190) * (history.dates.holidays == 0)
    made = forecast(noisy(history, truth), 176)  # over 4 July
    assert made.mean == pytest.approx(truth[176:], rel=0.05)
    assert np.array_equal(made.upper == 0, truth[176:] == 0)


def test_gaps_and_a_missing_calendar_leave_the_weekdays_in_place():
    truth = 100 * np.resize(np.roll(WEEK, -3), 140)
    history = noisy(History(truth, "daily", start=3), truth)
    history.values[[5, 17, *range(40, 58), 124, 125]] = np.nan
    assert forecast(history, 126).mean == pytest.approx(truth[126:], rel=0.05)


def test_a_series_that_crosses_zero_is_forecast_below_it():
    truth = 100 * (np.resize(WEEK, 77) - 1)
    history = History(truth + np.random.default_rng(0).normal(0, 1, 77), "daily")
    assert forecast(history, 70).mean == pytest.approx(truth[70:], abs=2.5)


def test_one_outlier_is_ignored_but_a_new_level_is_followed():
    rng = np.random.default_rng(1)
    values = np.exp(5 + rng.normal(0, 0.01, 210).cumsum()) * np.resize(WEEK, 210)
    fitted = engine.fit_strictly(History(values[:200], "daily"), SPEC)

    def after(*factors):
        known = History(np.concatenate([values[:200], values[200:][: len(factors)] * factors]), "daily")
        return engine.predict(fitted, known, 1).mean[0] / values[len(known)]

    assert after(3) == pytest.approx(1, abs=0.1)
    assert after(3, 3, 3, 3) == pytest.approx(3, rel=0.1)


def test_a_launch_in_the_last_periods_does_not_explode():
    values = np.where(np.arange(500) < 460, 0.0, 100)
    assert forecast(History(values, "hourly"), 470).mean.max() < 300


def test_random_walks_are_given_little_yearly_season():
    walks = 1000 + np.random.default_rng(0).normal(0, 3, (12, 850)).cumsum(axis=1)
    ours = np.mean([np.abs(walk[822:] - forecast(History(walk, "daily"), 822).mean) for walk in walks])
    assert ours < 1.15 * np.abs(walks[:, 822:] - walks[:, 821:822]).mean()


@pytest.mark.parametrize(("level", "least", "most"), [(95, 0.92, 0.98), (80, 0.74, 0.9)])
def test_limits_cover_about_their_level(level, least, most):
    inside = []
    for seed in range(30):
        drift = np.exp(np.random.default_rng(100 + seed).normal(0, 0.01, 228).cumsum())
        history = noisy(blank("daily", 228), 100 * drift * np.resize(WEEK, 228), 0.05, seed)
        made = forecast(history, 200, level)
        inside.append((made.lower <= history.values[200:]) & (history.values[200:] <= made.upper))
    assert least <= np.mean(inside) <= most


def test_hours_roll_forward_one_by_one_as_in_one_batch_with_a_small_state():
    truth = 100 + 30 * np.sin(np.arange(700) * np.pi / 12)
    history = noisy(blank("hourly", 700, date(2025, 10, 1), "DE", "Europe/Berlin"), truth)
    fitted = engine.fit_strictly(history.until(500), SPEC)
    *_, (_, stepped) = engine.roll(fitted, history, 24)
    restated = engine.restate(fitted, history)
    assert stepped.upper == pytest.approx(engine.predict(restated, history, 24).upper, rel=1e-12)
    assert len(json.dumps(asdict(restated))) < 30_000


@pytest.mark.parametrize("values", [np.full(60, 7.0), np.resize(WEEK, 60), 1e12 * np.resize(WEEK, 60)])
def test_a_series_without_noise_is_simply_continued(values):
    assert forecast(History(values, "daily"), 49).mean == pytest.approx(values[49:], rel=1e-4)


@pytest.mark.parametrize("history", [History(np.ones(200)), History(np.ones(20), "daily")])
def test_monthly_and_very_short_series_are_left_to_other_models(history):
    assert not suits(history)
    with pytest.raises(CannotFit):
        engine.fit_strictly(history, SPEC)


def test_dates_keep_their_place_in_a_leap_year_and_a_short_month():
    assert day_of_year(days("2023-12-25", "2024-12-25", "2024-02-28")).tolist() == [358, 358, 58]
    assert day_of_month(days("2023-02-28", "2023-03-31", "2023-02-01")).tolist() == [30, 30, 0]


def test_the_clock_runs_on_past_the_calendar():
    clock = clock_of(blank("business_daily", 4), 3, 7)
    assert clock.day.tolist() == days("2018-01-04", "2018-01-05", "2018-01-08", "2018-01-09").tolist()
