"""Each series' record against its nearest forecasts, in the compact form that fleets are added up from."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from monitoring.charts.spec import Floats
from service.domain.enums import ADJUSTED_SOURCE, OWN_SOURCE
from service.domain.periods import Calendar
from service.evaluation.charts import Checked
from service.settings.subject import Subject, counted_once

if TYPE_CHECKING:
    from sqlalchemy import Connection

_PERIODS_KEPT = 256  # at least, and at most twice as many: 10,000 series then take under 120 MB
_DAYS_KEPT = 60  # of hours, which are judged by the day


@dataclass(frozen=True, eq=False)
class Track:
    series_id: int
    source: str
    horizon: int  # of its chart
    first: int  # the period of the first column
    periods_needed: int  # before its chart begins to judge
    figures: Floats  # three rows: actuals, forecasts and their horizons; the last two NaN where not scored

    @property
    def last(self) -> int:
        return self.first + self.figures.shape[1] - 1

    def row(self, calendar: Calendar) -> dict[str, Any]:
        """For the table `tracks`, without the distant past."""
        first = max(self.first, first_kept(calendar, self.last))
        return vars(self) | {"first": first, "figures": self.figures[:, first - self.first :].tobytes()}


def first_kept(calendar: Calendar, last: int) -> int:
    """It moves in rare, long steps, so that a group's chart does not start afresh with every period."""
    step = max(_PERIODS_KEPT, _DAYS_KEPT * calendar.frequency.scale.per_day)
    return (last // step - 1) * step


def tracks_of(charts: Sequence[Checked], first: int, actuals: Floats) -> Iterator[Track]:
    """Of one series' charts, shorter horizons first. Our own forecast counts only where there is no plan."""
    nearest = {checked.scored.source: checked for checked in reversed(charts)}
    plans = [checked for source, checked in nearest.items() if source not in (OWN_SOURCE, ADJUSTED_SOURCE)]
    for checked in plans or [checked for source, checked in nearest.items() if source == OWN_SOURCE]:
        scored = checked.scored
        start, stop = int(scored.periods[0]) - first, int(scored.periods[-1]) - first + 1
        places = slice(start, stop) if stop - start == len(scored.periods) else scored.periods - first
        figures = np.full((3, stop), np.nan)
        figures[0], figures[1, places], figures[2, places] = actuals[:stop], scored.forecasts, scored.horizons
        yield Track(
            scored.series_id, scored.source, scored.horizon, first, checked.chart.periods_needed, figures
        )


def load_tracks(connection: Connection, ids: Iterable[int] | None = None) -> list[Track]:
    from sqlalchemy import select  # here, so that `check` need not load the store

    from service.store.bulk import among
    from service.store.tables import tracks

    query = select(tracks) if ids is None else select(tracks).where(among(tracks.c.series_id, ids))
    rows = connection.execute(query.order_by(tracks.c.series_id))
    return [Track(*labels, np.frombuffer(figures).reshape(3, -1)) for *labels, figures in rows]  # type: ignore[call-arg]


def comparable(
    found: Iterable[Track], subjects: Mapping[int, Subject]
) -> dict[tuple[Calendar, str], list[Track]]:
    """By calendar and source. A total would count its members twice, and a driver is nobody's forecast."""
    fleets = defaultdict(list)
    for track in found:
        subject = subjects[track.series_id]
        if subject.policy.monitor and (subject.members or not subject.is_total):
            fleets[subject.calendar, track.source].append(track)
    for key, fleet in fleets.items():
        counted = counted_once({track.series_id: subjects[track.series_id] for track in fleet})
        fleets[key] = [track for track in fleet if track.series_id in counted]
    return fleets
