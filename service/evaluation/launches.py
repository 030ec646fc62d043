"""Finds the new items that sell far from their launch plans, before a chart has errors enough to say so."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from sqlalchemy import Connection, Row, select

from service.domain.alerts import Finding
from service.domain.cadence import is_daily_or_faster
from service.domain.enums import OWN_SOURCE
from service.domain.lives import LifeEvent, Question
from service.evaluation.tracks import Track, load_tracks
from service.intake.codes import code_of
from service.store.tables import lives

_NEW, _ESTABLISHED = 6, 12  # periods since its first sale
_FAR = {2: 1.5, 3: 1.3}  # times the plan, either way, by the periods sold; the last holds from then on
_BEYOND_CHANCE = 4  # standard deviations of a Poisson count, which keeps slow movers out


def launches_off_plan(connection: Connection, sellers: Sequence[Row]) -> Iterator[tuple[Track, Finding]]:
    """One for each code, with the track of its largest series. In a young fleet, no item is new."""
    older = {row.frequency for row in sellers if row.newest_period - row.first_sale >= _ESTABLISHED - 1}
    heirs = select(lives.c.other_id).where(lives.c.kind == LifeEvent.SUPERSEDED, ~lives.c.removed)
    renamed = set(connection.scalars(heirs))
    new = {
        row.id: row
        for row in sellers
        if row.frequency in older and row.newest_period - row.first_sale < _NEW
        if row.id not in renamed and not is_daily_or_faster(row.frequency)
    }
    by_code: defaultdict[tuple[str, str, str], list[Track]] = defaultdict(list)
    for track in load_tracks(connection, new) if new else ():
        if track.source != OWN_SOURCE:
            row = new[track.series_id]
            by_code[code_of(row), row.frequency, track.source].append(track)
    for (code, *_), tracks in by_code.items():
        launch = min(new[track.series_id].first_sale for track in tracks)
        if finding := _finding(code, tracks, launch):
            yield max(tracks, key=lambda track: np.nansum(track.figures[1])), finding


def _finding(code: str, tracks: Sequence[Track], launch: int) -> Finding | None:
    sums = np.zeros((2, max(max(track.last for track in tracks) - launch + 1, 0)))
    for track in tracks:
        columns = np.flatnonzero(~np.isnan(track.figures[1]))
        columns = columns[columns + track.first >= launch]
        sums[:, columns + track.first - launch] += track.figures[:2, columns]
    scored = np.flatnonzero(sums[1] > 0)
    errors, (sold, planned) = (sums[0] - sums[1])[scored], sums[:, scored].sum(axis=1).tolist()
    if len(errors) < min(_FAR) or not ((errors > 0).all() or (errors < 0).all()):
        return None
    far = _FAR[min(len(errors), max(_FAR))]
    if planned / far < sold < planned * far or abs(sold - planned) < _BEYOND_CHANCE * math.sqrt(planned):
        return None
    size = float(errors.mean())
    return Finding(
        Question.LAUNCH,
        launch + int(scored[0]),
        launch + int(scored[-1]),
        len(errors),
        size,
        float(errors.min()),
        float(errors.max()),
        100 * (sold - planned) / planned,
        actual=sold,
        forecast=planned,
        code=code,
        items=sorted(track.series_id for track in tracks),
    )
