"""Sets sources against each other and the naive forecast, only where all forecast the same thing."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from service.domain.enums import ADJUSTED_SOURCE, OWN_SOURCE

SourceSet = tuple[str, ...]  # the sources beside the naive forecast, Forewatch first


def matched_errors_in(cells: pd.DataFrame) -> Iterator[tuple[SourceSet, pd.DataFrame]]:
    """Sums by series and horizon, over the periods that all the sources forecast at that horizon.

    Column 0 is the naive forecast's absolute error, and 1, 2, … are the sources'. `volume` is the absolute
    actual.
    """
    cells = cells.dropna(subset="naive")
    by_source = {str(source): part for source, part in cells.groupby("source")}
    own = by_source.setdefault(OWN_SOURCE, cells[:0])
    source_sets: dict[SourceSet, pd.DataFrame] = {(OWN_SOURCE,): own}
    source_sets |= {(OWN_SOURCE, source): own for source in by_source if source != OWN_SOURCE}
    source_sets |= {users: own[own["series_id"].isin(ids)] for users, ids in _several_users(cells).items()}
    for compared, first in source_sets.items():
        sums = _matched(first, compared[1:], by_source)
        if len(sums):
            yield compared, sums
        if len(compared) == 2:  # a source that looks further ahead than we do still meets the naive forecast
            theirs = by_source[compared[1]]
            if len(alone := theirs[~theirs["series_id"].isin(sums["series_id"])]):
                yield compared[1:], _matched(alone, (), by_source)


def few_horizons(horizons: Sequence[int]) -> list[int]:
    """At most about eight, the nearest and the furthest among them."""
    if len(horizons) <= 6:
        return list(horizons)
    return sorted({*horizons[:3], *{6, 9, 12, 24}.intersection(horizons), horizons[-1]})


def _several_users(cells: pd.DataFrame) -> dict[SourceSet, list[int]]:
    pairs = cells.loc[~cells["source"].isin([OWN_SOURCE, ADJUSTED_SOURCE]), ["series_id", "source"]]
    pairs = pairs.drop_duplicates()
    found = defaultdict(list)
    for series_id, sources in pairs[pairs.duplicated("series_id", keep=False)].groupby("series_id")["source"]:
        found[OWN_SOURCE, *sorted(sources)].append(series_id)
    return found


def _matched(first: pd.DataFrame, others: SourceSet, by_source: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    key = ["series_id", "horizon", "period"]
    shared = first[key].assign(
        volume=first["actual"].abs(), backtests=first["backtest"].astype(int), forecasts=1
    )
    shared[0], shared[1] = (first["actual"] - first["naive"]).abs(), first["error"].abs()
    for place, source in enumerate(others, 2):
        theirs = by_source[source][key].copy()
        theirs[place] = by_source[source]["error"].abs()
        shared = shared.merge(theirs, on=key)
    return shared.drop(columns="period").groupby(key[:2], as_index=False).sum()
