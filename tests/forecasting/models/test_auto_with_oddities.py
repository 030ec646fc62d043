"""What `auto` does with spikes, stock-outs, returns, slips and closed days."""

import json
from dataclasses import asdict, replace

import numpy as np
import pytest

from forecasting import engine
from forecasting.model import Fitted, History, Spec
from forecasting.preprocessing.screening import Oddity
from service.domain.histories import history_of
from service.domain.periods import Calendar, Frequency

PATTERN = np.array([0.8, 0.8, 0.9, 1.0, 1.1, 1.2, 1.3, 1.1, 0.9, 0.8, 0.9, 1.2])
SPARE = [0, 8, 3, 3, 0, 0, 0, 4, 0, 4, 5, 0, 4, 0, 0, 0, 7, 7, 0, 0, 0, 2, 6, 0, 0, 0, 5, 0, 5, 0, 0, 6, 0, 0]


def steady(count, seed=0, noise=0.04):
    return 400 * (1 + np.random.default_rng(seed).normal(0, noise, count))


def wandering(count, seed=0):
    return 400 * np.exp(np.random.default_rng(seed).normal(0, 0.03, count).cumsum())


def times(values, where, factor):
    changed = np.array(values, dtype=float)
    changed[where] *= factor
    return changed


def ahead(values, fitted_on=None, horizon=12, **facts):
    history = History(np.array(values, dtype=float), **facts)
    return engine.predict(engine.fit(history.until(fitted_on or len(history))), history, horizon).mean


def left_out(values, **facts):
    history = History(np.array(values, dtype=float), **facts)
    return engine.left_out(engine.fit(history), history)


@pytest.mark.parametrize("factor", [1.9, 0.3])
@pytest.mark.parametrize("later", [0, 1, 8])
@pytest.mark.parametrize("rolled", [False, True], ids=["fitted on it", "rolled through it"])
@pytest.mark.parametrize(
    "values", [wandering(45), steady(45) * np.resize(PATTERN, 45)], ids=["walk", "season"]
)
def test_an_unconfirmed_spike_moves_no_forecast(values, rolled, later, factor):
    values, fitted_on = values[: 37 + later], 36 if rolled else None
    assert ahead(times(values, 36, factor), fitted_on) == pytest.approx(ahead(values, fitted_on), rel=0.06)


@pytest.mark.parametrize("rolled", [False, True])
def test_a_short_series_holds_a_spike_back_too(rolled):
    assert ahead(times(steady(12), 11, 2), 11 if rolled else None) == pytest.approx(400, rel=0.05)


def test_a_daily_series_holds_a_spike_back_and_follows_a_step():
    values = wandering(122) * np.resize([1, 1, 1, 1, 1.2, 0.7, 0.5], 122)
    spike, step = times(values[:121], 120, 2), times(values, slice(120, None), 2)
    assert left_out(spike, frequency="daily") == {120: Oddity.SPIKE}
    for changed, factor in ((spike, 1), (step, 2)):
        usual = ahead(values[: len(changed)], 120, frequency="daily")
        assert ahead(changed, 120, frequency="daily") == pytest.approx(factor * usual, rel=0.2)


@pytest.mark.parametrize("fitted_on", [36, 37, None])
def test_a_step_is_followed_once_the_next_period_confirms_it(fitted_on):
    values = wandering(38)
    assert ahead(times(values, [36, 37], 1.6), fitted_on)[0] == pytest.approx(1.6 * values[-1], rel=0.1)


def test_a_peak_that_comes_every_year_is_no_spike():
    values = times(steady(36), slice(11, None, 12), 10)
    assert left_out(values) == {}
    assert ahead(values)[11] == pytest.approx(4000, rel=0.15)


def test_sound_values_are_seldom_held_back():
    assert sum(35 in left_out(steady(36, seed)) for seed in range(100)) <= 2


