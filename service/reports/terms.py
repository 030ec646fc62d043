"""The planner's name for each of our words."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from service.domain.enums import ADJUSTED_SOURCE, NAIVE_SOURCE, OWN_SOURCE, AlertKind, Reason, Severity, State
from service.domain.language import Language

if TYPE_CHECKING:
    from monitoring.accuracy import Accuracy, Score

NO_REAL_DIFFERENCE = 2  # percent, between two misses


def source_name(source: str, language: Language) -> str:
    ours = {
        OWN_SOURCE: "Forewatch",
        NAIVE_SOURCE: language.say("naive"),
        ADJUSTED_SOURCE: language.say("adjusted"),
    }
    return ours.get(source, source)


def forecast_of(source: str, language: Language) -> str:
    if source == OWN_SOURCE:
        return language.say("Forewatch's forecast")
    if source == ADJUSTED_SOURCE:
        return language.say("the adjusted forecast")
    return language.say("the “{source}” forecast", source=source)


def few_names(names: Sequence[str], language: Language) -> str:
    """The first three, and how many more there are."""
    shown = [short(name) for name in names[:3]]
    if more := len(names) - len(shown):
        shown.append(language.say("{n} more", n=language.number(more, 0)))
    return language.listed(shown)


def kind_name(kind: str, direction: str | None, language: Language) -> str:
    say = language.say
    if kind == AlertKind.BIAS:
        return say("Under-forecasting") if direction == "under" else say("Over-forecasting")
    return {
        AlertKind.SPIKE: say("Unusual figure"),
        AlertKind.SPREAD: say("Growing misses"),
        AlertKind.STREAKS: say("Slow to follow"),
        AlertKind.TOLERANCE: say("Outside tolerance"),
        AlertKind.DOUBTFUL_PLAN: say("Check the plan"),
        AlertKind.ITEM: say("Question"),
        AlertKind.OVERDUE: say("Overdue"),
        AlertKind.SOURCE_DOWN: say("Data source down"),
    }[AlertKind(kind)]


def severity_name(severity: Severity, language: Language) -> str:
    say = language.say
    return {
        Severity.LOW: say("Low priority"),
        Severity.MEDIUM: say("Medium priority"),
        Severity.HIGH: say("High priority"),
    }[severity]


def state_name(state: State, language: Language) -> str:
    say = language.say
    return {
        State.OPEN: say("Open"),
        State.ACKNOWLEDGED: say("Acknowledged"),
        State.RESOLVED: say("Resolved"),
        State.WITHDRAWN: say("Withdrawn"),
    }[state]


def reason_name(reason: str, language: Language) -> str:
    say = language.say
    return {
        Reason.NEW: say("first model"),
        Reason.BIAS: say("its forecasts were biased"),
        Reason.AGE: say("due for its regular review"),
        Reason.REQUEST: say("asked for"),
        Reason.WORSE_THAN_NAIVE: say("worse than repeating the last actual"),
        Reason.BREAK: say("a permanent break was marked"),
        Reason.SETTINGS: say("the settings changed"),
        Reason.HISTORY: say("its history grew or was corrected"),
        Reason.ROLLBACK: say("rolled back"),
    }[Reason(reason)]


def change_name(change: str | None, language: Language) -> str:
    """What a re-estimation changed, to follow "Forewatch gave it"."""
    say = language.say
    return {
        "parameters": say("new parameters"),
        "level": say("a new level"),
        "window": say("a shorter, more recent history"),
        "outlier": say("a history without the one-off"),
        "model": say("another method"),
        "weights": say("new weights"),
        "members": say("newly estimated members"),
        None: say("an earlier version"),
    }.get(change, say("new parameters"))


def verdict_text(verdict: Mapping[str, float], language: Language) -> str:
    """Whether a version has done better since its adoption than the one before it would have."""
    old, new = verdict["old_error"], verdict["new_error"]
    if abs(new - old) <= old * NO_REAL_DIFFERENCE / 100:
        return language.say("No real difference")
    if new < old:
        return language.say("Yes: misses {percent} smaller", percent=language.percent(100 - 100 * new / old))
    return language.say(
        "No: misses {percent} larger", percent=language.percent(100 * new / old - 100 if old else None)
    )


def accuracy_figures(accuracy: Accuracy, language: Language) -> list[tuple[str, str]]:
    """Each measure under its plain name: the three that a planner needs, then the rest."""
    say, mape = language.say, language.percent(accuracy.mape)
    if accuracy.mape is not None and accuracy.mape_periods < accuracy.n:
        mape = say("{mape} on {some} of {all} periods", mape=mape, some=accuracy.mape_periods, all=accuracy.n)
    return [
        (say("Misses as a share of actuals (WAPE)"), language.percent(accuracy.wape)),
        (say("Average miss (MAE)"), language.amount(accuracy.mae)),
        (say("Average of actual minus forecast (ME)"), language.amount(accuracy.me, signed=True)),
        (say("Average percent miss (MAPE)"), mape),
        (say("Average percent error, with its sign (MPE)"), language.percent(accuracy.mpe, signed=True)),
        (say("Average miss, weighting large ones more (RMSE)"), language.amount(accuracy.rmse)),
        (say("Miss against the usual change over a season (MASE)"), language.number(accuracy.mase, 2)),
        (say("Miss against the size of the figures (Theil's U1)"), language.number(accuracy.theil_u1, 3)),
        (say("Miss against repeating the last actual (Theil's U2)"), language.number(accuracy.theil_u2, 3)),
        (
            say("Running error in average misses (tracking signal)"),
            language.number(accuracy.tracking_signal, 1),
        ),
    ]


def average_miss(score: Score, language: Language) -> str:
    """With its percent, unless an actual of 0 leaves that incomplete."""
    miss = language.amount(score.mae)
    return f"{miss} ({language.percent(score.mape)})" if score.nonzero == score.n else miss


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def short(text: str, most: int = 80) -> str:
    """On one line, and cut to `most` characters."""
    text = " ".join(text.split())
    return text if len(text) <= most else text[: most - 1] + "…"


def tag_name(tag: str) -> str:
    """Tags are stored in lower case, which does not suit the likes of SKU."""
    return tag.upper() if tag in ("sku", "id", "ean", "uf", "dc", "abc") else tag
