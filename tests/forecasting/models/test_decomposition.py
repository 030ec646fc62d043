import numpy as np
import pandas as pd
import pytest
from pytest import approx
from statsmodels.tsa.seasonal import seasonal_decompose

from forecasting import engine
from forecasting.model import CannotFit, History, Spec


@pytest.fixture(scope="module")
def tax(published):
    return History(pd.read_csv(published("icms_parana/monthly_actuals.csv")).cleaned.to_numpy())


def fit(history, **options):
    return engine.fit_strictly(history, Spec("decomposition", options))


@pytest.mark.parametrize(("months", "window"), [(72, 72), (72, 36), (84, 84), (84, 48)])
@pytest.mark.parametrize(("options", "gap"), [({}, 0.027), ({"extend": True, "normalise": False}, 0.0073)])
def test_it_gives_liebels_forecasts(published, tax, months, window, options, gap):
    table = pd.read_csv(published("icms_parana/published_forecasts.csv"))
    printed = table.query("window == @window and method == 'decomposition'").forecast.to_numpy()
    known = tax.until(months)
    assert engine.predict(fit(known, window=window, **options), known, len(printed)).mean == approx(
        printed, rel=gap
    )


@pytest.mark.parametrize("form", ["additive", "multiplicative"])
def test_its_indices_are_statsmodels_and_are_listed_from_january(tax, form):
    fitted = fit(tax.since(3), seasonal=form)
    from_april = seasonal_decompose(tax.values[3:], form, period=12).seasonal
    rows = fitted.parameters["report"]["tables"]["Seasonal indices"]["rows"]
    assert [index for _, index in rows] == approx(from_april[9:21])
    assert fitted.label == f"decomposition ({form})"


def test_a_line_with_a_season_below_zero_is_carried_on_exactly():
    values = np.arange(20.0) + np.resize([-5, 1, 3, 1], 20)
    history = History(values[:14], "quarterly")
    assert engine.predict(fit(history.until(11)), history, 6).mean == approx(values[14:])


@pytest.mark.parametrize(
    ("history", "reason"),
    [
        (History(np.arange(1.0, 24)), "two full seasons"),
        (History(np.arange(1.0, 30), "yearly"), "no season"),
        (History(np.arange(30.0)), "above 0"),
    ],
)
def test_it_says_why_a_history_does_not_suit(history, reason):
    with pytest.raises(CannotFit, match=reason):
        fit(history, seasonal="multiplicative")
