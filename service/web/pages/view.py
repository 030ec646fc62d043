"""What a visitor has chosen to look at: which series, whose forecast, at what lag and over what span."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from math import ceil

import numpy as np

from monitoring.charts.spec import Ints
from service.domain.enums import OWN_SOURCE
from service.domain.language import Language
from service.domain.periods import Frequency
from service.evaluation.scoreboard import Cells, Scoreboard, lags_of
from service.reports.terms import capitalised, forecast_of
from service.web.forms import Form, Mistake

_MOST_BARS = 28


@dataclass(frozen=True, eq=False)
class View:
    board: Scoreboard
    rows: Ints  # of the board
    query: Form

    @property
    def language(self) -> Language:
        return self.query.language

    @cached_property
    def items(self) -> Ints:
        return self.board.counted(self.rows)

    @cached_property
    def _rows_by_source(self) -> dict[str, Ints]:
        """A plan that was made only for sums of items is measured on those."""
        levels = self.board.roll_ups(self.rows), self.items
        return {source: rows for rows in levels for source in self.board.sources(rows)}

    @property
    def counted(self) -> Ints:
        return self._rows_by_source.get(self.source, self.items)

    @cached_property
    def sources(self) -> list[str]:
        of_items = self.board.sources(self.items)
        of_sums = [source for source in self._rows_by_source if source not in of_items]
        return (of_sums + of_items if of_items == [OWN_SOURCE] else of_items + of_sums) or [OWN_SOURCE]

    @cached_property
    def source(self) -> str:
        return chosen if (chosen := self.query.text("source")) in self.sources else self.sources[0]

    @cached_property
    def lags(self) -> list[int]:
        """Those at which the source has forecast anything."""
        first, *others = lags_of(self.board.calendar.frequency)
        return [
            first,
            *(n for n in others if not np.isnan(self.board.forecasts(self.source, n)[self.counted]).all()),
        ]

    @property
    def lag(self) -> int:
        return self._number("lag", self.lags, 1)

    @property
    def spans(self) -> list[int]:
        frequency = self.board.calendar.frequency
        usual = frequency.spans.reviewed
        shorter = (
            (frequency.scale.per_day,) if frequency.within_a_day else (1, ceil(usual / 4), ceil(usual / 2))
        )
        return sorted({*shorter, usual, 2 * usual})

    @property
    def span(self) -> int:
        return self._number("span", self.spans, self.board.calendar.frequency.spans.reviewed)

    @property
    def lately(self) -> int:
        """The periods whose figures show the trend."""
        frequency = self.board.calendar.frequency
        return frequency.scale.per_day if frequency.within_a_day else ceil(self.span / 4)

    def _number(self, field: str, choices: Sequence[int], otherwise: int) -> int:
        with suppress(Mistake):
            return int(self.query.choice(field, list(map(str, choices))))
        return otherwise

    def cells(self, rows: Ints, spans: int = 1) -> Cells:
        return self.board.cells(rows, self.source, self.lag, min(spans * self.span, self.spans[-1]))

    @property
    def periods(self) -> range:
        return self.board.periods[-self.span :]

    @property
    def bars(self) -> list[slice]:
        """The span in stretches that are few enough to draw."""
        size = ceil(self.span / _MOST_BARS)
        return [slice(max(end - size, 0), end) for end in range(self.span, 0, -size)][::-1]

    def between(self, periods: Sequence[int]) -> str:
        ends = [
            self.language.period(self.board.calendar, period) for period in sorted({periods[0], periods[-1]})
        ]
        first, last = ends[0], ends[-1]
        return first if first == last else self.language.say("{first} to {last}", first=first, last=last)

    def length(self, periods: int) -> str:
        frequency = self.board.calendar.frequency
        if frequency.within_a_day and periods > frequency.scale.per_day:
            return self.language.periods(Frequency.DAILY, periods // frequency.scale.per_day)
        return self.language.periods(frequency, periods)

    def lag_name(self, lag: int) -> str:
        say = self.language.say
        return say("Latest") if lag == 1 else say("At least {periods} ahead", periods=self.length(lag))

    def choices(self) -> list[tuple[str, str, object, list[tuple[object, str]]]]:
        """The fields that offer more than one thing: name, label, what is chosen and what may be."""
        language, say = self.language, self.language.say
        fields: list[tuple[str, str, object, list[tuple[object, str]]]] = [
            (
                "source",
                say("Forecast"),
                self.source,
                [(s, capitalised(forecast_of(s, language))) for s in self.sources],
            ),
            ("lag", say("Lag"), self.lag, [(lag, self.lag_name(lag)) for lag in self.lags]),
            ("span", say("Over the last"), self.span, [(span, self.length(span)) for span in self.spans]),
        ]
        return [field for field in fields if len(field[-1]) > 1]

    @property
    def kept(self) -> dict[str, str]:
        """What a link to an item or a group carries along, so that its page shows the same figures."""
        chosen = {name: self.query.text(name) for name in ("lag", "span") if self.query.text(name)}
        return chosen | ({"source": self.source} if self.query.text("source") else {})
