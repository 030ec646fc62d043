"""What every reader yields, whatever the file looked like."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from service.domain.drivers import Events, ListedEvent
from service.domain.item_lists import ListedItem
from service.domain.periods import Calendar
from service.domain.understood import Understood

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_SERIES = "series"
DEFAULT_SOURCE = "planner"

# Tags that say what one item is. Unlike the others, they put it in no group.
UNIT, UNIT_VALUE, DESCRIPTION = "unit", "unit_value", "description"
SUPERSEDED_BY, REPLACES, LIKE = "superseded_by", "replaces", "like"  # each names an item as its file did
DISCONTINUED = "discontinued"  # "yes", "no", or a date as its file wrote it
ATTRIBUTES = frozenset({UNIT, UNIT_VALUE, DESCRIPTION, SUPERSEDED_BY, REPLACES, LIKE, DISCONTINUED})

# Two drivers have these names whatever their headings. Any other has its heading, in lower case.
STOCK_OUT, PRICE_DRIVER = "stock_out", "price"
PROMOTION = "promo"  # in a list of events, whatever the word or language


@dataclass(frozen=True)
class Dataset:
    """Actuals and forecasts in tidy form. Blanks are left out, so `value` is always finite.

    actuals:   series, period, value, line, and `known_on` (a date) if the file gives the day on which each
               value was published. Sorted by and unique on series, period (and known_on).
    forecasts: series, source, origin, period, value, line. Sorted by and unique on the first four.
               `undated`, if present, is true where no origin was given and the period before was assumed.
    drivers:   series, driver, period, value, line, or None if there are none. Sorted by and unique on the
               first three. It includes periods to come; yes and no are 1 and 0.
    days:      series, day (since 1970), period, value, aggregation, line: the finer figures behind actuals
               that were added up, whose periods may be incomplete. None if there are none.

    `series` and `source` are categorical, `period` and `origin` are numbers on the series' calendar, and
    `line` is where the value stood in its file. With several files or sheets, both frames also have `place`,
    which says in which of `places` that was.
    """

    calendars: Mapping[str, Calendar]
    actuals: pd.DataFrame
    forecasts: pd.DataFrame
    tags: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # by series, with ATTRIBUTES
    understood: Understood = field(default_factory=Understood)
    places: tuple[str, ...] = ()
    drivers: pd.DataFrame | None = None
    items: tuple[ListedItem, ...] = ()  # the rows of any item list; `tags` already has what they say
    days: pd.DataFrame | None = None
    events: Events = field(default_factory=dict)  # the rows of any list of events

    @property
    def events_on(self) -> list[ListedEvent]:
        return [event for event, is_on in self.events.items() if is_on]


def groups_among(tags: Mapping[str, str]) -> dict[str, str]:
    """The tags by which a series belongs with others, such as its family."""
    return {tag: value for tag, value in tags.items() if tag not in ATTRIBUTES}
