"""The result of `forewatch check --json`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any

from monitoring.charts.spec import Signal
from monitoring.charts.subgroups import mean_and_range
from service.alerts.verdicts import Examination, Verdict
from service.cli.output import finite
from service.domain.alerts import Finding
from service.domain.enums import AlertKind
from service.domain.language import Language
from service.evaluation.charts import Checked
from service.evaluation.overview import Overview
from service.evaluation.unmatched import Unmatched
from service.evaluation.unstored import expected_by_chance, signals_found
from service.reports.group_fields import group_fields
from service.reports.stories.story import story_of
from service.settings.subject import Subject

Iso = Callable[[int], str]


def result(examination: Examination, subgroup: int | None = None) -> dict[str, Any]:
    checked, verdicts, subjects = examination.charts, examination.verdicts, examination.subjects
    # Of two alerts in one period, the chart's own says more than the breach of a tolerance.
    oldest_first = sorted(
        verdicts, key=lambda v: (v.alert.last_period, v.alert.kind is not AlertKind.TOLERANCE)
    )
    latest = {verdict.checked: verdict.alert.finding for verdict in oldest_first}
    iso_for = cache(lambda calendar: cache(calendar.iso))
    return {
        "charts": [_chart(one, iso_for(one.calendar), latest.get(one), subgroup) for one in checked],
        "findings": [_finding(verdict, verdicts) for verdict in examination.news],
        "overall": [_overall(overview, subjects) for overview in examination.overviews],
        "unmatched": examination.unmatched and _unmatched(examination.unmatched),
        "not_yet_proven": [
            {
                "series": subjects[one.series_id].name,
                "miss": one.miss,
                "percent": one.percent,
                "value": one.money,
            }
            for one in examination.unproven
        ],
        "method": checked[0].spec.method,
        "h": checked[0].chart.h,
        "signals_found": signals_found(checked),
        "signals_by_chance": round(expected_by_chance(checked), 2),
    }


def _unmatched(unmatched: Unmatched) -> dict[str, Any]:
    sides = {
        side: {"periods": unmatched.periods(side), "series": [s.name for s in unmatched.largest_first(side)]}
        for side in ("unsold", "unplanned")
    }
    return sides | finite({"wape": unmatched.miss})


def _overall(overview: Overview, subjects: Mapping[int, Subject]) -> dict[str, Any]:
    return {
        "source": overview.source,
        "frequency": overview.calendar.frequency,
        "series": overview.series,
        **{end: overview.calendar.iso(getattr(overview, end)) for end in ("first", "last", "recent_from")},
        "measure": overview.level.name.lower(),
        **finite({"wape": overview.miss, "bias": overview.bias}),
        "unpriced": [subjects[series_id].name for series_id in overview.unpriced],
        "not_watched": overview.unwatched,
    }


def _finding(verdict: Verdict, verdicts: Sequence[Verdict]) -> dict[str, Any]:
    alert, subject = verdict.alert, verdict.checked.subject
    story = story_of(alert, subject, Language())
    return {
        "series": subject.name or story.title,
        "group": group_fields(alert, subject) if alert.of_group else None,
        "takes_in": list(dict.fromkeys(v.checked.subject.name for v in verdicts if v.part_of is alert)),
        **{key: getattr(alert, key) for key in ("source", "horizon", "kind", "direction", "impact")},
        **_diagnosis(verdict.checked, alert.finding),
        "summary": story.headline,
        "advice": story.todo,
    }


def _diagnosis(checked: Checked, finding: Finding) -> dict[str, Any]:
    """`until` counts the chart's errors from 0, and is None while the fault lasts."""
    periods = checked.scored.periods
    until = int(periods.searchsorted(finding.until)) if finding.until < periods[-1] else None
    figures = {key: getattr(finding, key) for key in ("cause", "size", "low", "high", "percent", "factor")}
    return finite(figures) | {"since": checked.calendar.iso(finding.since), "until": until}


def _chart(checked: Checked, iso: Iso, finding: Finding | None, subgroup: int | None) -> dict[str, Any]:
    scored, shortfall, date = checked.scored, checked.shortfall, partial(_date, checked, iso)
    result = {
        "series": checked.subject.name,
        "source": scored.source,
        "horizon": scored.horizon,
        "last_horizon": scored.last_horizon,
        "n": checked.accuracy.n,
        "monitored": checked.chart.monitored,
        "periods_needed": checked.chart.periods_needed,
        "accuracy": vars(checked.accuracy),
        "signals": _signals(checked.chart.signals, date),
        "diagnosis": finding and _diagnosis(checked, finding),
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
