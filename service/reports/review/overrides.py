"""Whether the planners' overrides helped, each counted once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from service.domain.language import Language
from service.planning.override_record import SMALL, Tally, by_kind, judged_overrides
from service.reports.overrides import kind_table, verdict_on_overrides
from service.reports.review.fleets import Fleet
from service.reports.review.pieces import ColumnType, Part, Sheet
from service.reports.review.scope import ReviewContext, date_of
from service.store.targets import group_title


@dataclass(frozen=True, eq=False)
class Judged:
    fleet: Fleet
    rows: pd.DataFrame  # as `judged_overrides` makes them

    def verdict(self, language: Language) -> str:
        return verdict_on_overrides(Tally.of(self.rows), language)


def overrides_of(context: ReviewContext, fleets: Sequence[Fleet]) -> Iterator[Judged]:
    for fleet in fleets:
        periods = range(fleet.first, fleet.last + 1)
        rows = judged_overrides(context.connection, context.settings, context.scope.now, fleet.pool, periods)
        if len(rows):
            yield Judged(fleet, rows)


def overrides_part(judged: Judged, language: Language, name_the_fleet: bool) -> Part:
    table = kind_table(by_kind(judged.rows), Tally.of(judged.rows), language)
    note = language.say(
        "Each override counts once for its period, against the figure that it replaced. A group's is judged "
        "on the sum of its items. A small one changed the figure by less than {small}.",
        small=language.percent(SMALL),
    )
    heading = f"{judged.fleet.name(language)}: {table.title}" if name_the_fleet else table.title
    return Part(heading, (), table, [note])


def overrides_sheet(context: ReviewContext, every: Sequence[Judged]) -> Sheet:
    say = context.language.say
    columns = [
        (say("Item or group"), ColumnType.TEXT),
        (say("Period"), ColumnType.DATE),
        (say("Items set"), ColumnType.COUNT),
        *((name, ColumnType.PERCENT) for name in (say("Change"), say("Miss without"), say("Miss with"))),
    ]
    rows = (
        (
            group_title(row.target, context.language)
            if row.target
            else context.subjects[row.series_id].title,
            *(date_of(judged.fleet.calendar, row.period), row.items),
            100 * (row.after - row.before) / abs(row.before) if row.before else None,
            *(
                100 * abs(row.actual - f) / abs(row.actual) if row.actual else None
                for f in (row.before, row.after)
            ),
        )
        for judged in every
        for row in judged.rows.itertuples()
    )
    return Sheet(say("Overrides"), columns, rows)
