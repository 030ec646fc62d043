"""Why each numerical piece that a library also offers is our own: both, timed in the same run.

python benchmarks/libraries.py

Times are processor time, on the electricity series of the tests or on seeded noise of the same length.
"""

from __future__ import annotations

import resource
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy import optimize
from statsmodels.api import OLS
from statsmodels.stats import diagnostic, stattools
from statsmodels.tsa.api import SARIMAX, VARMAX, ExponentialSmoothing, kpss

from forecasting import engine
from forecasting.model import History, Spec
from forecasting.models.arima import estimation
from forecasting.stats import differencing, least_squares, marquardt, residual_tests

ELECTRICITY = Path(__file__).parent.parent / "tests/data/celesc/actuals.csv"
Job = Callable[[], object]


def milliseconds(job: Job) -> float:
    """The mean of as many runs as fit in a tenth of a second, after one that loads and compiles."""
    job()
    began, runs = time.process_time(), 0
    while (spent := time.process_time() - began) < 0.1:
        job()
        runs += 1
    return 1000 * spent / runs


def import_seconds(modules: str) -> float:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run([sys.executable, "-c", f"import {modules}"], check=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def scipy_minimise(function: Callable, start: np.ndarray, tolerance: float = 1e-9) -> marquardt.Minimum:
    """SciPy's Levenberg-Marquardt in place of ours. It cannot be refused a point, so that costs a penalty."""
    if not len(start):
        return marquardt.minimise(function, start)
    penalty = 1e3 * function(start)
    found = optimize.least_squares(
        lambda point: penalty if (residuals := function(point)) is None else residuals,
        start,
        method="lm",
        ftol=tolerance,
    )
    variance = 2 * found.cost / (len(found.fun) - len(start))
    errors = np.sqrt(variance * np.diag(np.linalg.pinv(found.jac.T @ found.jac)).clip(0))
    return marquardt.Minimum(found.x, found.fun, errors)


def models(values: np.ndarray) -> dict[str, tuple[Job, Job]]:
    history = History(values, "monthly", 0)
    peer = values * np.random.default_rng(1).normal(1, 0.03, len(values))
    group, pair = History(values, "monthly", 0, peers={"peer": peer}), np.diff([values, peer]).T
    airline = Spec("arima", {"order": [0, 1, 1], "seasonal_order": [0, 1, 1]})

    def search_with_scipy() -> None:
        with patch.object(estimation, "minimise", scipy_minimise):
            engine.fit_strictly(history, Spec("arima"))

    return {
        "One seasonal ARIMA": (
            lambda: engine.fit_strictly(history, airline),
            lambda: SARIMAX(values, order=(0, 1, 1), seasonal_order=(0, 1, 1, 12)).fit(disp=False),
        ),
        "Holt-Winters": (
            lambda: engine.fit_strictly(history, Spec("holt_winters")),
            lambda: ExponentialSmoothing(values, trend="add", seasonal="mul", seasonal_periods=12).fit(),
        ),
        "VARMA(1,1) of two series": (
            lambda: engine.fit_strictly(group, Spec("varma", {"order": [1, 1], "seasonal": False})),
            lambda: VARMAX(pair / pair.std(axis=0), order=(1, 1)).fit(disp=False),
        ),
        "Levenberg-Marquardt in an ARIMA search": (
            lambda: engine.fit_strictly(history, Spec("arima")),
            search_with_scipy,
        ),
    }


def statistics(count: int) -> dict[str, tuple[Job, Job]]:
    """What a model search runs again for each candidate."""
    noise, *columns = np.random.default_rng(1).normal(size=(31, count))
    columns[0] = np.ones(count)
    design, matrix = {str(place): column for place, column in enumerate(columns)}, np.column_stack(columns)
    general = least_squares.ols(noise, design)

    def refit_after_each_deletion() -> None:
        kept = matrix
        while kept.shape[1] > 1 and (p_values := OLS(noise, kept).fit().pvalues).max() > 0.05:
            kept = np.delete(kept, p_values.argmax(), axis=1)

    return {
        "One path of deletions from 30 terms": (
            lambda: least_squares._backward_elimination(general, (), 0.05),
            refit_after_each_deletion,
        ),
        "Ljung-Box": (
            lambda: residual_tests.ljung_box(noise, 24),
            lambda: diagnostic.acorr_ljungbox(noise, [24]),
        ),
        "KPSS": (lambda: differencing.kpss(noise), lambda: kpss(noise, nlags=2)),
        "Jarque-Bera": (lambda: residual_tests.jarque_bera(noise), lambda: stattools.jarque_bera(noise)),
    }


def main() -> None:
    warnings.simplefilter("ignore")
    values = pd.read_csv(ELECTRICITY)["actual"].to_numpy(float)
    print(f"{'':40}{'ours, ms':>10}{'library':>10}{'ratio':>8}")
    for name, jobs in (models(values) | statistics(len(values))).items():
        ours, theirs = map(milliseconds, jobs)
        print(f"{name:40}{ours:10.2f}{theirs:10.2f}{theirs / ours:8.1f}")
    loaded = "pandas, scipy.special, scipy.linalg"
    extra = import_seconds(f"{loaded}, statsmodels.regression.linear_model") - import_seconds(loaded)
    print(f"Importing statsmodels costs each process {extra:.2f} s more.")


if __name__ == "__main__":
    main()
