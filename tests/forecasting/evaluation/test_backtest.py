from dataclasses import replace
from itertools import accumulate

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from forecasting.catalogue import MODELS
from forecasting.evaluation.backtest import backtest
from forecasting.evaluation.contestants import in_windows, name_of
from forecasting.evaluation.rolling import Plan
from forecasting.model import CannotFit, History, Spec
from monitoring.accuracy import Criterion, Score, diebold_mariano, over_horizons


def entry(result, name):
    return next(each for each in [*result.ranking, *result.partial] if each.name == name)


def line(count=36):
    return History(100 + 10 * np.arange(count, dtype=float))


def test_the_bakerys_cumulative_columns_and_winner_are_reproduced(published):
    """Medeiros (2022), Tables 1 and 2. Each horizon is given errors with the printed MAD and MAPE."""
    totals = {}
    for method, rows in pd.read_csv(published("bakery/rolling_evaluation.csv")).groupby("method"):
        actuals = [np.full(row.n, 100 * row.mad / row.mape_pct) for row in rows.itertuples()]
        scores = [Score.of(actual, actual - mad) for actual, mad in zip(actuals, rows["mad"], strict=True)]
        running = list(accumulate(scores))
        assert [score.mae for score in running] == pytest.approx(rows["cumulative_mad"], abs=1)
        assert [score.mape for score in running] == pytest.approx(rows["cumulative_mape_pct"], abs=0.1)
        totals[method] = running[-1]
    assert min(totals, key=lambda method: Criterion.MAE.key(totals[method])) == "holt_winters"


def test_twelve_months_held_back_give_the_bakerys_78_forecasts():
    result = backtest(line(69), [], Plan(horizon=12, holdout=12))
    rows = result.by_horizon(result.naive)
    assert [row.score.n for row in rows] == list(range(12, 0, -1))
    assert [row.score.mae for row in rows] == pytest.approx(10 * np.arange(1, 13))
    assert rows[1].cumulative.mae == pytest.approx((12 * 10 + 11 * 20) / 23)
    assert rows[-1].cumulative.n == 78


@pytest.mark.parametrize(
    ("window", "winner"),
    [(72, "winters_additive"), (84, "winters_additive"), (36, "holt"), (48, "winters_multiplicative")],
)
def test_liebels_rule_picks_his_winners_from_his_forecasts(published, window, winner):
    forecasts = pd.read_csv(published("icms_parana/published_forecasts.csv")).query(f"window == {window}")
    printed = pd.read_csv(published("icms_parana/published_metrics.csv")).query(f"window == {window}")
    scores = {
        method: Score.of(rows["actual"].to_numpy(), rows["forecast"].to_numpy())
        for method, rows in forecasts.groupby("method")
    }
    assert [scores[name].mpe for name in printed["method"]] == pytest.approx(printed["mpe_pct"], abs=0.06)
    assert [scores[name].mse for name in printed["method"]] == pytest.approx(printed["mse"], rel=0.0025)
    assert min(scores, key=lambda name: Criterion.MPE.key(scores[name])) == winner


def test_training_windows_reproduce_liebels_regressions(published):
    values = pd.read_csv(published("icms_parana/monthly_actuals.csv"))["cleaned"].to_numpy()
    printed = pd.read_csv(published("icms_parana/published_metrics.csv")).set_index(["method", "window"])
    specs = in_windows([Spec("trend")], [36, 72, 84])
    result = backtest(History(values[:84]), specs, Plan(horizon=12, holdout=12, step=12))
    for window in (36, 72):
        score = Score.of(result.actuals, entry(result, f"trend window={window}").forecasts)
        assert score.mpe == pytest.approx(printed.loc[("linear_regression", window), "mpe_pct"], abs=0.06)
        assert score.mse == pytest.approx(printed.loc[("linear_regression", window), "mse"], rel=0.001)
    assert "only 72 periods" in result.left_out["trend window=84"]


def test_errors_cancel_under_liebels_rule_but_not_under_the_usual_one():
    swings = np.where(np.arange(40) % 2, 150.0, 50.0)[:, None]
    history = History(
        np.tile([100.0, 101], 20), sources={"wild": swings + 0.5, "high": np.full((40, 1), 103.0)}
    )

    def order(criterion):
        ranking = backtest(history, [], Plan(1, 12), criterion).ranking
        return [each.name for each in ranking if each.name != "naive"]

    assert order(None) == ["high", "wild"]
    assert order(Criterion.MPE) == ["wild", "high"]


def test_percentages_skip_zero_actuals_and_say_how_many_are_left():
    score = Score.of(np.array([0.0, 0, 0, 100]), np.array([50.0, 50, 50, 90]))
    assert (score.mae, score.mape, score.nonzero, score.n) == (40, 10, 1, 4)


