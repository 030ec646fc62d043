"""What `forewatch check` says of the plan itself: pasted actuals, and coming figures that are in doubt."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from service.alerts.ranking import ranked
from service.cli.output import print_sentence
from service.domain.alerts import Alert
from service.domain.dataset import Dataset
from service.domain.language import Language
from service.domain.snapshots import dated, pasted_note
from service.evaluation.plans import doubts_in
from service.reports.stories.story import Story, story_of
from service.settings.policy import Policy, policy_for
from service.settings.subject import Subject

_STORIES = 10


@dataclass(frozen=True)
class PlanCheck:
    dataset: Dataset  # with its snapshots dated, and without pasted actuals
    pasted: int
    questions: list[tuple[Alert, Subject, Story]]  # the most money first

    def as_json(self) -> dict[str, Any]:
        questions = [
            {"series": subject.name, "source": alert.source, "cause": alert.finding.cause}
            | {"since": subject.calendar.iso(alert.finding.since), "periods": alert.finding.periods}
            | {"forecast": alert.finding.forecast, "expected": alert.finding.expected}
            | {"impact": alert.impact, "summary": story.headline}
            for alert, subject, story in self.questions
        ]
        return {"pasted": self.pasted, "questions": questions}

    def print(self) -> None:
        if self.pasted:
            print_sentence(pasted_note(self.pasted))
            print()
        for _, _, story in self.questions[:_STORIES]:
            print(f"{story.title}. {story.label}")
            print_sentence(story.happened, "  ")
            print()
        if len(self.questions) > _STORIES:
            print(f"These are the largest {_STORIES} of {len(self.questions):,}. --json lists them all.\n")


def check_plan(given: Dataset, policy: Policy, now: datetime) -> PlanCheck:
    dataset = dated(given)
    subjects, alerts = {}, []
    for number, (name, source, finding) in enumerate(doubts_in(dataset), 1):
        from service.alerts.questions import question  # it loads the store, which takes a third of a second

        its_policy = policy_for("", dataset.tags.get(name, {}), policy, ())
        subjects[number] = Subject(name, dataset.calendars[name], its_policy)
        alerts.append(question(number, source, finding, subjects[number], now))
    told = ((alert, subjects[alert.series_id or 0]) for alert in ranked(alerts, subjects))
    questions = [(alert, subject, story_of(alert, subject, Language())) for alert, subject in told]
    return PlanCheck(dataset, len(given.forecasts) - len(dataset.forecasts), questions)
