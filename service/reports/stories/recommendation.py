"""The part of a story that only the service can tell: the recommended figures, and how such have done."""

from __future__ import annotations

from typing import TYPE_CHECKING

from service.evaluation.findings import DATA_ERRORS
from service.reports.stories.teller import Teller, joined
from service.reports.terms import NO_REAL_DIFFERENCE

if TYPE_CHECKING:
    from service.planning.advice import Recommendation
    from service.planning.track_record import TrackRecord


def recommendation_in_words(teller: Teller, recommendation: Recommendation | None) -> str:
    """Nothing where the figures are in doubt, or where the advice is to wait."""
    if (
        recommendation is None
        or teller.finding.days_ahead  # its next few periods are hours, and were corrected an hour ahead
        or teller.finding.cause in DATA_ERRORS
        or teller.finding.contradicted is not None
    ):
        return ""
    say, record = teller.say, recommendation.record
    shown = [
        {"period": teller.period(period), "plan": teller.amount(plan), "figure": teller.amount(figure)}
        for period, plan, figure in recommendation.coming
    ]
    if any(gaps["plan"] != gaps["figure"] for gaps in shown):
        figures = [say("{figure} for {period} (plan: {plan})", **gaps) for gaps in shown]
        lead = say("Forewatch recommends {figures}.", figures=teller.language.listed(figures))
        if record.saved >= NO_REAL_DIFFERENCE:
            return joined(lead, _outcome(teller, record))
        doubt = say("No correction has helped here yet, so find the cause before you use these figures.")
        return joined(lead, _outcome(teller, record), doubt)
    if shown:
        figures = [say("{plan} for {period}", **gaps) for gaps in shown]
        lead = say("Forewatch leaves the plan as it is: {figures}.", figures=teller.language.listed(figures))
    else:
        lead = say("Send the plan for the coming periods to get recommended figures.")
    if record.saved >= NO_REAL_DIFFERENCE:
        return joined(lead, _outcome(teller, record))
    return joined(lead, say("No correction has been shown to help here, so look for the cause."))


def _outcome(teller: Teller, record: TrackRecord) -> str | None:
    if abs(record.saved) < NO_REAL_DIFFERENCE:
        return None
    language, frequency = teller.language, teller.subject.calendar.frequency
    gaps = {
        "periods": language.periods(frequency, record.periods),
        "ahead": language.periods(frequency, 1),
        "percent": language.percent(abs(record.saved)),
    }
    if record.saved > 0:
        return teller.say(
            "Over the last {periods}, such corrections, made {ahead} ahead, would have cut the miss here by "
            "{percent}.",
            **gaps,
        )
    return teller.say(
        "Over the last {periods}, such corrections, made {ahead} ahead, would have raised the miss here by "
        "{percent}.",
        **gaps,
    )
