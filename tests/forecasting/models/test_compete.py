import numpy as np
import pytest

from forecasting import engine
from forecasting.evaluation.contestants import needs_peers
from forecasting.model import BadSpec, History, Spec
from forecasting.models.combination.model import reweigh

NOISE = np.random.default_rng(1).normal(0, 2, 84)


def compete(history, **options):
    return engine.fit(history, Spec("compete", options))


def test_the_winner_is_named_and_refitted_on_everything():
    history = History(100 + 3 * np.arange(84) + NOISE)
    fitted = compete(history, models=["ses", "trend"])
    line = np.polyfit(np.arange(84), history.values, 1)
    assert fitted.label.startswith("compete: trend")
    assert engine.predict(fitted, history, 3).mean == pytest.approx(np.polyval(line, [84, 85, 86]))
    assert fitted.parameters["report"]["tables"]["The backtest, best first"]["rows"][0][0] == "trend"


def test_the_last_value_wins_when_nothing_beats_it_although_nobody_listed_it():
    history = History(np.concatenate([np.arange(200.0, 140, -1), np.full(24, 141.0)]))
    assert compete(history, models="trend").label == "compete: naive"


def test_the_winning_window_stays_when_the_model_rolls_forward():
    history = History(np.concatenate([np.full(30, 100.0), 100 + 5 * np.arange(54)]) + NOISE)
    fitted = compete(history.until(80), models=["trend"], windows=[24, 60], holdout=12)
    line = np.polyfit(np.arange(56, 80), history.values[56:80], 1)
    moved = engine.restate(engine.forward(fitted, history), history)
    assert moved.label.startswith("compete: trend") and moved.label.endswith("last 24 periods")
    assert engine.predict(moved, history, 1).mean == pytest.approx(np.polyval(line, [84]))


def test_a_source_may_top_the_table_but_the_best_model_is_taken():
    values = 100 + 3 * np.arange(84) + NOISE
    history = History(values, sources={"oracle": np.roll(values, -1)[:, None]})
    assert compete(history, models=["trend"], horizon=1).label.startswith("compete: trend")


def test_a_combination_that_won_can_be_reweighed():
    history = History(100 + 3 * np.arange(84) + NOISE)
    fitted = compete(history.until(72), models=[{"model": "combination", "members": ["trend", "holt"]}])
    again = reweigh(fitted, history)
    assert again.label.startswith("compete: combination")
    assert again.parameters["weights"] != fitted.parameters["weights"]


def test_a_history_too_short_to_test_falls_back_under_the_rules_own_name():
    fitted = compete(History(np.array([4.0, 6, 5])))
    assert not fitted.label.startswith("compete")
    assert "at least 4 values" in fitted.notes[0]


@pytest.mark.parametrize("options", [{"criterion": "r2"}, {"models": ["magic"]}, {"windows": [0]}, {"a": 1}])
def test_a_bad_option_is_refused(options):
    with pytest.raises(BadSpec):
        compete(History(100 + NOISE), **options)


def test_a_joint_model_inside_another_still_asks_for_its_peers():
    assert needs_peers(Spec("compete", {"models": [{"model": "combination", "members": ["ses", "var"]}]}))
    assert not needs_peers(Spec("combination", {"members": ["ses", "planner"]}))
