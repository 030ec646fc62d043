"""What `auto` does with drivers and moving feasts."""

import json
from dataclasses import asdict, replace

import numpy as np
import pytest

from forecasting import engine
from forecasting.model import Fitted, History
from service.domain.histories import history_of
from service.domain.periods import Calendar, Frequency

EASTERS = ["2021-04-04", "2022-04-17", "2023-04-09", "2024-03-31", "2025-04-20", "2026-04-05", "2027-03-28"]
PROMOTED = np.isin(np.arange(52), [8, 12, 13, 21, 24, 32, 34, 39, 43, 49]).astype(float)


def noise(count, size, seed=0):
    return np.random.default_rng(seed).normal(0, size, count)


def forecast(history, horizon):
    fitted = engine.fit(history)
    return fitted, engine.predict(fitted, history, horizon)


def promoted(driver=PROMOTED):
    return History(500 + 400 * PROMOTED[:48] + noise(48, 20), drivers={"promo": driver})


@pytest.mark.parametrize("driver", [PROMOTED, np.where(PROMOTED, 1, np.nan)], ids=["zeros", "blanks"])
def test_a_promotion_lifts_its_own_month_and_no_other(driver):
    fitted, made = forecast(promoted(driver), 6)
    assert (fitted.label, fitted.notes) == ("auto (with promo)", [])
    assert made.mean == pytest.approx([500, 900, 500, 500, 500, 500], rel=0.05)


def test_a_price_cut_is_foreseen_and_an_unknown_price_widens_the_limits():
    price = np.round(10 + noise(49, 1, 1), 1)
    price[48] = 8
    history = History(500 * np.exp(1 - price[:48] / 10 + noise(48, 0.02)), drivers={"price": price})
    given, unknown = forecast(history, 1)[1], forecast(history.until(48), 1)[1]
    assert given.mean == pytest.approx(500 * np.exp(0.2), rel=0.03)
    assert unknown.upper - unknown.lower > 2 * (given.upper - given.lower)


def test_a_driver_adds_to_a_series_of_both_signs():
    history = replace(promoted(), values=promoted().values - 700)
    assert forecast(history, 2)[1].mean == pytest.approx([-200, 200], abs=30)


def test_a_driver_of_no_use_is_seldom_taken_and_is_named():
    walks = (
        History(500 + noise(36, 20, seed).cumsum(), drivers={"rain": noise(36, 1, seed + 100).cumsum()})
        for seed in range(40)
    )
    note = "It ignores the driver 'rain', which did not help to forecast its past periods."
    assert sum(engine.fit(history).notes == [note] for history in walks) >= 37


def test_both_heat_and_cold_raise_demand():
    temperature = 20 + noise(307, 6, 1)
    truth = (1000 + 2 * (temperature - 20) ** 2) * np.resize([1, 1, 1, 1, 1, 0.8, 0.7], 307)
    history = History(truth[:300] + noise(300, 10), "daily", drivers={"temperature": temperature})
    assert forecast(history, 7)[1].mean == pytest.approx(truth[300:], rel=0.04)


def test_a_model_with_a_driver_survives_storage_rolling_and_restating():
    history, fitted = promoted(), engine.fit(promoted().until(36))
    for count in range(37, 49):
        fitted = Fitted(**json.loads(json.dumps(asdict(engine.forward(fitted, history.until(count))))))
    rolled, anew = (
        engine.predict(each, history, 2).mean for each in (fitted, engine.restate(fitted, history))
    )
    assert rolled == pytest.approx(anew)
    assert rolled == pytest.approx([500, 900], rel=0.06)


def test_only_a_planned_driver_is_known_at_an_earlier_origin():
    assert len(promoted().until(40).drivers["promo"]) == 40
    assert len(replace(promoted(), planned=frozenset({"promo"})).until(40).drivers["promo"]) == 52


def calendar_history(frequency, count, ahead, peaks):
    calendar = Calendar(frequency)
    periods = calendar.periods(np.array(["2021-01-04", *peaks], dtype="datetime64[D]"))
    truth = 1000 + 800 * np.isin(periods[0] + np.arange(count + ahead), periods[1:])
    values = truth[:count] + noise(count, 25)
    return history_of(calendar, int(periods[0]), values, ahead=ahead, country="DE"), truth[count:]


@pytest.mark.parametrize(("frequency", "count", "ahead"), [("monthly", 71, 6), ("weekly", 310, 20)])
def test_the_peak_of_easter_moves_with_it(frequency, count, ahead):
    history, truth = calendar_history(Frequency(frequency), count, ahead, EASTERS)
    fitted, made = forecast(history, ahead)
    assert "Easter" in fitted.label
    assert made.mean == pytest.approx(truth, rel=0.05)


def test_a_peak_in_every_april_is_not_put_down_to_easter():
    history, truth = calendar_history(Frequency.MONTHLY, 71, 6, [f"{y}-04-15" for y in range(2021, 2028)])
    assert forecast(history, 6)[1].mean == pytest.approx(truth, rel=0.05)
