"""The result of `forewatch check` in a planner's words."""

from __future__ import annotations

import math
from pathlib import Path

from monitoring.charts.spec import Direction, Kind, Method, Signal
from monitoring.charts.subgroups import mean_and_range
from monitoring.diagnosis.fault import Cause, Diagnosis
from service.cli.output import print_sentence, print_table
from service.domain.language import Language
from service.evaluation.check import (
    RECENT,
    diagnosis_of,
    expected_by_chance,
    is_recent,
    latest_signal,
    shortfall_of,
    worst_first,
)
from service.evaluation.pairing import Checked

_ROWS = 20
_STORIES = 10
_EARLIER = 5
_ENGLISH = Language()
_ADVICE = {
    Cause.LEVEL_SHIFT: "It looks like a step to a new level: move the forecast by that amount.",
    Cause.DRIFT: "The gap is widening: review the trend in the forecast.",
    Cause.ONE_OFF: "It looks like a one-off: check that figure, and leave the forecast as it is.",
    Cause.SEASON: "The seasonal pattern seems to have changed: review it.",
    Cause.REPEATED_VALUE: "The actual repeats the one before it: check that it was not pasted twice.",
    Cause.ZERO: "The actual is zero: check that the figure is not just missing.",
    Cause.WRONG_SCALE: "The actual is about {factor} times the forecast: check the units of both.",
    Cause.SPREAD: "The misses go both ways: allow a wider margin.",
    Cause.UNCLEAR: "The figures do not show the cause.",
}


def print_result(checked: list[Checked], report: Path | None, subgroup: int | None = None) -> None:
    ranked = worst_first(checked)
    for paragraph in (_verdict(checked), _too_short(checked)):
        if paragraph:
            print_sentence(paragraph)
            print()
    for one in ranked[:_STORIES]:
        if sentences := _story(one) + (_in_subgroups(one, subgroup) if subgroup else []):
            print(_name(one))
            print_sentence(" ".join(sentences), "  ")
            print()
    columns = ["Series", "Source", "Ahead", "Periods", "Average miss", "Miss %", "Bias", "Signals"]
    print_table(columns, map(_row, ranked[:_ROWS]), text_columns=2)
    if len(ranked) > _ROWS:
        print(f"These are the worst {_ROWS} of {len(ranked):,}. --json lists them all.")
    print("\nMiss % is all the misses as a share of all the actuals (WAPE).")
    print("Bias is the average of actual − forecast: above zero, the forecast was too low.")
    print(f"The report is in {report}." if report else "To see the charts, add --report report.html.")


def _verdict(checked: list[Checked]) -> str:
    signals = [(one, signal) for one in checked for signal in one.chart.signals]
    breaches = sum(signal.kind is Kind.TOLERANCE for _, signal in signals)
    found, sentences = len(signals) - breaches, []
    if monitored := sum(one.chart.monitored for one in checked):
        watched = _ENGLISH.count("{n} period", "{n} periods", monitored)
        watched += f" of {len(checked):,} forecasts" if len(checked) > 1 else ""
        count = _ENGLISH.count("{n} signal", "{n} signals", found) if found else "No signals"
        expected = expected_by_chance(checked)
        about = _ENGLISH.number(expected, 1 if expected < 10 else 0) if expected >= 0.05 else "none"
        sentences.append(f"{count} in {watched}. Chance alone would give about {about}.")
        if found and checked[0].spec.method is Method.CLASSIC:
            sentences.append("On real errors the classic method often gives several times that.")
    if breaches:
        sentences.append(
            _ENGLISH.count("{n} miss was", "{n} misses were", breaches) + " beyond the tolerance."
        )
    if signals and len(checked) > 1:
        recent = len({one for one, signal in signals if is_recent(one, signal)})
        sentences.append(f"{recent:,} of the forecasts signalled in their last {RECENT} periods.")
    return " ".join(sentences)


def _too_short(checked: list[Checked]) -> str:
    short = [one for one in checked if not one.chart.monitored]
    if not short:
        return ""
    longest = max(one.accuracy.n for one in short)
    who = "Too few periods to monitor"
    if len(checked) > 1:
        who = f"{len(short):,} of the {len(checked):,} forecasts cannot be monitored yet"
    return (
        f"{who}: the first {short[0].chart.baseline} periods only teach the chart what is usual, and "
        f"{'the longest has' if len(short) > 1 else 'this one has'} {longest}. "
        "Add history, lower --baseline, or give the usual size of a miss with --sigma."
    )