def test_rolling_through_oddities_step_by_step_agrees_with_building_the_state_anew():
    values = times(times(times(wandering(60), [38, 50, 51], 1.8), slice(42, 46), 0), 55, 1000)
    history, fitted = History(values), engine.fit(History(values[:36]))
    for count in range(37, 61):
        known = history.until(count)
        fitted = Fitted(**json.loads(json.dumps(asdict(engine.forward(fitted, known)))))
        anew = engine.predict(engine.restate(fitted, known), known, 3)
        assert engine.predict(fitted, known, 3).upper == pytest.approx(anew.upper)


def test_a_state_from_before_spikes_were_held_back_rolls_on():
    history = History(times(wandering(38), 37, 2))
    new = engine.fit(history.until(36))
    old = replace(new, state={key: new.state[key] for key in ("members", "variance", "gap")}, left_out=None)
    assert engine.predict(old, history, 3).mean == pytest.approx(engine.predict(new, history, 3).mean)


@pytest.mark.parametrize("fitted_on", [36, None])
def test_a_run_of_zeros_in_a_steady_seller_is_a_stock_out(fitted_on):
    values = times(steady(44), slice(38, 41), 0)
    assert left_out(values) == dict.fromkeys([38, 39, 40], Oddity.ZERO)
    assert ahead(values, fitted_on) == pytest.approx(400, rel=0.05)


def test_marked_stock_outs_are_left_out_whatever_they_sold():
    marks = {"stock_out": np.where(np.arange(40) >= 36, 1.0, np.nan)}
    values = np.append(steady(36), [150, 0, 0, 0])
    assert ahead(values, drivers=marks) == pytest.approx(400, rel=0.05)
    assert set(left_out(values, drivers=marks).values()) == {Oddity.STOCK_OUT}


def test_the_zeros_of_a_spare_part_and_of_a_closed_month_are_demand():
    assert left_out(SPARE) == left_out(times(steady(36), slice(7, None, 12), 0)) == {}


def test_a_slip_of_scale_is_left_out_but_a_new_unit_is_followed():
    assert left_out(times(steady(40), [30, 31], 1000)) == dict.fromkeys([30, 31], Oddity.WRONG_SCALE)
    assert ahead(times(steady(40), slice(30, None), 1000))[0] == pytest.approx(400_000, rel=0.2)


@pytest.mark.parametrize("name", ["auto", "intermittent", "tsb", "croston_sba"])
def test_one_return_changes_nothing_for_a_spare_part(name):
    plain, returned = History(np.array(SPARE, dtype=float)), History(np.array([*SPARE[:6], -2.0, *SPARE[7:]]))
    made = [engine.predict(engine.fit_strictly(each, Spec(name)), each, 6) for each in (plain, returned)]
    assert (made[1].mean, made[1].lower) == (pytest.approx(made[0].mean), pytest.approx(made[0].lower))


def test_one_return_keeps_the_floor_but_a_run_of_losses_lifts_it():
    fading = np.linspace(400, 20, 36) + steady(36, noise=0.01) - 400
    assert ahead(times(fading, 10, -0.05)).min() >= 0
    assert ahead(fading - 50).max() < 0


@pytest.mark.parametrize("country", ["GB", None])
def test_a_shop_that_closes_at_christmas_gets_a_zero_there_and_no_peak_beside_it(country):
    days = np.arange("2023-10-01", "2027-01-04", dtype="datetime64[D]")
    closed = np.array([day.weekday() == 6 or (day.month, day.day) == (12, 25) for day in days.tolist()])
    calendar, truth = Calendar(Frequency.DAILY), np.where(closed, 0, 400)
    values = (truth * steady(len(days)) / 400)[:-14]
    history = history_of(calendar, int(calendar.periods(days[:1])[0]), values, ahead=14, country=country)
    assert engine.predict(engine.fit(history), history, 14).mean == pytest.approx(truth[-14:], rel=0.04)
