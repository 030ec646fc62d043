import numpy as np
import pytest

from forecasting.correction import PlanRecord, recommend


def sales(series=40, months=24, seed=0, level=100):
    return np.random.default_rng(seed).normal(level, 3, (series, months))


def corrected(actuals, plan, own=None, leads=(1,), groups=()):
    """What is recommended now, by series and lead, for a plan that never changes."""

    def steady(figure):
        return {lead: np.ones(actuals.shape) * np.reshape(figure, (-1, 1)) for lead in leads}

    made = recommend(PlanRecord(actuals, steady(plan), {} if own is None else steady(own), groups, 12))
    return np.array([made[lead][:, -1] for lead in leads]).T


def test_a_plan_that_is_always_a_tenth_too_high_is_brought_down_at_every_lead():
    assert corrected(sales(), 110, leads=(1, 2, 3)).mean(axis=0) == pytest.approx([100] * 3, abs=1)


def test_one_series_is_evidence_enough_for_a_plain_bias():
    assert corrected(sales(1, 12), 120)[0, 0] == pytest.approx(100, abs=5)


@pytest.mark.parametrize("months", [1, 2, 3])
def test_without_evidence_it_is_exactly_the_plan(months):
    assert (corrected(sales(months=months), 110, own=100) == 110).all()


def test_a_plan_whose_errors_are_noise_is_left_alone():
    assert (corrected(sales(), 100) == 100).all()


def test_it_moves_towards_our_forecast_only_where_that_has_been_the_better():
    actuals, random = sales(), np.random.default_rng(1)
    erratic, sound = random.normal(100, 20, actuals.shape), np.full(actuals.shape, 100.0)

    followed = recommend(PlanRecord(actuals, {1: erratic}, {1: sound}))[1][:, -1]
    ignored = recommend(PlanRecord(actuals, {1: sound}, {1: erratic}))[1][:, -1]

    assert np.abs(followed - 100).mean() < 0.25 * np.abs(erratic[:, -1] - 100).mean()
    assert np.abs(ignored - 100).mean() < 0.5


def test_a_series_without_a_record_takes_after_its_group():
    actuals, family = sales(), np.arange(40) % 2
    plans = np.where(family, 115.0, 100.0)[:, None] * np.ones(24)
    plans[:2, :-1] = np.nan

    sound, biased = recommend(PlanRecord(actuals, {1: plans}, {}, [family]))[1][:2, -1]

    assert sound == pytest.approx(100, abs=3)
    assert biased == pytest.approx(100, abs=5)


def test_a_later_actual_changes_nothing_that_was_recommended_before_it():
    actuals, plans = sales(), {lead: np.full((40, 24), 110.0) for lead in (1, 3)}
    revised = actuals.copy()
    revised[:, 18:] *= 2

    before, after = (recommend(PlanRecord(one, plans, {})) for one in (actuals, revised))

    for lead in plans:
        assert (before[lead][:, :18] == after[lead][:, :18]).all()
        assert (before[lead][:, 17] < 105).all()


def test_a_lead_with_no_record_takes_a_fading_part_of_the_nearest_correction():
    plans = {1: np.full((40, 24), 110.0), 6: np.full((40, 1), 110.0)}

    assert recommend(PlanRecord(sales(), plans, {}))[6].mean() == pytest.approx(110 - 10 * 1.5 / 6, abs=0.5)


def test_slow_movers_and_plans_of_nothing_are_left_as_they_are():
    actuals, plan = sales(), np.full(40, 110.0)
    actuals[0], plan[:2] = np.tile([0, 0, 3], 8), (1, 0)

    assert corrected(actuals, plan)[:2, 0].tolist() == [1, 0]


def test_one_wild_actual_does_not_carry_the_next_figure_away():
    actuals = sales()
    actuals[0, -1] = 1e9

    assert corrected(actuals, 110)[0, 0] == pytest.approx(100, abs=15)


def test_negative_series_and_rates_near_zero_are_corrected_the_right_way():
    assert corrected(sales(level=-100), -110).mean() == pytest.approx(-100, abs=1)
    assert corrected(sales(level=0) / 30, 0.3).mean() == pytest.approx(0, abs=0.1)
