"""How shorter periods make a longer one: sales add up, but power, prices and stock do not."""

from __future__ import annotations

import re
from enum import StrEnum
from functools import lru_cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

_RATE = re.compile(r"\b(per|por|percent|index|índice)\b|[/%°]", re.IGNORECASE)
_POWER_OR_PRICE = re.compile(
    r"(?<![^\W_])([kmg](w|va|var)|[kmg]w ?m[eé]d(io)?|power|pot[eê]ncia|leistung|puissance"
    r"|prices?|pre[cç]os?|precios?|preis|prix|temperatur[ea]?)(?![^\W_])",
    re.IGNORECASE,
)
_ENERGY = re.compile(r"(?<![^\W_])[kmgt]wh(?![^\W_])", re.IGNORECASE)
_STOCK = re.compile(
    r"(?<![^\W_])(stocks?|inventory|on.hand|balance|backlog|headcount|estoques?|saldo|inventario|existencias"
    r"|(lager)?bestand)(?![^\W_])",
    re.IGNORECASE,
)


class Aggregation(StrEnum):
    SUM = "sum"
    MEAN = "mean"
    LAST = "last"

    def of_runs(self, values: NDArray[np.float64], starts: NDArray[np.integer]) -> NDArray[np.float64]:
        """One figure for each run of `values`, which are in order of time. The runs begin at `starts`."""
        import numpy as np

        ends = np.append(starts[1:], len(values))
        if self is Aggregation.LAST:
            return values[ends - 1]
        sums = np.add.reduceat(values, starts)
        return sums if self is Aggregation.SUM else sums / (ends - starts)


def is_rate(unit: str) -> bool:
    """Prices, rates and indices are never added to each other, while two plants' power may be."""
    return bool(_RATE.search(unit))


@lru_cache(maxsize=1024)
def aggregation_of(unit: str) -> Aggregation:
    """Over time, by a unit or a column's heading. Never give an item's name, which may be "Chicken stock"."""
    if is_rate(unit) or (_POWER_OR_PRICE.search(unit) and not _ENERGY.search(unit)):
        return Aggregation.MEAN
    return Aggregation.LAST if _STOCK.search(unit) else Aggregation.SUM


def adds_up_over_time(unit: str) -> bool:
    return aggregation_of(unit) is Aggregation.SUM
