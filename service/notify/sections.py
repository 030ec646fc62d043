"""The sections of a mail, and what those who word them share."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

from service.domain.alerts import Alert
from service.domain.enums import Severity
from service.domain.language import Language
from service.notify.bulletin import Bulletin
from service.reports.stories.story import title_of
from service.reports.terms import short

ROWS = 12  # these limits keep the HTML well under the 100 KB at which Gmail clips it
LONGEST_NAME, _LONGEST_TEXT = 120, 400


@dataclass(frozen=True)
class Section:
    subject: str  # the mail's, if this section comes first
    label: str
    heading: str
    paragraphs: Sequence[tuple[str, str]] = ()  # each with a lead-in, which may be empty
    rows: Sequence[tuple[str, str]] = ()  # a name, and what there is to say of it
    more: str = ""
    severity: Severity | None = None
    alert: Alert | None = None  # the one whose chart is shown
    page: str = ""  # where on the web page to act on it
    mention: str = ""  # a few words for the subject, if another section comes first


class Wording:
    def __init__(self, bulletin: Bulletin, language: Language, currency: str) -> None:
        self.bulletin, self.language, self.currency = bulletin, language, currency
        self.say, self.count = language.say, language.count

    def title(self, series_id: int) -> str:
        return short(title_of(self.bulletin.subjects[series_id], self.language), LONGEST_NAME)

    def capped(
        self, rows: Iterable[tuple[str, str]], total: int, most: int = ROWS
    ) -> tuple[list[tuple[str, str]], str]:
        """A section's `rows` and `more`. Rows past the cap are never worded."""
        shown = [(short(name, LONGEST_NAME), short(text, _LONGEST_TEXT)) for name, text in islice(rows, most)]
        more = self.say("… and {n} more.", n=self.language.number(total - most))
        return shown, more if total > most else ""
