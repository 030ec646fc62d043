import json

import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx
from scipy import stats
from statsmodels.stats import diagnostic, stattools
from statsmodels.tsa.api import VAR

from forecasting.model import CannotFit
from forecasting.stats import residual_tests as tests
from forecasting.stats.fit_report import Coefficient, criteria, fit_report
from forecasting.stats.least_squares import general_to_specific, ols, specification_tests

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


@pytest.fixture
def sample():
    random = np.random.default_rng(1)
    design = {"constant": np.ones(120), **{f"x{i}": random.normal(size=120) for i in range(8)}}
    return 3 + 2 * design["x0"] - design["x1"] + random.normal(size=120), design


@pytest.fixture
def reference(sample):
    target, design = sample
    return sm.OLS(target, np.column_stack(list(design.values()))).fit()


def pair(result):
    return result.statistic, result.p_value


def test_least_squares_agrees_with_statsmodels(sample, reference):
    found = ols(*sample)
    assert found.estimates == approx(reference.params)
    assert [each.standard_error for each in found.coefficients] == approx(reference.bse)
    assert [each.p_value for each in found.coefficients] == approx(reference.pvalues)
    assert found.figures["Adjusted R²"] == approx(reference.rsquared_adj)
    assert (found.figures["AIC"], found.figures["BIC"]) == approx((reference.aic, reference.bic))
    assert found.f_test(["x6", "x7"]).p_value == approx(float(reference.f_test(np.eye(9)[-2:]).pvalue))


def test_least_squares_leaves_out_gaps_and_repeated_terms():
    x = np.array([1.0, 2, 3, np.nan, 5])
    found = ols(np.array([2.0, 4, np.nan, 1, 10]), {"x": x, "twice": 2 * x})
    assert (found.terms, len(found.target), found.estimates[0]) == (("x",), 3, approx(2))


def test_least_squares_needs_more_rows_than_terms():
    with pytest.raises(CannotFit, match="too few"):
        ols(np.array([1.0, 2]), {"constant": np.ones(2), "x": np.array([1.0, 5])})


def test_tests_of_residuals_alone_agree_with_statsmodels_and_scipy(reference):
    errors = reference.resid + 0.1
    box = diagnostic.acorr_ljungbox(errors, [12], model_df=2).iloc[0]
    assert pair(tests.ljung_box(errors, 12, 2)) == approx(tuple(box))
    assert tests.durbin_watson(errors).statistic == approx(stattools.durbin_watson(errors))
    assert pair(tests.jarque_bera(errors)) == approx(tuple(stats.jarque_bera(errors)))
    assert pair(tests.zero_mean(errors)) == approx(tuple(stats.ttest_1samp(errors, 0)))
    levene = stats.levene(*errors.reshape(-1, 12).T, center="mean")
    assert pair(tests.equal_variance(errors, 12)) == approx(tuple(levene))


def test_tests_of_a_regression_agree_with_the_ready_made_ones_of_statsmodels(sample, reference):
    errors, design = reference.resid, reference.model.exog
    godfrey, arch, _, white, reset = map(pair, specification_tests(ols(*sample), 5))
    assert godfrey == approx(tuple(diagnostic.acorr_breusch_godfrey(reference, 5))[2:4])
    assert arch == approx(tuple(diagnostic.het_arch(errors, 5))[2:4])
    assert white == approx(diagnostic.het_breuschpagan(errors, np.hstack([design, design[:, 1:] ** 2]))[2:4])
    ramsey = diagnostic.linear_reset(reference, power=2, use_f=True)
    assert reset == approx((ramsey.fvalue, ramsey.pvalue))


def test_a_regression_on_no_terms_leaves_the_target_as_its_residuals():
    found = ols(np.array([1.0, -2, 2]), {})
    assert (found.residuals.tolist(), found.variance, found.coefficients) == ([1, -2, 2], 3, [])


def test_multivariate_normality_agrees_with_statsmodels():
    fitted = VAR(np.random.default_rng(2).standard_t(6, (150, 3)) @ np.tri(3)).fit(1)
    expected = fitted.test_normality()
    assert pair(tests.multivariate_normality(fitted.resid)) == approx(
        (expected.test_statistic, expected.pvalue)
    )


@pytest.mark.parametrize("test", [tests.jarque_bera, tests.lilliefors, tests.shapiro_wilk])
def test_normality_tests_tell_normal_scores_from_skewed_ones(test):
    shares = np.linspace(0.01, 0.99, 99)
    assert not test(stats.norm.ppf(shares)).failed
    assert test(stats.expon.ppf(shares)).failed


@pytest.mark.parametrize("errors", [np.zeros(30), np.array([1.0, 2]), np.full(30, np.nan)])
def test_a_sample_that_supports_no_test_fails_none(errors):
    alone = tests.durbin_watson, tests.jarque_bera, tests.lilliefors, tests.shapiro_wilk, tests.zero_mean
    lagged = tests.ljung_box, tests.equal_variance
    results = [test(errors) for test in alone] + [test(errors, 4) for test in lagged]
    assert all(np.isnan(result.p_value) and not result.failed for result in results)


def test_the_reduction_ends_where_refitting_after_each_deletion_ends(sample):
    target, design = sample
    terms = list(design)
    while (fit := sm.OLS(target, np.column_stack([design[t] for t in terms])).fit()).pvalues.max() > 0.05:
        del terms[fit.pvalues.argmax()]
    found = general_to_specific(target, design)
    assert list(found.specific.terms) == terms
    assert {"constant", "x0", "x1"} <= set(terms)
    assert len(found.tests) == 5 and found.failures == []


def test_the_reduction_keeps_what_it_is_told_to(sample):
    assert "x7" not in general_to_specific(*sample).specific.terms
    assert "x7" in general_to_specific(*sample, keep=["x7"]).specific.terms


def test_a_curve_fitted_by_a_line_passes_no_reduction(sample):
    target, design = sample
    assert "RESET" in general_to_specific(target + 0.8 * design["x0"] ** 2, design).failures


@pytest.mark.parametrize(
    ("log_likelihood", "count", "parameters", "aic", "schwarz"),
    [
        (-729.1966, 58, 3, 25.24816, 25.35473),
        (-745.5201, 59, 2, 25.33966, 25.41009),
        (-839.3509, 57, 2, 29.52109, 29.59277),
    ],
)
def test_criteria_match_momades_tables(log_likelihood, count, parameters, aic, schwarz):
    found = criteria(log_likelihood, count, parameters)
    assert (found["AIC per observation"], found["BIC per observation"]) == approx((aic, schwarz), abs=1e-5)


def test_a_report_holds_no_number_that_json_cannot():
    report = fit_report([Coefficient("x", np.float64(1))], {"R²": np.nan}, [tests.zero_mean(np.zeros(9))])
    assert json.loads(json.dumps(report, allow_nan=False)) == {
        "coefficients": [{"term": "x", "estimate": 1, "standard_error": None, "p_value": None}],
        "figures": {},
        "tests": [],
        "tables": {},
    }
