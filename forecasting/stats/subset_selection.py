"""Chooses the regressors of a series that wanders, by how well they predict periods that are left out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from forecasting.model import Floats

# A block must cut the squared errors by both: n·ln(before ÷ after) as by BIC with a few hundred values, and
# a share that is worth having however long the series.
_EVIDENCE, _LEAST_GAIN = 6.0, 0.03
_ROWS_A_COLUMN = 5
_MOST_LEVERAGE = 0.95


@dataclass(frozen=True)
class Selection:
    weights: dict[int, Floats]  # by the position of each chosen block, one for each of its columns
    score: float  # lower is better; comparable between filters of one series


def filtered(table: Floats, memory: int, groups: NDArray[np.int64]) -> tuple[Floats, Floats]:
    """Each row but the first, less the mean of the `memory` before it and then less the mean of its group.

    That takes out the level and the season. The second result is the leverage that the groups cost each row.
    """
    sums = np.cumsum(np.vstack([np.zeros(table.shape[1]), table]), axis=0)
    ends = np.arange(1, len(table))
    starts = np.maximum(ends - memory, 0)
    rows = table[1:] - (sums[ends] - sums[starts]) / (ends - starts)[:, None]
    groups = groups[1:] + 1
    groups = np.where(np.bincount(groups)[groups] > 1, groups, 0)  # those that stand alone share a mean
    counts = np.bincount(groups)
    totals = np.zeros((len(counts), table.shape[1]))
    np.add.at(totals, groups, rows)
    return rows - totals[groups] / counts[groups, None], 1 / counts[groups]


def select(target: Floats, blocks: Sequence[Floats], leverage: Floats) -> Selection:
    """Adds the best block of columns for as long as it clearly cuts the leave-one-out errors (PRESS)."""
    chosen: list[int] = []
    score = _score(target, leverage)
    cost = max(_EVIDENCE / len(target), _LEAST_GAIN)
    while True:
        trials = {}
        for index in (index for index in range(len(blocks)) if index not in chosen):
            design = np.hstack([blocks[each] for each in (*chosen, index)])
            if design.shape[1] * _ROWS_A_COLUMN <= len(target):
                basis = _orthonormal(design)
                residuals = target - basis @ (basis.T @ target)
                trials[index] = _score(residuals, leverage + (basis**2).sum(axis=1))
                trials[index] += cost * (len(chosen) + 1)
        best = min(trials, key=trials.__getitem__, default=None)
        if best is None or trials[best] >= score:
            return Selection(_weights(target, blocks, chosen), score)
        chosen, score = [*chosen, best], trials[best]


def _score(residuals: Floats, leverage: Floats) -> float:
    return float(np.log(np.mean((residuals / (1 - np.minimum(leverage, _MOST_LEVERAGE))) ** 2) + 1e-18))


def _orthonormal(design: Floats) -> Floats:
    vectors, sizes, _ = np.linalg.svd(design, full_matrices=False)
    return vectors[:, sizes > 1e-7]


def _weights(target: Floats, blocks: Sequence[Floats], chosen: list[int]) -> dict[int, Floats]:
    if not chosen:
        return {}
    weights = np.linalg.lstsq(np.hstack([blocks[index] for index in chosen]), target, rcond=1e-7)[0]
    edges = np.cumsum([blocks[index].shape[1] for index in chosen])
    return dict(zip(chosen, np.split(weights, edges[:-1]), strict=True))
