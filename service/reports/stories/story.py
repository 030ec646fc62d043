"""Tells an alert in a planner's words: what happened, since when, how large, and what to do."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from monitoring.diagnosis.cause import Cause
from service.domain.alerts import Alert
from service.domain.enums import AlertKind
from service.domain.language import Language
from service.reports.stories.bias import BiasTeller
from service.reports.stories.doubtful_plan import PlanTeller
from service.reports.stories.groups import GroupTeller
from service.reports.stories.items import ItemTeller, title_of_item
from service.reports.stories.misses import MissTeller
from service.reports.stories.missing_data import OverdueTeller, source_down
from service.reports.stories.recommendation import recommendation_in_words
from service.reports.stories.streaks import StreaksTeller
from service.reports.stories.teller import Parts, Teller
from service.reports.terms import kind_name
from service.settings.subject import Subject

if TYPE_CHECKING:  # `check` tells stories too, and starts faster without the database
    from service.planning.advice import Recommendation

_TELLERS: dict[AlertKind, tuple[type[Teller], Callable[..., Parts]]] = {
    AlertKind.BIAS: (BiasTeller, BiasTeller.bias),
    AlertKind.SPIKE: (MissTeller, MissTeller.spike),
    AlertKind.SPREAD: (MissTeller, MissTeller.spread),
    AlertKind.STREAKS: (StreaksTeller, StreaksTeller.streaks),
    AlertKind.TOLERANCE: (MissTeller, MissTeller.tolerance),
    AlertKind.DOUBTFUL_PLAN: (PlanTeller, PlanTeller.doubtful_plan),
    AlertKind.ITEM: (ItemTeller, ItemTeller.question),
    AlertKind.OVERDUE: (OverdueTeller, OverdueTeller.overdue),
}
_OF_A_GROUP: tuple[type[Teller], Callable[..., Parts]] = GroupTeller, GroupTeller.bias


@dataclass(frozen=True)
class Story:
    title: str  # whom it is about
    label: str  # its kind, in two words
    headline: str  # follows the title and a colon
    account: str  # what happened, without `largest`
    did: str
    todo: str
    money: str = ""  # what the miss is worth so far, if the series has a price
    recommendation: str = ""  # the figures that go with `todo`, which only the service has
    largest: Sequence[tuple[str, str]] = ()  # of a group: the items that missed most, and by how much
    largest_lead: str = ""

    @property
    def happened(self) -> str:
        """In one paragraph."""
        listed = "; ".join(f"{title}, {miss}" for title, miss in self.largest)
        return f"{self.account} {self.largest_lead} {listed}." if listed else self.account


def story_of(
    alert: Alert,
    subject: Subject | None,
    language: Language,
    currency: str = "",
    recommendation: Recommendation | None = None,
) -> Story:
    """`subject` is None for an alert about a data source rather than a series."""
    label = kind_name(alert.kind, alert.direction, language)
    if subject is None:
        return Story(alert.source or "", label, *source_down(alert, language))
    of_group = alert.of_group and alert.kind is AlertKind.BIAS
    teller, tell = _OF_A_GROUP if of_group else _TELLERS[alert.kind]
    if alert.finding.cause == Cause.ODD_FORECAST and alert.kind in (AlertKind.SPIKE, AlertKind.BIAS):
        teller, tell = PlanTeller, PlanTeller.odd_forecast
    telling = teller(alert, subject, language, currency)
    headline, happened, did, todo = telling.with_hours(tell(telling))
    todo = telling.instead_of_advice() or todo
    figures = recommendation_in_words(telling, recommendation)
    return Story(
        title_of_item(alert, subject) or title_of(subject, language),
        label,
        headline,
        happened,
        did,
        todo,
        telling.money(),
        figures,
        telling.largest() if isinstance(telling, GroupTeller) else (),
        language.say("These missed most:"),
    )


def title_of(subject: Subject, language: Language) -> str:
    of_all = subject.grouped_by == "" or (subject.is_total and not (subject.totalled_by or subject.members))
    return language.say("All series together") if of_all else subject.title
