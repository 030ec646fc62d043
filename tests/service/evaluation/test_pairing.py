import numpy as np
import pandas as pd

from service.evaluation.pairing import Actuals, by_chart, newest_editions, pair

ACTUALS = Actuals(
    {9: (0, np.array([10.0, 20, 30])), 4: (-1, np.array([5.0, np.nan, 7])), 7: (0, np.empty(0))}
)


def forecasts(*rows, more=()):
    return pd.DataFrame(rows, columns=["series_id", "source", "horizon", "period", "forecast", *more])


def test_each_series_source_and_horizon_is_scored_oldest_first():
    made = forecasts(
        (9, "b", 1, 2, 25), (9, "b", 2, 2, 21), (9, "b", 1, 1, 22), (9, "a", 1, 1, 0), (4, "b", 1, -1, 4)
    )
    pairs = pair(made, ACTUALS)
    scored = by_chart(pairs, pairs["horizon"].to_numpy())
    assert [(s.series_id, s.source, s.horizon, s.periods.tolist(), s.errors.tolist()) for s in scored] == [
        (4, "b", 1, [-1], [1]),
        (9, "a", 1, [1], [20]),
        (9, "b", 1, [1, 2], [-2, 5]),
        (9, "b", 2, [2], [9]),
    ]
    assert np.isnan(scored[0].previous).all()
    assert (scored[3].previous.tolist(), scored[3].naive.tolist()) == ([20], [10])


def test_of_a_charts_forecasts_for_one_period_the_latest_counts():
    pairs = pair(forecasts((9, "b", 2, 2, 21), (9, "b", 1, 2, 25), (9, "b", 2, 1, 22)), ACTUALS)
    (scored,) = by_chart(pairs, np.ones(3, int))
    assert (scored.horizons.tolist(), scored.errors.tolist()) == ([2, 1], [-2, 5])


def test_the_newest_edition_counts():
    made = forecasts((9, "b", 1, 2, 28, 5), (9, "b", 1, 2, 25, 3), more=["edition"])
    assert pair(newest_editions(made), ACTUALS)["error"].tolist() == [2]


def test_a_forecast_with_no_actual_or_made_in_hindsight_is_not_scored():
    made = forecasts(
        (9, "a", 1, 3, 1), (9, "a", 0, 1, 1), (4, "a", 1, 0, 1), (4, "a", 1, -2, 1), (7, "a", 1, 0, 1)
    )
    assert pair(made, ACTUALS).empty
