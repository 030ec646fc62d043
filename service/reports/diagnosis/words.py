"""One plain sentence for each finding of a diagnosis."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from babel import dates

from forecasting.analysis.model_check import ModelCheck
from forecasting.analysis.profile import SeriesProfile
from forecasting.model import History
from forecasting.stats.components import Outlier
from forecasting.stats.residual_tests import TestResult
from service.domain.language import Language
from service.domain.period_words import WORDS
from service.domain.periods import Calendar, Frequency
from service.reports.model_notes import as_sentence
from service.reports.terms import average_miss

_FOR_SMOOTHING, _FOR_ARIMA = 30, 50  # values, after Momade (2010)


@dataclass(frozen=True)
class DiagnosedSeries:
    """`history` is cleaned of known events, and `raw` is not."""

    series: str
    calendar: Calendar
    raw: History
    history: History
    diagnosis: SeriesProfile
    model: ModelCheck | None = None
    model_problem: str | None = None

    def period(self, index: int, language: Language) -> str:
        return language.period(self.calendar, self.history.start + index)

    def year(self, index: int) -> str:
        """The year of a season, which for months is the calendar year."""
        return str(replace(self.calendar, year_start=0).year_of(self.history.start + index))

    def place(self, place: int, language: Language) -> str:
        """The name of a place in the season, as the latest season has it."""
        last = self.history.start + len(self.history) - 1
        start = self.calendar.start(last - (last - place) % self.history.season)
        fiscal = self.calendar.frequency is Frequency.QUARTERLY and (
            self.calendar.anchor or self.calendar.year_start
        )
        form = WORDS[Frequency.MONTHLY if fiscal else self.calendar.frequency].noun.place_form
        return dates.format_datetime(start, form, locale=language.code)

    @property
    def factors(self) -> np.ndarray:
        """The season by place: ratios if multiplicative, and otherwise amounts."""
        return np.roll(self.diagnosis.parts.season[: self.history.season], self.history.start)


def findings(case: DiagnosedSeries, language: Language) -> dict[str, str]:
    """By topic. A topic on which there is nothing to say is left out."""
    sentences = {
        "history": _history(case, language),
        "length": _length(case.diagnosis, language),
        "gaps": _gaps(case.diagnosis, language),
        "zeros": _zeros(case.diagnosis, language),
        "trend": _trend(case, language),
        "season": _season(case, language),
        "stationarity": _stationarity(case.diagnosis, language),
        "autocorrelation": _autocorrelation(case, language),
        "outliers": _outliers(case, language),
    }
    return {topic: sentence for topic, sentence in sentences.items() if sentence}


def _history(case: DiagnosedSeries, language: Language) -> str:
    summary, known = case.diagnosis.summary, np.flatnonzero(np.isfinite(case.history.values))
    return language.say(
        "From {first} to {last} it averaged {mean} {each}, and ranged from {low} to {high}.",
        first=case.period(known[0], language),
        last=case.period(known[-1], language),
        mean=language.amount(summary.mean),
        each=language.each_period(case.calendar.frequency),
        low=language.amount(summary.minimum),
        high=language.amount(summary.maximum),
    )


def _length(diagnosis: SeriesProfile, language: Language) -> str:
    n = diagnosis.summary.n
    if n <= _FOR_SMOOTHING:
        return language.say("With only {n} values these tests are weak, and simple models are safest.", n=n)
    if n < _FOR_ARIMA:
        return language.say("Its {n} values are enough for smoothing, but few for ARIMA.", n=n)
    return ""


def _gaps(diagnosis: SeriesProfile, language: Language) -> str:
    missing = diagnosis.summary.missing
    return (
        language.count("{n} period has no value.", "{n} periods have no value.", missing) if missing else ""
    )


def _zeros(diagnosis: SeriesProfile, language: Language) -> str:
    if not diagnosis.intermittent:
        return ""
    return language.say(
        "{share} of the values are 0, so use a model for intermittent demand and treat these tests as rough.",
        share=language.percent(100 * diagnosis.summary.zeros / diagnosis.summary.n),
    )


def _trend(case: DiagnosedSeries, language: Language) -> str:
    slope, turn, say = case.diagnosis.slope, case.diagnosis.turn, language.say
    if turn:
        when = case.period(turn.index, language)
        if turn.after.per_period < 0:
            return say(
                "It rose until about {when} and has fallen since, so older history may mislead.", when=when
            )
        return say("It fell until about {when} and has risen since, so older history may mislead.", when=when)
    if not slope.clear:
        return say("It shows no clear trend up or down.")
    gaps = {
        "total": language.amount(abs(slope.per_period) * (len(case.history) - 1)),
        "change": language.amount(abs(slope.per_period)),
        "each": language.each_period(case.calendar.frequency),
    }
    if slope.per_period > 0:
        return say("Its level has risen by about {total} in all, or {change} {each}.", **gaps)
    return say("Its level has fallen by about {total} in all, or {change} {each}.", **gaps)


def _season(case: DiagnosedSeries, language: Language) -> str:
    diagnosis = case.diagnosis
    if case.history.season == 1:
        return ""
    if diagnosis.season is None:
        return language.say(
            "It takes two full seasons of history to tell whether there is a seasonal pattern."
        )
    if not diagnosis.seasonal:
        return language.say("No seasonal pattern stands out from the noise.")
    high, low = int(case.factors.argmax()), int(case.factors.argmin())
    return language.say(
        "It is seasonal: against the trend, {high} is highest ({above}) and {low} lowest ({below}).",
        high=case.place(high, language),
        above=effect(case, high, language),
        low=case.place(low, language),
        below=effect(case, low, language),
    )


def effect(case: DiagnosedSeries, place: int, language: Language) -> str:
    if case.diagnosis.parts.multiplicative:
        return language.percent(100 * (case.factors[place] - 1), signed=True)
    return language.amount(case.factors[place], signed=True)


def _stationarity(diagnosis: SeriesProfile, language: Language) -> str:
    levels, changes, say = diagnosis.levels, diagnosis.changes, language.say
    if levels is None:
        return ""
    if levels.stationary:
        return say("It keeps returning to the same level: it is stationary.")
    if levels.stationary is None:
        return say("The two tests disagree on whether it keeps returning to the same level.")
    if changes and changes.stationary:
        return say("It does not return to a fixed level, but its changes from one period to the next do.")
    return say("It does not return to a fixed level, and its changes may not either.")


def _autocorrelation(case: DiagnosedSeries, language: Language) -> str:
    diagnosis, say = case.diagnosis, language.say
    steady = diagnosis.levels is None or diagnosis.levels.stationary
    found = diagnosis.correlogram if steady else diagnosis.correlogram_of_changes
    if found is None:
        return ""
    if not found.ljung_box.failed:
        if steady:
            return say("Earlier values say little about the next one.")
        return say("Earlier changes say little about the next one.")
    lag = int(np.abs(found.acf).argmax()) + 1
    gaps = {
        "ago": language.periods(case.calendar.frequency, lag),
        "r": language.number(found.acf[lag - 1], 2),
    }
    if steady:
        return say("A value is most closely tied to the one {ago} before (correlation {r}).", **gaps)
    return say("A change is most closely tied to the one {ago} before (correlation {r}).", **gaps)


def worst_first(outliers: list[Outlier]) -> list[Outlier]:
    return sorted(outliers, key=lambda outlier: -abs(outlier.value - outlier.expected))


def _outliers(case: DiagnosedSeries, language: Language) -> str:
    outliers = worst_first(case.diagnosis.outliers)
    if not outliers:
        return language.say("No value stands out from the rest.")
    return language.count(
        "{n} value stands out: {when} was {value}, where about {expected} was to be expected.",
        "{n} values stand out, most of all {when}: {value}, where about {expected} was to be expected.",
        len(outliers),
        when=case.period(outliers[0].index, language),
        value=language.amount(outliers[0].value),
        expected=language.amount(outliers[0].expected),
    )


def model_findings(case: DiagnosedSeries, language: Language) -> list[str]:
    if case.model is None:
        problem = case.model_problem and language.tell(as_sentence(case.model_problem))
        return (
            [language.say("The model could not be checked: {problem}.", problem=problem)] if problem else []
        )
    check, say = case.model, language.say
    fit = say(
        "On the history that it learnt from, it missed the next period by {miss} on average; "
        "a backtest shows what to expect on new periods.",
        miss=average_miss(check.score, language),
    )
    verdicts = dict.fromkeys(verdict(test, language) for test in check.tests if test.failed)
    passed = [say("Its errors pass every test.")] if check.tests and not verdicts else []
    return [fit, *verdicts, *passed, *(language.tell(as_sentence(note)) for note in check.fitted.notes)]


def verdict(test: TestResult, language: Language) -> str:
    """What a test of a model's errors found."""
    say, name = language.say, test.name.lower()
    if np.isnan(test.p_value):
        return ""
    if "mean" in name:
        bad, good = say("The errors lean to one side: the model is biased."), say("The errors average out.")
    elif any(word in name for word in ("ljung", "durbin", "autocorrelation")):
        bad = say("The errors follow a pattern that the model has missed.")
        good = say("One error says little about the next.")
    elif "normal" in name:
        bad = say("The errors are not bell-shaped, so the limits are only rough.")
        good = say("The errors are roughly bell-shaped.")
    elif "arch" in name:
        bad, good = say("Large errors come in runs."), say("Large errors do not come in runs.")
    elif "reset" in name:
        bad, good = (
            say("The equation misses a curve in the data."),
            say("The equation's form suits the data."),
        )
    elif "variance" in name or "scedastic" in name:
        bad, good = (
            say("The errors are larger at some times than at others."),
            say("The errors are even in size."),
        )
    else:
        bad, good = (
            say("The model fails the test {name}.", name=test.name),
            say("The model passes this test."),
        )
    return bad if test.failed else good
