import multiprocessing
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from forecasting import engine
from forecasting.model import BadSpec, CannotFit, Fitted, Forecast, History, Spec
from forecasting.models.smoothing.model import Smoothing
from service.runtime import workers

NAN = np.nan
RISING = History(100 + 2 * np.arange(40.0) + np.resize([1, -2, 3, 0, -1], 40))


def history(*values, **facts):
    return History(np.array(values, dtype=float), **facts)


def test_a_model_that_does_not_suit_gives_way_to_one_under_its_own_name():
    fitted = engine.fit(history(4, 6, 5), Spec("holt_winters"))
    assert (fitted.model, fitted.label) == ("mean", "mean")
    assert fitted.notes == ["holt_winters could not be used: it needs two full seasons, 24 values."]


def test_a_strict_fit_has_no_fallback():
    with pytest.raises(CannotFit, match="two full seasons"):
        engine.fit_strictly(history(4, 6, 5), Spec("holt_winters"))


def test_a_crash_inside_a_model_becomes_a_fallback_with_its_reason(monkeypatch):
    monkeypatch.setattr(Smoothing, "fit", lambda *_: np.linalg.inv(np.zeros((2, 2))))
    fitted = engine.fit(RISING, Spec("holt"))
    assert fitted.model == "auto"
    assert "LinAlgError" in fitted.notes[0]


@pytest.mark.parametrize(("value", "reason"), [(NAN, "not finite"), (1e9, "out of all proportion")])
def test_a_model_that_forecasts_nonsense_is_not_used(monkeypatch, value, reason):
    monkeypatch.setattr(Smoothing, "predict", lambda *_: Forecast(*np.full((3, 12), value)))
    fitted = engine.fit(RISING, Spec("holt"))
    assert fitted.model == "auto"
    assert reason in fitted.notes[0]


def test_a_model_whose_estimates_cannot_be_stored_is_not_used(monkeypatch):
    monkeypatch.setattr(Smoothing, "fit", lambda *_: Fitted("holt", "holt", {"alpha": NAN}))
    assert "estimates are not finite" in engine.fit(RISING, Spec("holt")).notes[0]


def test_a_state_that_has_overflowed_still_gives_a_finite_forecast():
    fitted = engine.fit(RISING, Spec("holt"))
    broken = replace(fitted, state=fitted.state | {"trend": NAN})
    assert engine.predict(broken, RISING, 2).mean.tolist() == [RISING.values[-1]] * 2


@pytest.mark.parametrize("values", [(), (NAN, NAN)])
def test_only_a_history_without_a_value_cannot_be_fitted(values):
    with pytest.raises(CannotFit):
        engine.fit(history(*values))


@pytest.mark.parametrize("spec", [Spec("oracle"), Spec("ses", {"window": 0}), Spec("ses", {"window": "all"})])
def test_a_bad_spec_is_never_hidden_by_a_fallback(spec):
    with pytest.raises(BadSpec):
        engine.fit(RISING, spec)


def test_a_window_hides_older_periods_for_good():
    fitted = engine.fit(history(1000, 1000, 1, 2, 3), Spec("mean", {"window": 3}))
    longer = history(1000, 1000, 1, 2, 3, 6)
    assert (fitted.seen, fitted.skipped) == (5, 2)
    assert engine.predict(engine.forward(fitted, longer), longer, 1).mean == [3]
    assert engine.predict(engine.restate(fitted, longer), longer, 1).mean == [3]


def test_an_empty_window_falls_back_to_the_last_value_known():
    known = history(5, 7, NAN, NAN)
    fitted = engine.fit(known, Spec("mean", {"window": 2}))
    assert fitted.label == "naive"
    assert engine.predict(fitted, known, 1).mean == [7]


def test_leading_blanks_change_nothing():
    padded = History(np.concatenate([[NAN] * 5, RISING.values]), start=-5)
    plain, shifted = (engine.predict(engine.fit(known), known, 6) for known in (RISING, padded))
    np.testing.assert_array_equal(shifted.upper, plain.upper)


def test_restating_takes_in_a_revised_actual():
    fitted, revised = engine.fit(history(1, 2, 3), Spec("mean")), history(7, 2, 3)
    assert engine.predict(engine.restate(fitted, revised), revised, 1).mean == [4]


def test_a_model_cannot_be_rolled_backwards():
    with pytest.raises(ValueError, match="seen 40 periods"):
        engine.forward(engine.fit(RISING), RISING.until(30))


@pytest.mark.parametrize("name", ["auto", "holt"])
def test_nothing_goes_below_zero_unless_the_series_may_be_negative(name):
    falling = History(np.arange(120.0, 0, -10))
    fitted = engine.fit(falling, Spec(name))
    assert engine.predict(fitted, falling, 4).lower.min() == 0
    assert engine.predict(fitted, replace(falling, may_be_negative=True), 4).mean[-1] < 0


def test_a_negative_actual_shows_that_the_series_may_be_negative():
    known = history(3, -2, -4)
    assert engine.predict(engine.fit(known, Spec("naive")), known, 1).mean == [-4]


def test_a_rolled_forecast_sees_nothing_after_its_origin():
    fitted = engine.fit(RISING.until(30))
    changed = History(np.concatenate([RISING.values[:35], RISING.values[35:] * 3]))
    before, after = (dict(engine.roll(fitted, known, 3)) for known in (RISING, changed))
    assert list(before) == list(range(30, 41))
    assert [count for count in before if (before[count].upper != after[count].upper).any()] == [
        *range(36, 41)
    ]


@pytest.fixture
def eager_workers(monkeypatch):
    monkeypatch.setattr(workers, "_SECONDS_TO_MEASURE", -1)
    monkeypatch.setattr(workers, "_SECONDS_TO_REPAY_A_WORKER", 1e-12)
    monkeypatch.setattr(workers, "_cores", lambda: 2)


def test_a_small_batch_starts_no_process():
    assert workers.map_jobs(lambda job: (job, os.getpid()), [1, 2, 3], "Work") == [
        (job, os.getpid()) for job in (1, 2, 3)
    ]


def test_other_processes_fit_the_very_same_models_in_order(eager_workers):
    jobs = [RISING.until(count) for count in range(30, 38)]
    assert workers.map_jobs(engine.fit, jobs, "Fitting") == [engine.fit(job) for job in jobs]
    assert not multiprocessing.active_children()


def process_of(_):
    return os.getpid()


def test_one_worker_helps_this_process_through_several_batches(eager_workers):
    with workers.keeping_workers():
        first, second = (set(workers.map_jobs(process_of, range(8), "Work")) for _ in range(2))
    assert first == second
    assert len(first - {os.getpid()}) == 1
    assert not multiprocessing.active_children()


def test_the_work_of_a_dead_worker_is_done_here(eager_workers, monkeypatch):
    pool = workers.ProcessPoolExecutor
    monkeypatch.setattr(
        workers, "ProcessPoolExecutor", lambda count, context, _: pool(count, context, os._exit, (1,))
    )
    assert workers.map_jobs(abs, range(-6, 0), "Work") == [6, 5, 4, 3, 2, 1]


def test_the_default_model_and_arima_do_not_load_statsmodels():
    program = """
import sys, numpy
from forecasting import engine, model, reestimation
history = model.History(100 + numpy.random.default_rng(1).normal(size=48), "monthly", 0)
for name in ("auto", "arima"):
    engine.predict(engine.fit_strictly(history, model.Spec(name)), history, 3, 95)
sys.exit("statsmodels" in sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True)
