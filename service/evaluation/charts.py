"""The control charts of stored series."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from forecasting.model import SEASONS
from monitoring.accuracy import accuracy, mase_scale
from monitoring.charts.engine import chart_many
from monitoring.charts.spec import DEFAULT_BASELINE, ChartSpec
from monitoring.charts.tolerance import with_breaches
from service.domain.enums import OWN_SOURCE
from service.evaluation.pairing import Checked, Scored
from service.store.records import Record


def charts_of(records: Sequence[Record]) -> dict[int, list[Checked]]:
    """By series id. A series' users' sources come before its own, and shorter horizons first."""
    alike: defaultdict[ChartSpec, list[tuple[Record, Scored]]] = defaultdict(list)
    for record in records:
        for scored, lead_time in _scored(record):
            alike[record.policy.chart_spec(lead_time, SEASONS[record.calendar.frequency])].append(
                (record, scored)
            )
    found: dict[int, list[Checked]] = {record.id: [] for record in records}
    for spec, members in alike.items():
        charts = chart_many([s.errors for _, s in members], spec, [s.periods for _, s in members])
        for (record, scored), chart in zip(members, charts, strict=True):
            if _under_contract(record, scored) and (tolerance := record.policy.tolerance_for(scored.source)):
                chart = with_breaches(chart, scored.actuals, scored.forecasts, tolerance)
            scale = mase_scale(record.values, spec.season)
            measures = accuracy(scored.actuals, scored.forecasts, scored.previous, scale)
            found[record.id].append(Checked(scored, record.calendar, spec, chart, measures))
    for checked in found.values():
        checked.sort(key=lambda c: (c.scored.source == OWN_SOURCE, c.scored.source, c.scored.horizon))
    return found


def horizons_charted(record: Record, source: str) -> list[int]:
    shortest = 1 if source == OWN_SOURCE else record.rhythms[source].shortest
    return sorted({max(horizon, shortest) for horizon in record.policy.horizons or (1,)})


def _scored(record: Record) -> Iterator[tuple[Scored, int]]:
    """Each chart's errors, with the horizon that its forecasts typically have.

    A chart takes, for each period, the newest forecast made at least its horizon ahead and within one of
    the source's rounds of that. So a budget made once a year is scored in all twelve months.
    """
    explained = [period for event in record.events for period in range(event.period, event.through + 1)]
    explained += [event.to_period for event in record.events if event.to_period is not None]
    for source, issued in record.forecasts.items():
        step = 1 if source == OWN_SOURCE else record.rhythms[source].step
        usable = np.isfinite(record.actuals_at(issued.periods))
        if explained:
            usable &= ~np.isin(issued.periods, explained)
        for horizon in horizons_charted(record, source):
            rows = np.flatnonzero(usable & (issued.horizons >= horizon) & (issued.horizons < horizon + step))
            rows = rows[np.lexsort((-issued.editions[rows], issued.horizons[rows], issued.periods[rows]))]
            periods, newest = np.unique(issued.periods[rows], return_index=True)
            if not len(periods):
                continue
            ahead = issued.horizons[rows[newest]]
            actuals, previous, at_origin = (record.actuals_at(periods - back) for back in (0, 1, ahead))
            forecasts = issued.values[rows[newest]]
            scored = Scored(
                record.name, source, horizon, periods, actuals, forecasts, previous, at_origin=at_origin
            )
            yield scored, round(float(ahead[:DEFAULT_BASELINE].mean()))


def _under_contract(record: Record, scored: Scored) -> bool:
    """A contract that names no source binds the users' sources, and our own only where there is none."""
    contract = record.policy.tolerance
    if contract is None or scored.horizon != horizons_charted(record, scored.source)[0]:
        return False
    return scored.source != OWN_SOURCE or contract.source == OWN_SOURCE or not record.rhythms
