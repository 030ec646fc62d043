import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa import stattools

from forecasting import engine
from forecasting.analysis.model_check import check_model
from forecasting.analysis.profile import diagnose
from forecasting.model import History, Spec
from forecasting.stats.components import decompose, outliers
from forecasting.stats.season_tests import season_tests
from monitoring.accuracy import theil_u1, theil_u2

SEASON = np.array([0.8, 0.85, 1, 1.05, 1.1, 1.2, 1.25, 1.15, 1, 0.9, 0.8, 0.9])


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=count)


@pytest.fixture(scope="module")
def tax(published):
    """Momade (2010), Tables 1A and 1B."""
    table = pd.read_csv(published("irps_niassa/monthly.csv"))
    return lambda column: diagnose(History(table[f"{column}_mzn"].to_numpy()))


@pytest.mark.parametrize(
    ("district", "mean", "deviation", "f", "p"),
    [("cuamba", 474_826.54, 155_153.13, 1.157, 0.341), ("lichinga", 3_207_544.3, 1_514_741.59, 1.160, 0.339)],
)
def test_momades_descriptive_figures_and_anova_are_reproduced(tax, district, mean, deviation, f, p):
    found = tax(f"{district}_as_analysed")
    assert [found.summary.mean, found.summary.standard_deviation] == pytest.approx([mean, deviation], abs=0.1)
    assert [found.season.anova.statistic, found.season.anova.p_value] == pytest.approx([f, p], abs=0.001)


def test_momades_levene_and_monthly_normality_tests_are_reproduced(tax):
    season = tax("cuamba_as_analysed").season
    d = [0.307, 0.263, 0.204, 0.243, 0.203, 0.225, 0.254, 0.286, 0.243, 0.243, 0.224, 0.164]  # Table 6
    w = [0.870, 0.893, 0.976, 0.885, 0.921, 0.971, 0.882, 0.800, 0.939, 0.945, 0.917, 0.991]
    p = [0.265, 0.370, 0.911, 0.332, 0.536, 0.882, 0.318, 0.081, 0.660, 0.703, 0.508, 0.964]
    assert [season.levene.statistic, season.levene.p_value] == pytest.approx([0.2427, 0.9926], abs=0.0002)
    assert [place.lilliefors.statistic for place in season.places] == pytest.approx(d, abs=0.001)
    assert [place.shapiro_wilk.statistic for place in season.places] == pytest.approx(w, abs=0.001)
    assert [place.shapiro_wilk.p_value for place in season.places] == pytest.approx(p, abs=0.001)
    assert not season.seasonal


def test_momades_rule_finds_his_one_outlier_and_its_replacement(tax):
    [outlier] = tax("cuamba").outliers
    assert (outlier.index, outlier.beyond_box_plot, outlier.influential) == (35, True, True)
    assert outlier.same_period_mean == pytest.approx(663_745.6, abs=0.1)


def test_cuambas_rise_turns_into_a_fall_within_months_of_where_momade_saw_it(tax):
    turn = tax("cuamba_as_analysed").turn
    assert turn.before.per_period > 0 > turn.after.per_period
    assert abs(turn.index - 29) <= 6  # June 2007
    assert tax("lichinga_as_analysed").turn is None


def test_yearly_growth_is_momades_and_an_unfinished_year_has_none(tax):
    growth = [year.growth for year in tax("cuamba_as_analysed").years]
    assert growth == pytest.approx([np.nan, 18.72, -1.17, -2.94, np.nan], abs=0.005, nan_ok=True)


def test_the_values_that_stand_out_are_the_five_that_liebel_changed_most(published):
    table = pd.read_csv(published("icms_parana/monthly_actuals.csv"))
    found = diagnose(History(table["raw"].to_numpy())).outliers
    assert {outlier.index for outlier in found} == set(table["adjustment"].abs().nlargest(5).index)


def test_a_peak_that_comes_every_year_is_no_outlier_but_a_missing_one_is():
    values = np.tile([100.0] * 11 + [400], 6) + 3 * noise(72)
    assert outliers(History(values), 12) == []
    values[47] = 100
    assert [(o.index, o.beyond_box_plot) for o in outliers(History(values), 12)] == [(47, False)]


def test_a_trend_hides_a_season_from_plain_anova_but_not_from_the_verdict():
    tests = season_tests(History(100 + 5 * np.arange(72) + 20 * np.tile(SEASON, 6) + noise(72)))
    assert (tests.anova.failed, tests.seasonal) == (False, True)


def test_a_random_walk_is_seldom_called_seasonal():
    assert sum(season_tests(History(noise(60, seed).cumsum())).seasonal for seed in range(60)) <= 6


def test_places_follow_the_calendar_whichever_month_comes_first():
    tests = season_tests(History(np.tile(SEASON, 4)[5:], start=5))
    assert [place.mean for place in tests.places] == pytest.approx(SEASON)


def test_the_decomposition_recovers_a_known_trend_and_season_across_a_gap():
    trend = 100 + 2 * np.arange(60.0)
    values = trend * np.tile(SEASON, 5)
    values[20] = np.nan
    parts = decompose(values, 12)
    assert parts.multiplicative
    assert parts.season[:12] == pytest.approx(SEASON, abs=0.005)
    assert parts.trend == pytest.approx(trend, rel=0.005)


def test_noise_is_stationary_and_a_random_walk_only_in_its_changes():
    flat, walk = diagnose(History(noise(200))), diagnose(History(noise(200, 3).cumsum()))
    assert (flat.levels.stationary, walk.levels.stationary, walk.changes.stationary) == (True, False, True)
    assert not flat.slope.clear


def test_the_partial_autocorrelations_solve_the_yule_walker_equations():
    values = np.convolve(noise(100), [1, 0.8, 0.3], "valid")
    found = diagnose(History(values)).correlogram
    assert found.pacf == pytest.approx(stattools.pacf(values, 24, method="ywm")[1:])


def test_theils_statistics_agree_with_a_hand_calculation_and_with_souza(published):
    assert theil_u1(np.array([3.0, 4]), np.array([6.0, 8])) == pytest.approx(5 / 15)
    table = pd.read_csv(published("celesc/company_forecasts.csv"))
    actual, forecast = table["actual"].to_numpy(float), table["forecast"].to_numpy(float)
    assert theil_u2(actual[1:], forecast[1:], actual[:-1]) == pytest.approx(0.764, abs=0.0005)


def test_a_model_that_ignores_trend_and_season_fails_the_tests_of_its_errors():
    history = History((100 + 8 * np.arange(96)) * (1 + 0.1 * np.tile(SEASON, 8)) + noise(96))
    check = check_model(engine.fit(history, Spec("naive")), history)
    assert check.errors == pytest.approx(np.diff(history.values)[check.first - 1 :])
    assert {"Zero mean", "Ljung-Box"} <= {test.name for test in check.tests if test.failed}
    assert check.theil_u2 == pytest.approx(1)
