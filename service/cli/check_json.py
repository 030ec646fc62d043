"""The result of `forewatch check --json`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

from monitoring.charts.spec import Signal
from monitoring.charts.subgroups import mean_and_range
from service.cli.output import finite
from service.evaluation.check import (
    diagnosis_of,
    expected_by_chance,
    latest_signal,
    shortfall_of,
    signals_found,
    worst_first,
)
from service.evaluation.pairing import Checked

_DIAGNOSED = 50  # the worst charts only, so that a fleet is checked about as fast as it is read

Iso = Callable[[int], str]


def result(checked: list[Checked], subgroup: int | None = None) -> dict[str, Any]:
    diagnosed = set(worst_first(checked)[:_DIAGNOSED])
    iso_for = cache(lambda calendar: cache(calendar.iso))
    return {
        "charts": [_chart(one, iso_for(one.calendar), one in diagnosed, subgroup) for one in checked],
        "method": checked[0].spec.method,
        "h": checked[0].chart.h,
        "signals_found": signals_found(checked),
        "signals_by_chance": round(expected_by_chance(checked), 2),
    }


def _chart(checked: Checked, iso: Iso, diagnosed: bool, subgroup: int | None) -> dict[str, Any]:
    scored, shortfall = checked.scored, shortfall_of(checked)
    date = partial(_date, checked, iso)
    signal = latest_signal(checked)
    diagnosis = diagnosis_of(checked, signal) if signal and diagnosed else None
    result = {
        "series": scored.series,
        "source": scored.source,
        "horizon": scored.horizon,
        "last_horizon": scored.last_horizon or scored.horizon,
        "n": checked.accuracy.n,
        "monitored": checked.chart.monitored,
        "accuracy": vars(checked.accuracy),
        "signals": _signals(checked.chart.signals, date),
        "diagnosis": diagnosis and finite(vars(diagnosis)) | {"since": date(diagnosis.since)},
        "worse_than_naive": shortfall and finite(vars(shortfall)),
    }
    if subgroup:
        grouped = mean_and_range(scored.errors, subgroup, checked.spec)
        result["mean_and_range"] = grouped and vars(grouped) | {"signals": _signals(grouped.signals, date)}
    return result


def _signals(signals: Sequence[Signal], date: Iso) -> list[dict[str, Any]]:
    return [{"date": date(s.index), "kind": s.kind, "direction": s.direction} for s in signals]


def _date(checked: Checked, iso: Iso, index: int) -> str:
    return iso(int(checked.scored.periods[index]))
