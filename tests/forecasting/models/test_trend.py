import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pytest import approx

from forecasting import engine
from forecasting.model import CannotFit, History, Spec

TREND = Spec("trend")


@pytest.mark.parametrize(("months", "window"), [(72, 72), (72, 36), (84, 84), (84, 48)])
def test_the_line_gives_liebels_forecasts_and_figures(published, months, window):
    chosen = f"window == {window} and method == 'linear_regression'"
    printed = pd.read_csv(published("icms_parana/published_forecasts.csv")).query(chosen)
    figures = pd.read_csv(published("icms_parana/published_metrics.csv")).query(chosen).iloc[0]
    history = History(pd.read_csv(published("icms_parana/monthly_actuals.csv")).cleaned.to_numpy()[:months])
    fitted = engine.fit_strictly(history, Spec("trend", {"window": window}))
    forecast = engine.predict(fitted, history, len(printed)).mean
    errors = printed.actual - forecast
    assert forecast == approx(printed.forecast.to_numpy(), abs=0.06)
    assert fitted.parameters["report"]["figures"]["R²"] == approx(figures.r2, abs=5e-5)
    assert 100 * np.mean(errors / printed.actual) == approx(figures.mpe_pct, abs=0.05)
    assert np.mean(errors**2) == approx(figures.mse, rel=0.001)


def test_its_limits_are_the_textbook_prediction_interval_across_a_gap():
    values = 50 + np.arange(40.0) + np.random.default_rng(0).normal(size=40)
    values[7] = np.nan
    design = sm.add_constant(np.arange(1.0, 46))
    expected = sm.OLS(values, design[:40], missing="drop").fit().get_prediction(design[40:])
    forecast = engine.predict(engine.fit_strictly(History(values), TREND), History(values), 5, level=80)
    assert np.column_stack([forecast.lower, forecast.upper]) == approx(expected.conf_int(obs=True, alpha=0.2))


def test_errors_that_run_in_streaks_are_noted_and_widen_the_limits():
    history = History(100 + 10 * np.sin(np.arange(60) / 6))
    fitted = engine.fit_strictly(history, TREND)
    textbook = sm.OLS(history.values, sm.add_constant(np.arange(60))).fit().get_prediction([[1, 60]])
    assert "long stretches" in fitted.notes[0]
    assert engine.predict(fitted, history, 1).upper[0] > textbook.conf_int(obs=True)[0, 1] + 1


def test_the_line_goes_on_unchanged_as_actuals_arrive():
    history = History(np.array([10.0, 12, 14, 16, 90, 90]))
    fitted = engine.fit_strictly(history.until(4), TREND)
    assert engine.predict(fitted, history, 2).mean == approx([22, 24])


def test_two_values_are_too_few():
    with pytest.raises(CannotFit, match="at least 3"):
        engine.fit_strictly(History(np.array([1.0, 2])), TREND)
