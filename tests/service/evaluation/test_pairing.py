import numpy as np
import pandas as pd

from service.evaluation.pairing import score


def actuals(*rows, more=()):
    return pd.DataFrame(rows, columns=["series", "period", "value", *more])


def forecasts(*rows):
    return pd.DataFrame(rows, columns=["series", "source", "origin", "period", "value"])


def test_each_series_source_and_horizon_is_scored_oldest_first():
    scored = score(
        actuals((9, 2, 30.0), (9, 1, 20.0), (9, 0, 10.0), (4, -1, 5.0), (7, 1, 1.0)),
        forecasts(
            (9, "b", 1, 2, 25.0),
            (9, "b", 0, 2, 21.0),
            (9, "b", 0, 1, 22.0),
            (9, "a", 0, 1, 0.0),
            (4, "b", -2, -1, 4.0),
        ),
    )
    assert [(s.series, s.source, s.horizon, s.periods.tolist(), s.errors.tolist()) for s in scored] == [
        (4, "b", 1, [-1], [1]),
        (9, "a", 1, [1], [20]),
        (9, "b", 1, [1, 2], [-2, 5]),
        (9, "b", 2, [2], [9]),
    ]
    assert np.isnan(scored[0].previous).all()
    assert (scored[3].previous.tolist(), scored[3].at_origin.tolist()) == ([20], [10])


def test_the_latest_published_actual_counts():
    revised = actuals(("a", 1, 3050.0, "2024-03-01"), ("a", 1, 305.0, "2024-02-01"), more=["known_on"])
    assert score(revised, forecasts(("a", "plan", 0, 1, 3000.0)))[0].errors.tolist() == [50]


def test_a_forecast_with_no_actual_or_made_in_hindsight_is_not_scored():
    made = forecasts(("a", "plan", 1, 2, 1.0), ("a", "plan", 1, 1, 1.0), ("b", "plan", 0, 1, 1.0))
    assert score(actuals(("a", 1, 1.0)), made) == []
    assert score(actuals(), made) == []
