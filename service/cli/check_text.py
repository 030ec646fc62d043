"""The result of `forewatch check` in a planner's words."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path

from monitoring.charts.spec import Kind, Method, Signal
from monitoring.charts.subgroups import mean_and_range
from service.alerts.verdicts import Examination, Verdict, worst_first
from service.cli.output import print_sentence, print_table
from service.domain.language import Language
from service.evaluation.charts import Checked
from service.evaluation.unstored import expected_by_chance
from service.reports.check_words import chart_title, horizons_of, in_one_line, sentences_on, told_in_full
from service.reports.overview_words import OverviewWording
from service.reports.stories.story import title_of
from service.reports.terms import kind_name

_ROWS, _ROWS_AFTER_FINDINGS = 20, 5
_STORIES, _STORIES_IN_A_FLEET, _LISTED = 10, 3, 8
_EARLIER = 5
_ENGLISH = Language()


def print_result(examination: Examination, report: Path | None, subgroup: int | None = None) -> None:
    words = OverviewWording(
        examination.overviews, examination.subjects, _ENGLISH, unmatched=examination.unmatched
    )
    _print_paragraphs(*words.overall(), _overview(examination))
    _print_findings(examination, subgroup)
    if examination.unproven:
        _print_list(
            f"{words.unproven_heading()}. {words.unproven_lead()}",
            map(words.unproven_row, examination.unproven),
        )
    _print_paragraphs(_too_short(examination.charts), words.unscored(examination.unscored))
    _print_charts(examination)
    print(f"The report is in {report}." if report else "To see the charts, add --report report.html.")


def _print_paragraphs(*paragraphs: str) -> None:
    for paragraph in filter(None, paragraphs):
        print_sentence(paragraph)
        print()


def _print_list(lead: str, rows: Iterable[tuple[str, str]]) -> None:
    print_sentence(lead)
    for name, text in rows:
        print(f"  {name}: {text}.")
    print()


def _print_findings(examination: Examination, subgroup: int | None) -> None:
    told = told_in_full(examination, _STORIES if len(examination.charts) <= _ROWS else _STORIES_IN_A_FLEET)
    for one in told:
        if sentences := _story(one, examination.verdicts) + (
            _in_subgroups(one, subgroup) if subgroup else []
        ):
            print(f"{title_of(one.subject, _ENGLISH)}. {chart_title(one, _ENGLISH)}")
            print_sentence(" ".join(sentences), "  ")
            print()
    if rest := [verdict for verdict in examination.news if verdict.checked not in told]:
        lead = _ENGLISH.count("{n} more finding", "{n} more findings", len(rest))
        lead += ", of which these are the largest:" if len(rest) > _LISTED else ":"
        _print_list(lead, (in_one_line(verdict, _ENGLISH) for verdict in rest[:_LISTED]))


def _print_charts(examination: Examination) -> None:
    """In a fleet, each source has one row: that of its chart with the most to say."""
    charts = shown = worst_first(examination)
    if len(charts) > _ROWS:
        rows: dict[tuple[int, str], Checked] = {}
        for checked in charts:
            rows.setdefault((checked.scored.series_id, checked.scored.source), checked)
        shown = list(rows.values())[: _ROWS_AFTER_FINDINGS if len(examination.news) > _LISTED else _ROWS]
    columns = ["Series", "Source", "Ahead", "Periods", "Average miss", "Miss %", "Bias", "Signals"]
    print_table(columns, map(_row, shown), text_columns=2)
    if len(shown) < len(charts):
        print(f"These are the worst {len(shown)} of {len(charts):,}. --json lists them all.")
    print("\nMiss % is all the misses as a share of all the actuals (WAPE).")
    print("Bias is the average of actual − forecast: above zero, the forecast was too low.")


def _overview(examination: Examination) -> str:
    checked = examination.charts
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
    if len(checked) > 1 and (news := len({verdict.checked for verdict in examination.news})):
        sentences.append(_ENGLISH.count("{n} forecast needs a look", "{n} forecasts need a look", news) + ".")
    return " ".join(sentences)


def _too_short(checked: Sequence[Checked]) -> str:
    short = [one for one in checked if not one.chart.monitored]
    if not short:
        return ""
    soonest = min(short, key=lambda one: one.chart.periods_needed)
    who = "Too few periods to monitor"
    if len(checked) > 1:
        who = f"{len(short):,} of the {len(checked):,} forecasts cannot be monitored yet"
    more = _ENGLISH.count("{n} more period", "{n} more periods", soonest.chart.periods_needed)
    remedy = "Add history, lower --baseline,"
    if soonest.spec.method is Method.CALIBRATED and soonest.spec.baseline is None:
        remedy = "Add actuals from before the first forecast,"
    return (
        f"{who}: the first {soonest.chart.baseline} periods only teach the chart what is usual, so "
        f"{'the nearest' if len(short) > 1 else 'this one'} needs {more}. "
        f"{remedy} or give the usual size of a miss with --sigma."
    )


def _story(checked: Checked, verdicts: Sequence[Verdict]) -> list[str]:
    sentences = [" ".join(parts).strip() for parts in sentences_on(checked, verdicts, _ENGLISH)]
    if len(signals := checked.chart.signals) > 1:
        listed = [f"{_when(checked, s.index)} ({_label(s)})" for s in signals[: -_EARLIER - 1 : -1]]
        more = [f"{len(signals) - _EARLIER:,} more"] if len(signals) > _EARLIER else []
        sentences.append(f"Signals: {_ENGLISH.listed(listed + more)}.")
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
    return kind_name(signal.kind, signal.direction, _ENGLISH).lower()


def _when(checked: Checked, index: int) -> str:
    return _ENGLISH.period(checked.calendar, int(checked.scored.periods[index]))


def _row(checked: Checked) -> list[str]:
    figures, chart = checked.accuracy, checked.chart
    return [
        checked.subject.title,
        checked.scored.source,
        horizons_of(checked, _ENGLISH),
        f"{figures.n:,}",
        _ENGLISH.number(figures.mae),
        _ENGLISH.percent(figures.wape),
        _ENGLISH.number(figures.me, signed=True),
        f"{len(chart.signals):,}" if chart.monitored or chart.signals else "too short",
    ]
