"""Decides from their labels which numbers are actuals, which are forecasts, and whose."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from service.domain.errors import BadInput, Sentence
from service.intake.parsing.vocabulary import Label, LabelKind, folded, label_of, without_year_to_date, words
from service.settings.read_options import ReadOptions

_LIMIT = re.compile(r"[-_. ](lo|hi|q|ql)[-_. ]?\d|(^|_)(lower|upper|error)$", re.IGNORECASE)
_LAG = re.compile(r"(.*?)[ _(-]*(?<![a-z])(?:lag|h|horizon|horizonte)[ _=-]?(\d\d?)\)?", re.IGNORECASE)
_BEFORE = re.compile(r"(.*?)[ _(]+[MWTNQ] ?- ?([1-9]\d?)\)?")  # 'Forecast M-2' was made two months before


@dataclass(frozen=True)
class Measure:
    """With no `kind`, the numbers are whatever the rest of the file says. An empty name is a default one."""

    kind: LabelKind | None = None
    series: str = ""
    source: str = ""
    horizon: int | None = None
    ahead: int | None = None  # the periods from the row's date to the one that is forecast
    running: bool = False  # year to date

    @property
    def meaning(self) -> str:
        what = {
            LabelKind.ACTUAL: Sentence("actuals"),
            LabelKind.FORECAST: Sentence("forecasts"),
            None: Sentence("values"),
        }[self.kind]
        if self.series:
            what = Sentence("{what} of a series", what=what)
        return Sentence("{what} by {source}", what=what, source=self.source) if self.source else what


@dataclass(frozen=True)
class LabelContext:
    """What the table says beside the labels. `resembles` tells whether two labels' numbers are of a size."""

    place: str
    names_series: bool = False
    rest_are_sources: bool = False
    has_origin: bool = False
    has_cutoff: bool = False
    has_labels: bool = False  # the dates repeat, beside a column of text
    resembles: Callable[[str, str], bool] = lambda one, other: False


def measures_of(texts: Sequence[str], context: LabelContext, options: ReadOptions) -> dict[str, Measure]:
    """Labels that are left out are to be ignored. 'Actual YTD' stands in where there is no 'Actual'."""
    named = {folded(name) for name in (options.actual_column or "", *options.forecast_columns)}
    plain = {text: without_year_to_date(text) for text in texts}
    kinds = {label_of(text).kind for text in texts if plain[text] == text}
    used = {
        text: own if own != text and label_of(own).kind not in kinds and own not in texts else text
        for text, own in plain.items()
    }
    used |= {text: text for text in texts if folded(text) in named}
    found = _measures_of(list(used.values()), context, options)
    return {
        text: replace(found[label], running=plain[text] != text and options.year_to_date != "no")
        for text, label in used.items()
        if label in found
    }


def _measures_of(texts: Sequence[str], context: LabelContext, options: ReadOptions) -> dict[str, Measure]:
    labels = _labels(texts, options)
    actuals, forecasts = _of_kind(labels, LabelKind.ACTUAL), _of_kind(labels, LabelKind.FORECAST)
    if (
        context.has_cutoff
        and any(label.text.lower() == "y" for label in actuals)
        and not options.forecast_columns
    ):
        return _cross_validation(texts)
    if paired := _by_series(labels, actuals, forecasts, context):
        return paired
    if (
        not forecasts
        and not options.forecast_columns
        and actuals
        and (context.has_origin or context.rest_are_sources)
    ):
        forecasts = _of_kind(labels, LabelKind.OTHER, LabelKind.AMOUNT)
    elif context.rest_are_sources and not options.forecast_columns:
        forecasts += _of_kind(labels, LabelKind.OTHER)
    if not actuals and not forecasts:
        return _unlabelled(labels, context)
    chosen = _one_actual(actuals or _stand_ins(labels, forecasts, context), context)
    return {label.text: Measure(LabelKind.ACTUAL) for label in chosen} | _sources(forecasts, context)


def _cross_validation(texts: Sequence[str]) -> dict[str, Measure]:
    """In Nixtla's output every column but y is a model, whatever its name, or a limit of one."""
    models = {text: Measure(LabelKind.FORECAST, source=text) for text in texts if not _LIMIT.search(text)}
    models |= {text: Measure(LabelKind.FORECAST) for text in texts if text.lower() == "forecast"}
    return models | {text: Measure(LabelKind.ACTUAL) for text in texts if text.lower() == "y"}


def _of_kind(labels: Sequence[Label], *kinds: LabelKind) -> list[Label]:
    return [label for label in labels if label.kind in kinds]


