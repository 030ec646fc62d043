"""Vector ARMA by maximum likelihood: z(t) = Σ Aᵢ·z(t−i) + e(t) + Σ Mⱼ·e(t−j).

The likelihood is exact for the MA side, and takes the first p periods as given.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from math import exp

import numpy as np
from scipy.linalg import lapack

from forecasting.model import BadSpec, CannotFit, Floats, Plain
from forecasting.models.joint.model import (
    JointModel,
    Method,
    Sample,
    SystemEstimate,
    arma_system,
    spectral_radius,
)
from forecasting.models.options import flag, one_of, wholes
from forecasting.stats.fit_report import ReportTable, coefficient_table, criteria, normal_log_likelihood
from forecasting.stats.marquardt import minimise

_MOST_AR, _MOST_MA = 2, 3
_PERIODS_A_TERM = 8  # of one equation, in the largest model that is tried
_MOST_SEARCHED, _MOST_GIVEN = 50, 150  # coefficients


@dataclass(frozen=True)
class Likelihood:
    """Of series at unit variance. A point is A, M, and the Cholesky factor of Σ over its first element."""

    values: Floats
    p: int
    q: int
    first: int  # periods taken as given

    def start(self) -> Floats:
        width = self.values.shape[1]
        root = np.linalg.cholesky(self.values.T @ self.values)
        return np.concatenate(
            [np.zeros((self.p + self.q) * width**2), (root / root[0, 0])[np.tril_indices(width)][1:]]
        )

    def unpacked(self, point: Floats) -> tuple[Floats, Floats, Floats]:
        width = self.values.shape[1]
        size = (self.p + self.q) * width**2
        matrices, root = point[:size].reshape(-1, width, width), np.zeros((width, width))
        root[np.tri(width, dtype=bool)] = [1, *point[size:]]
        return matrices[: self.p], matrices[self.p :], root

    def whitened(self, point: Floats) -> tuple[Floats, float] | None:
        """Independent errors of equal variance, and the factor that makes their squares the likelihood's."""
        (ar, ma, root), (count, width) = self.unpacked(point), self.values.shape
        filtered = self.values[self.first :].copy()
        for lag, matrix in enumerate(ar, 1):
            filtered -= self.values[self.first - lag : count - lag] @ matrix.T
        weights = np.hstack([root, *(ma @ root)])
        reach = weights.shape[1]
        covariances = np.vstack(
            [weights[:, skip:] @ weights[:, : reach - skip].T for skip in range(0, reach + 1, width)]
        )
        band = covariances[np.arange(reach)[:, None] + np.arange(width), np.arange(width)]
        factor, failed = lapack.dpbtrf(np.tile(band, len(filtered)), lower=1)
        if failed:
            return None
        return lapack.dtbtrs(factor, filtered.ravel(), uplo="L")[0], exp(np.log(factor[0]).mean())

    def residuals(self, point: Floats) -> Floats | None:
        found = self.whitened(point)
        return None if found is None else found[0] * found[1]


def _method(options: Plain) -> Method:
    order = wholes(options, "order", 0, 12, count=2)
    if order == (0, 0):
        raise BadSpec("The option 'order' needs an AR or an MA term.")
    criterion = (one_of(options, "criterion", ("aic", "bic")) or "bic").upper()
    return partial(
        _estimate, order=order, constant=flag(options, "constant") is not False, criterion=criterion
    )


def _estimate(
    sample: Sample, order: tuple[int, ...] | None, constant: bool, criterion: str
) -> SystemEstimate:
    mean = sample.values.mean(axis=0) * constant
    sample = replace(sample, values=sample.values - mean)
    tried = {} if order else _search(sample)
    if order:
        best = _fit(sample, order[0], order[1], first=order[0], tolerance=1e-10)
    else:
        best = min(tried.values(), key=lambda each: each.figures[criterion])
    rows = [[*key, each.figures["AIC"], each.figures["BIC"]] for key, each in tried.items()]
    tables = {"Candidate models": ReportTable(["p", "q", "AIC", "BIC"], rows)}
    return replace(best, system=replace(best.system, mean=mean), tables=tables)


def _search(sample: Sample) -> dict[tuple[int, int], SystemEstimate]:
    """Each order that the sample can bear, all over the same periods."""
    count, width = sample.values.shape
    most = max(min(count // (_PERIODS_A_TERM * width), _MOST_SEARCHED // width**2), 1)
    tried = {}
    for p, q in product(range(_MOST_AR + 1), range(_MOST_MA + 1)):
        if 0 < p + q <= most:
            with suppress(CannotFit):
                tried[p, q] = _fit(sample, p, q, first=_MOST_AR, tolerance=1e-4)
    if not tried:
        raise CannotFit(f"no stable model of {width} series can be estimated from {count} periods")
    return tried


def _fit(sample: Sample, p: int, q: int, first: int, tolerance: float) -> SystemEstimate:
    count, width = len(sample.values) - first, len(sample.names)
    terms = (p + q) * width
    if count < 2 * terms + width or terms * width > _MOST_GIVEN:
        raise CannotFit(f"order ({p},{q}) has too many coefficients for {width} series and {count} periods")
    scales = sample.values.std(axis=0)
    likelihood = Likelihood(sample.values / scales, p, q, first)
    found = minimise(likelihood.residuals, likelihood.start(), tolerance)
    whitened = likelihood.whitened(found.point)
    assert whitened is not None, "`minimise` ends on a point that is allowed"
    (errors, stretch), units = whitened, scales[:, None] / scales
    ar, ma, root = likelihood.unpacked(found.point)
    root = root * scales[:, None]
    system = arma_system(
        list(ar * units), list(ma * units), root @ root.T * (errors @ errors) / width / (count - terms)
    )
    if p and spectral_radius(system.transition) >= 1:
        raise CannotFit(f"order ({p},{q}) has no stationary estimate")
    names = [
        f"{side}({lag}) {name}"
        for side, top in (("AR", p), ("MA", q))
        for lag in range(1, top + 1)
        for name in sample.names
    ]
    own = (
        (np.concatenate(likelihood.unpacked(each)[:2]) * units)[:, sample.target].ravel()
        for each in (found.point, found.standard_errors)
    )
    log_likelihood = (
        normal_log_likelihood(float(errors @ errors) * stretch**2, errors.size) - count * np.log(scales).sum()
    )
    return SystemEstimate(
        system,
        f"{p},{q}",
        errors.reshape(count, width) @ root.T,
        coefficient_table(names, next(own), next(own), count - terms),
        {"Parameters": terms, **criteria(log_likelihood, count, terms * width)},
        {},
    )


VARMA = JointModel("varma", ("order", "constant", "criterion"), _method, lambda _: 1)
