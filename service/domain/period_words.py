"""What each frequency and its periods are called. Date patterns are Unicode's, translated like words."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from service.domain.errors import Sentence
from service.domain.periods import Frequency

DAY, MOMENT, MONTH = Sentence("d MMM y"), Sentence("d MMM y HH:mm"), Sentence("MMM y")
Count = Callable[[str, str, int], str]


class Noun(NamedTuple):
    counted: Callable[[Count, int], str]  # a function, so that Babel finds the plural
    each: str
    form: str  # of one period's date
    place_form: str  # of its place in the season


class Words(NamedTuple):
    noun: Noun
    adjective: str
    choice: str  # in a list to choose from
    fleet: str


_INTERVAL = Noun(
    lambda count, n: count("{n} interval", "{n} intervals", n), Sentence("an interval"), MOMENT, "HH:mm"
)
_QUARTER_HOUR = Noun(
    lambda count, n: count("{n} quarter hour", "{n} quarter hours", n),
    Sentence("a quarter hour"),
    MOMENT,
    "HH:mm",
)
_HALF_HOUR = Noun(
    lambda count, n: count("{n} half hour", "{n} half hours", n), Sentence("a half hour"), MOMENT, "HH:mm"
)
_HOUR = Noun(lambda count, n: count("{n} hour", "{n} hours", n), Sentence("an hour"), MOMENT, "HH:mm")
_DAY = Noun(lambda count, n: count("{n} day", "{n} days", n), Sentence("a day"), DAY, "EEE")
_WEEK = Noun(lambda count, n: count("{n} week", "{n} weeks", n), Sentence("a week"), DAY, "d MMM")
_FORTNIGHT = Noun(
    lambda count, n: count("{n} fortnight", "{n} fortnights", n), Sentence("a fortnight"), DAY, "d MMM"
)
_PERIOD = Noun(lambda count, n: count("{n} period", "{n} periods", n), Sentence("a period"), DAY, "d MMM")
_MONTH = Noun(lambda count, n: count("{n} month", "{n} months", n), Sentence("a month"), MONTH, "MMM")
_QUARTER = Noun(
    lambda count, n: count("{n} quarter", "{n} quarters", n), Sentence("a quarter"), Sentence("QQQ y"), "QQQ"
)
_YEAR = Noun(lambda count, n: count("{n} year", "{n} years", n), Sentence("a year"), "y", "y")


def _pattern(weeks: str) -> Words:
    return Words(
        _PERIOD,
        weeks,
        Sentence("{pattern} weeks", pattern=weeks),
        Sentence("{pattern} series", pattern=weeks),
    )


def _minutes(noun: Noun, n: int) -> Words:
    return Words(
        noun,
        Sentence("{n}-minute", n=n),
        Sentence("Every {n} minutes", n=n),
        Sentence("{n}-minute series", n=n),
    )


WORDS = {
    Frequency.MONTHLY: Words(_MONTH, Sentence("monthly"), Sentence("Monthly"), Sentence("Monthly series")),
    Frequency.WEEKLY: Words(_WEEK, Sentence("weekly"), Sentence("Weekly"), Sentence("Weekly series")),
    Frequency.DAILY: Words(_DAY, Sentence("daily"), Sentence("Daily"), Sentence("Daily series")),
    Frequency.BUSINESS_DAILY: Words(
        _DAY, Sentence("business-daily"), Sentence("Monday to Friday"), Sentence("Business-day series")
    ),
    Frequency.HOURLY: Words(_HOUR, Sentence("hourly"), Sentence("Hourly"), Sentence("Hourly series")),
    Frequency.QUARTERLY: Words(
        _QUARTER, Sentence("quarterly"), Sentence("Quarterly"), Sentence("Quarterly series")
    ),
    Frequency.YEARLY: Words(_YEAR, Sentence("yearly"), Sentence("Yearly"), Sentence("Yearly series")),
    Frequency.FORTNIGHTLY: Words(
        _FORTNIGHT, Sentence("fortnightly"), Sentence("Fortnightly"), Sentence("Fortnightly series")
    ),
    Frequency.FOUR_WEEKLY: Words(
        _PERIOD, Sentence("four-weekly"), Sentence("13 periods of 4 weeks"), Sentence("Four-weekly series")
    ),
    Frequency.WEEKS_445: _pattern("4-4-5"),
    Frequency.WEEKS_454: _pattern("4-5-4"),
    Frequency.WEEKS_544: _pattern("5-4-4"),
    Frequency.THIRTEEN_WEEKLY: Words(
        _QUARTER._replace(form=DAY, place_form="d MMM"),
        Sentence("13-week"),
        Sentence("Quarters of 13 weeks"),
        Sentence("13-week series"),
    ),
    Frequency.HALF_HOURLY: _minutes(_HALF_HOUR, 30),
    Frequency.QUARTER_HOURLY: _minutes(_QUARTER_HOUR, 15),
    Frequency.TEN_MINUTELY: _minutes(_INTERVAL, 10),
    Frequency.FIVE_MINUTELY: _minutes(_INTERVAL, 5),
}