def _labels(texts: Sequence[str], options: ReadOptions) -> list[Label]:
    lettered = sum(len(text) == 1 and text.isupper() for text in texts) > 1  # series X, Y and Z
    labels = [
        Label(t, LabelKind.OTHER, t, bare=False) if lettered and t == "Y" else label_of(t) for t in texts
    ]
    marked = [label for label in _of_kind(labels, LabelKind.ACTUAL, LabelKind.FORECAST) if not label.everyday]
    if not marked:  # "Real Madrid" and "Budget Line" are products, unless they come in pairs
        rests = [folded(label.rest) for label in labels]
        labels = [
            replace(label, kind=LabelKind.OTHER, rest=label.text)
            if label.everyday and rests.count(rest) == 1
            else label
            for label, rest in zip(labels, rests, strict=True)
        ]
    chosen = {
        LabelKind.ACTUAL: [options.actual_column or ""],
        LabelKind.FORECAST: list(options.forecast_columns),
    }
    for kind, names in chosen.items():
        if wanted := {folded(name) for name in names if name}:
            labels = [_as_chosen(label, kind, wanted) for label in labels]
    return labels


def _as_chosen(label: Label, kind: LabelKind, wanted: set[str]) -> Label:
    if folded(label.text) in wanted:
        return label if label.kind is kind else Label(label.text, kind, names_source=True)
    return replace(label, kind=LabelKind.DERIVED) if label.kind is kind else label


def _by_series(
    labels: Sequence[Label], actuals: Sequence[Label], forecasts: Sequence[Label], context: LabelContext
) -> dict[str, Measure]:
    """Labels such as 'North actual', 'North forecast', 'South actual', 'South forecast'."""
    rests = {words(label.rest) for label in forecasts}
    actuals = actuals or [
        label for label in _of_kind(labels, LabelKind.OTHER, LabelKind.AMOUNT) if words(label.rest) in rests
    ]
    names = {words(label.rest): label.rest for label in actuals}
    if len(names) < 2 or len(names) < len(actuals) or () in names:
        return {}
    measures = {label.text: Measure(LabelKind.ACTUAL, label.rest) for label in actuals}
    for label in forecasts:
        if words(label.rest) not in names:
            raise _which_actual(actuals, context)
        measures[label.text] = Measure(LabelKind.FORECAST, names[words(label.rest)], source_in(label))
    return measures


def source_in(label: Label) -> str:
    """'Budget' in 'Budget North', and none in 'Forecast North'."""
    word = label.text.replace(label.rest, "").strip(" _-–.:/|()")
    return word if label_of(word).names_source else ""


def _unlabelled(labels: Sequence[Label], context: LabelContext) -> dict[str, Measure]:
    amounts, shares = _of_kind(labels, LabelKind.AMOUNT), _of_kind(labels, LabelKind.DERIVED)
    one_amount = context.has_labels and len(amounts) == 1 and len(shares) == len(labels) - 1
    if len(labels) > 1 and not context.names_series and not one_amount:
        return {label.text: Measure(series=label.text) for label in labels}
    for kinds in ([LabelKind.AMOUNT], [LabelKind.OTHER], [LabelKind.DERIVED]):
        if found := _of_kind(labels, *kinds):
            return {_one_actual(found, context)[0].text: Measure()}
    return {}


def _stand_ins(labels: Sequence[Label], forecasts: Sequence[Label], context: LabelContext) -> list[Label]:
    """Beside forecasts, the actuals may be headed 'sales', or just 'kWh'."""
    amounts = [label for label in _of_kind(labels, LabelKind.AMOUNT) if label not in forecasts]
    if len(amounts) == 1 and amounts[0].bare:
        return amounts
    rests = {words(label.rest) for label in forecasts}
    others = [label for label in amounts or _of_kind(labels, LabelKind.OTHER) if label not in forecasts]
    others = [
        label
        for label in others
        if words(label.text)[:1] != words(forecasts[0].text)[:1] or words(label.text) in rests
    ]
    alike = [label for label in others if context.resembles(label.text, forecasts[0].text)]
    return [label for label in others if words(label.text) in rests] or alike


def _one_actual(candidates: Sequence[Label], context: LabelContext) -> Sequence[Label]:
    plainest = [label for label in candidates if label.kind is LabelKind.ACTUAL and not label.rest]
    if len(plainest or candidates) > 1:
        raise _which_actual(candidates, context)
    return plainest or candidates


def _which_actual(candidates: Sequence[Label], context: LabelContext) -> BadInput:
    names = ", ".join(f"'{label.text}'" for label in candidates[:12])
    return BadInput(
        Sentence(
            "{place}: it is unclear which of {names} holds the actuals. Name it with --actual-column, and "
            "any forecasts with --forecast-column.",
            place=context.place,
            names=names,
        )
    )


def _sources(forecasts: Sequence[Label], context: LabelContext) -> dict[str, Measure]:
    plain = [label for label in forecasts if label.kind is LabelKind.FORECAST and not label.names_source]
    measures = {}
    earlier = {label: match for label in forecasts if (match := _BEFORE.fullmatch(label.text))}
    for label in forecasts:
        lagged = _LAG.fullmatch(label.text) or (earlier.get(label) if len(earlier) > 1 else None)
        if not context.has_origin and lagged:
            source = lagged[1] if label_of(lagged[1]).names_source else ""
            measures[label.text] = Measure(LabelKind.FORECAST, source=source, horizon=int(lagged[2]))
        else:
            measures[label.text] = Measure(LabelKind.FORECAST, source="" if plain == [label] else label.text)
    return measures