def test_intermittent_demand_is_ranked_by_rmse():
    assert backtest(History(np.tile([0.0, 0, 0, 8], 10)), [], Plan()).criterion is Criterion.RMSE


def test_refitting_learns_from_the_periods_held_back_and_fixed_parameters_do_not():
    values = np.concatenate([np.full(20, 100.0), 100 + 10 * np.arange(1.0, 5)])
    fixed, refitted = (backtest(History(values), [Spec("trend")], Plan(1, 4), None, n) for n in (None, 1))
    lines = [np.polyval(np.polyfit(np.arange(n), values[:n], 1), n) for n in range(20, 24)]
    assert entry(fixed, "trend").forecasts.ravel() == pytest.approx([100] * 4)
    assert entry(refitted, "trend").forecasts.ravel() == pytest.approx(lines)


def test_a_source_with_one_horizon_is_compared_only_on_that_horizon():
    history = line()
    result = backtest(replace(history, sources={"plan": history.values[:, None] + 5}), [], Plan(3, 6))
    duel = result.compare(entry(result, "plan"), result.naive)
    assert [each.name for each in result.ranking] == ["naive"]
    assert (duel.score.n, duel.score.mae, duel.rival.mae, duel.relative) == (6, 5, 10, 0.5)


def test_too_short_a_history_is_refused_in_plain_words():
    with pytest.raises(CannotFit, match="at least 4 values"):
        backtest(line(3), [], Plan())
    with pytest.raises(CannotFit, match="leaves none to learn from"):
        backtest(line(10), [], Plan(holdout=10))


def test_one_step_ahead_diebold_mariano_is_the_paired_t_test():
    """Harvey, Leybourne and Newbold's (1997) statistic is Student's t at horizon 1."""
    differences = np.random.default_rng(3).normal(0.4, 1, 24)
    assert diebold_mariano(differences, 1) == pytest.approx(stats.ttest_1samp(differences, 0).pvalue)


@pytest.mark.parametrize("horizon", [3, 12])
def test_equally_good_forecasts_that_overlap_seldom_pass_for_different(horizon):
    """Two naive forecasts, of two random walks."""
    walks = np.random.default_rng(4).normal(size=(800, 2, 24 + horizon)).cumsum(axis=2)
    origins, ahead = np.arange(24)[:, None], np.arange(1, horizon + 1)
    losses = np.where(
        origins + ahead <= 24, np.abs(walks[..., origins + ahead] - walks[..., origins]), np.nan
    )
    assert 0.02 < np.mean([over_horizons(a - b, 1) < 0.05 for a, b in losses]) < 0.08


def test_a_season_is_found_to_beat_the_last_value_beyond_luck():
    values = 100 + 30 * np.sin(np.arange(96) * np.pi / 6) + np.random.default_rng(5).normal(0, 2, 96)
    result = backtest(History(values), [Spec("holt_winters"), Spec("ses")], Plan())
    duel = result.compare(result.winner, result.naive)
    assert (result.winner.name, duel.gains, duel.p_value < 0.05) == ("holt_winters", True, True)


def _everything(seed):
    """A series that depends on this period's driver and peer, so that a glimpse of either would pay."""
    random = np.random.default_rng(seed)
    driver, peer = 50 + random.normal(0, 5, (2, 66))
    values = 100 + 2 * driver + peer + np.roll(peer, 1) + np.arange(66) + random.normal(0, 1, 66)
    plan = np.column_stack([np.roll(values, -1), np.roll(values, -2)]) + random.normal(0, 4, (66, 2))
    return values, driver, peer, plan


def _history(values, driver, peer, plan):
    return History(values, drivers={"driver": driver}, peers={"peer": peer}, sources={"plan": plan})


_QUICK = {
    "combination": {"members": ["ses", "dynamic_regression", "plan"], "method": "regression"},
    "compete": {"models": ["ses", "dynamic_regression"]},
}


@pytest.mark.parametrize("name", [name for name in MODELS if name != "multi_season"])
def test_nothing_after_an_origin_changes_the_forecast_made_at_it(name):
    """The actuals, driver, peer and source all take another course after 63 periods."""
    one, other = _everything(6), _everything(7)
    forked = [np.concatenate([a[:63], 1.5 * b[63:]]) for a, b in zip(one, other, strict=True)]
    first, second = (
        entry(backtest(_history(*data), [spec], Plan(3, 6), None, 2), name_of(spec)).forecasts
        for data in (one, forked)
        for spec in [Spec(name, _QUICK.get(name, {}))]
    )
    np.testing.assert_array_equal(first[:4], second[:4])
    assert name == "seasonal_naive" or first[4, 0] != second[4, 0], "the fork shows once it is in the past"
