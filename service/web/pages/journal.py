"""The journal in a planner's words."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, select

from service.domain.enums import Happening
from service.domain.language import Language
from service.domain.periods import Calendar
from service.planning.adjustments import Way
from service.reports.life_words import life_in_words
from service.reports.terms import reason_name
from service.store.tables import journal
from service.web.pages.alert_lists import assignment_text
from service.web.visit import Visit

_ENTRIES_SHOWN = 100


def journal_lines(
    visit: Visit, connection: Connection, calendar: Calendar | None, condition: ColumnElement[bool]
) -> list[tuple[Row, str]]:
    """The latest entries that match, each with its sentence."""
    query = select(journal).where(condition).order_by(journal.c.id.desc()).limit(_ENTRIES_SHOWN)
    return [(entry, _sentence(entry, calendar, visit.language)) for entry in connection.execute(query)]


def treatment_text(
    language: Language, calendar: Calendar, treatment: str, amount: float | None, to: int | None
) -> str:
    say, size = language.say, language.number(amount)
    return {
        "forecast": say("a one-off, replaced by what was expected"),
        "neighbours": say("a one-off, replaced by the average of the periods around it"),
        "same_period": say("a one-off, replaced by the same period of other seasons"),
        "amount": say("a one-off that added {amount}", amount=size),
        "move": say(
            "{amount} that belongs to {period}", amount=size, period=language.period(calendar, to or 0)
        ),
        "break": say("a permanent break"),
    }[treatment]


def _sentence(entry: Row, calendar: Calendar | None, language: Language) -> str:
    say = language.say
    plain = {
        Happening.ACKNOWLEDGED: say("Acknowledged alert {id}.", id=entry.alert_id),
        Happening.SNOOZED: say("Snoozed alert {id}.", id=entry.alert_id),
        Happening.RESOLVED: say("Resolved alert {id}.", id=entry.alert_id),
        Happening.SERIES_FAILED: say("Could not work on this series."),
        Happening.UPGRADED: say("Judged the whole history again after an upgrade."),
        Happening.SETTLES_LATE: say("Found that its figures settle late, and began to wait for them."),
        Happening.SERIES_CREATED: say("Created the series."),
        Happening.REFIT_ASKED: say("Asked for a re-estimation."),
        Happening.REFIT_APPROVED: say("Approved a re-estimation."),
        Happening.PINNED: say("Pinned the model."),
        Happening.UNPINNED: say("Unpinned the model."),
        Happening.DELPHI_FINISHED: say("Finished the Delphi rounds."),
        Happening.DELPHI_CANCELLED: say("Cancelled the Delphi rounds."),
    }
    told = plain.get(entry.what) or _about_numbers(entry, language)
    return told or (calendar and _about_periods(entry, calendar, language)) or entry.what.replace("_", " ")


def _about_numbers(entry: Row, language: Language) -> str | None:
    say, details = language.say, entry.details
    match entry.what:
        case Happening.MODEL_FLAGGED:
            return say("Flagged the model: {reason}.", reason=reason_name(details["reason"], language))
        case Happening.MODEL_CHANGED:
            reason = reason_name(details["reason"], language)
            return say("Adopted model version {n}: {reason}.", n=details["number"], reason=reason)
        case Happening.ROLLED_BACK:
            return say("Went back to model version {n}.", n=details["to"])
        case Happening.ASSIGNED:
            return say(
                "Alert {id}: {assignment}.",
                id=entry.alert_id,
                assignment=assignment_text(details["owner"], details["cause"], language)
                or say("no owner or cause"),
            )
        case Happening.ESTIMATED:
            return say("Gave an estimate in round {n}.", n=details["round"])
        case Happening.ROUND_CLOSED:
            return say(
                "Closed round {n}, with {people} estimates.", n=details["round"], people=details["people"]
            )
    return None


def _about_periods(entry: Row, calendar: Calendar, language: Language) -> str | None:
    say, details = language.say, entry.details
    ends = [
        language.period(calendar, details.get(end, details.get("period") or 0)) for end in ("first", "last")
    ]
    span = ends[0] if ends[0] == ends[1] else say("{first} to {last}", first=ends[0], last=ends[1])
    match entry.what:
        case Happening.HISTORY_TAKEN_IN:
            return say("Took in the history of {periods}.", periods=span)
        case Happening.EXPLAINED:
            kind = treatment_text(language, calendar, details["treatment"], details["amount"], details["to"])
            return say("Explained {period} as {kind}.", period=span, kind=kind)
        case Happening.LIFE_CHANGED:
            return life_in_words(details, calendar, language)
        case Happening.LIFE_CHANGE_REMOVED:
            return say("Took this back: {said}", said=life_in_words(details, calendar, language))
        case Happening.UNEXPLAINED:
            return say("Removed the explanation of {period}.", period=span)
        case Happening.ADJUSTED:
            return _adjustment(details, span, language)
        case Happening.ADJUSTMENT_REMOVED:
            if None in details["figures"]:  # of items that have no sum
                return say("Took back the adjustment of {periods}.", periods=span)
            figures = _some(details["figures"], language)
            return say(
                "Took back the adjustment of {periods}, which was {figures}.", periods=span, figures=figures
            )
        case Happening.DELPHI_OPENED:
            return say("Asked for estimates of {periods}.", periods=span)
    return None


def _adjustment(details: Mapping[str, Any], span: str, language: Language) -> str:
    say, amounts = language.say, details["amounts"]
    if len(amounts) > 1 and None in details["figures"]:
        return say("Adjusted the forecast for {periods}.", periods=span)
    if details["way"] == Way.FIGURE or len(amounts) > 1:
        return say(
            "Set the forecast for {periods} to {figures}.",
            periods=span,
            figures=_some(details["figures"], language),
        )
    change = language.number(amounts[0], signed=True) + ("%" if details["way"] == Way.PERCENT else "")
    return say("Adjusted the forecast for {periods} by {change}.", periods=span, change=change)


def _some(figures: list[float], language: Language) -> str:
    if len(set(figures)) == 1:
        return language.number(figures[0])
    return language.say(
        "between {low} and {high}", low=language.number(min(figures)), high=language.number(max(figures))
    )