def _story(checked: Checked) -> list[str]:
    sentences = []
    if signal := latest_signal(checked):
        diagnosis = diagnosis_of(checked, signal)
        sentences.append(
            f"{_when(checked, signal.index)}: {_label(signal)}. {_size(checked, signal, diagnosis)}"
        )
        if is_recent(checked, signal):
            sentences.append(_ADVICE[diagnosis.cause].format(factor=_ENGLISH.number(diagnosis.factor)))
        else:
            quiet = checked.accuracy.n - 1 - signal.index
            sentences.append(f"No signal in the {_ENGLISH.periods(checked.calendar.frequency, quiet)} since.")
        if earlier := [other for other in checked.chart.signals if other is not signal]:
            listed = [f"{_when(checked, s.index)} ({_label(s)})" for s in earlier[: -_EARLIER - 1 : -1]]
            more = [f"{len(earlier) - _EARLIER:,} more"] if len(earlier) > _EARLIER else []
            sentences.append(f"Other signals: {_ENGLISH.listed(listed + more)}.")
    if shortfall := shortfall_of(checked):
        span = _ENGLISH.periods(checked.calendar.frequency, shortfall.periods)
        times = f": this forecast missed by {shortfall.ratio:.1f} times as much" * math.isfinite(
            shortfall.ratio
        )
        sentences.append(f"Over the last {span}, repeating the latest actual would have done better{times}.")
    return sentences


def _in_subgroups(checked: Checked, size: int) -> list[str]:
    grouped = mean_and_range(checked.scored.errors, size, checked.spec)
    if grouped is None:
        return []
    low, high = (_ENGLISH.amount(limit, signed=True) for limit in grouped.mean_limits)
    outside = [f"{_when(checked, s.index)} ({_label(s)})" for s in grouped.signals[-_EARLIER:]]
    return [
        f"Taken {size} at a time, the errors should average {low} to {high}, and differ by at most "
        f"{_ENGLISH.amount(grouped.range_limit)}.",
        f"The latest that did not: {_ENGLISH.listed(outside)}." if outside else "All did.",
    ]


def _label(signal: Signal) -> str:
    side = "too low" if signal.direction is Direction.UNDER else "too high"
    return {
        Kind.BIAS: f"forecast running {side}",
        Kind.SPIKE: f"forecast far {side}",
        Kind.SPREAD: "misses growing",
        Kind.TOLERANCE: f"{side} for the tolerance",
    }[signal.kind]


def _size(checked: Checked, signal: Signal, diagnosis: Diagnosis) -> str:
    amount, since = _ENGLISH.amount(abs(diagnosis.size)), _when(checked, diagnosis.since)
    if diagnosis.cause is Cause.SPREAD or signal.kind is Kind.SPREAD:
        times = f", {diagnosis.factor:.1f} times what it was" if diagnosis.factor else ""
        return f"From {since} the typical miss was {amount}{times}."
    gap = amount if diagnosis.percent is None else f"{amount} ({_ENGLISH.percent(abs(diagnosis.percent))})"
    gap += " above the forecast" if diagnosis.size > 0 else " below the forecast"
    if diagnosis.low == diagnosis.high or diagnosis.cause is Cause.ONE_OFF:
        return f"The actual was {gap}."
    between = (
        f"{_ENGLISH.amount(diagnosis.low, signed=True)} to {_ENGLISH.amount(diagnosis.high, signed=True)}"
    )
    return f"From {since} the actuals averaged {gap}; the likely range is {between}."


def _when(checked: Checked, index: int) -> str:
    return _ENGLISH.period(checked.calendar, int(checked.scored.periods[index]))


def _ahead(checked: Checked) -> str:
    scored = checked.scored
    return f"{scored.horizon}-{scored.last_horizon}" if scored.last_horizon else str(scored.horizon)


def _name(checked: Checked) -> str:
    scored = checked.scored
    span = _ENGLISH.periods(checked.calendar.frequency, scored.last_horizon or scored.horizon)
    start = f"{scored.horizon} to " if scored.last_horizon else ""
    return f"{scored.series}, forecast by {scored.source}, {start}{span} ahead"


def _row(checked: Checked) -> list[str]:
    figures, chart = checked.accuracy, checked.chart
    return [
        checked.scored.series,
        checked.scored.source,
        _ahead(checked),
        f"{figures.n:,}",
        _ENGLISH.number(figures.mae),
        _ENGLISH.percent(figures.wape),
        _ENGLISH.number(figures.me, signed=True),
        f"{len(chart.signals):,}" if chart.monitored or chart.signals else "too short",
    ]
