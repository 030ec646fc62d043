from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from forecasting import engine
from forecasting.model import History
from forecasting.preprocessing.events import Event, Treatment, clean

SEASON = np.array([80, 85, 100, 105, 110, 120, 125, 115, 100, 90, 80, 90.0])


def cleaned(values, *events, **more):
    return clean(History(np.array(values, dtype=float), **more), events).values


def test_amounts_and_moves_give_liebels_cleaned_tax_revenue(published):
    """Liebel (2004), section 4.4.1: debt recovery, one company's last payment, and tax collected early."""
    table = pd.read_csv(published("icms_parana/monthly_actuals.csv")).query("date < '2003'")
    at = {date[:7]: position for position, date in enumerate(table["date"])}
    one_offs = {"2000-08": 3.8, "2000-09": 45.3, "2000-10": 12.2, "2000-11": 2.8, "2000-12": 17.1}
    one_offs |= {"2001-09": 103.7, "2002-09": 25.2, "2002-10": 35.4, "2002-11": 15.5, "2002-12": 29.8}
    events = [Event(at[month], Treatment.AMOUNT, amount) for month, amount in one_offs.items()]
    events += [Event(at["2000-12"], Treatment.MOVE, 110.2, at["2001-01"])]
    events += [Event(at["2001-12"], Treatment.MOVE, 150.5, at["2002-01"])]
    assert cleaned(table["raw"], *events) == pytest.approx(table["cleaned"], abs=0.05)


def test_the_same_months_mean_replaces_momades_outlier(published):
    cuamba = pd.read_csv(published("irps_niassa/monthly.csv"))["cuamba_mzn"]
    assert cleaned(cuamba, Event(35, Treatment.SAME_PERIOD))[35] == pytest.approx(663_745.6, abs=0.1)


def test_the_raw_history_is_left_as_it_was():
    history = History(np.array([10.0, 90, 20]))
    assert clean(history, [Event(1, Treatment.NEIGHBOURS)]).values.tolist() == [10, 15, 20]
    assert history.values.tolist() == [10, 90, 20]


def test_one_one_off_never_stands_in_for_another():
    events = Event(1, Treatment.NEIGHBOURS), Event(2, Treatment.NEIGHBOURS), Event(3, Treatment.AMOUNT, 500)
    assert cleaned([10, 900, 800, 540], *events).tolist() == [10, 20, 30, 40]


def test_the_latest_period_is_cleaned_without_a_later_one():
    assert cleaned([10, 12, 90], Event(2, Treatment.NEIGHBOURS)).tolist() == [10, 12, 12]
    assert cleaned([10, 12, 90], Event(2, Treatment.SAME_PERIOD)).tolist() == [10, 12, 12]
    assert cleaned([10, 12, 90], Event(2, Treatment.MOVE, 70, 3)).tolist() == [10, 12, 20]


def test_events_outside_the_history_change_nothing():
    events = [Event(index, treatment, 5, 7) for treatment in Treatment for index in (-1, 3)]
    assert cleaned([1, 2, 3], *events).tolist() == [1, 2, 3]


def test_a_forecast_replaces_a_one_off_whatever_came_after_it():
    values = np.tile(SEASON, 5)
    values[42:] = 999
    assert cleaned(values, Event(42, Treatment.FORECAST))[42] == pytest.approx(125, rel=0.02)


def test_cleaning_stops_at_zero_unless_the_series_may_be_negative():
    event = Event(1, Treatment.AMOUNT, 30)
    assert cleaned([5, 20], event).tolist() == [5, 0]
    assert cleaned([5, 20], event, may_be_negative=True).tolist() == [5, -10]


def test_after_a_recent_break_the_old_season_is_forecast_at_the_new_level():
    values = np.concatenate([np.tile(SEASON, 4), 0.6 * SEASON[:3]])
    history = clean(History(values), [Event(48, Treatment.BREAK)])
    assert history.values[48:].tolist() == values[48:].tolist()
    assert engine.predict(engine.fit(history), history, 9).mean == pytest.approx(0.6 * SEASON[3:], rel=0.02)


def test_history_before_an_old_break_is_left_out():
    values = np.concatenate([SEASON, np.tile(2 * SEASON, 5)])
    result = cleaned(values, Event(12, Treatment.BREAK), Event(3, Treatment.NEIGHBOURS))
    assert np.isnan(result[:12]).all()
    assert result[12:].tolist() == values[12:].tolist()


def test_a_stated_step_moves_the_old_actuals_and_the_forecasts_of_them():
    history = replace(History(np.array([10.0, 10, 30])), sources={"plan": np.array([[11.0], [12], [31]])})
    result = clean(history, [Event(2, Treatment.BREAK, 20)])
    assert result.values.tolist() == [30, 30, 30]
    assert result.sources["plan"].ravel().tolist() == [31, 12, 31]


def test_a_treatment_that_lacks_its_figures_is_refused():
    with pytest.raises(ValueError, match="needs an amount"):
        Event(1, Treatment.AMOUNT)
    with pytest.raises(ValueError, match="needs the period"):
        Event(1, Treatment.MOVE, 5)
