"""The figures that go with advice: the next periods' plan, its correction, and how those have done."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd
from sqlalchemy import Connection, select

from service.domain.alerts import Alert
from service.domain.enums import ADJUSTED_SOURCE, OWN_SOURCE, AlertKind
from service.planning.figures import plans_ahead
from service.planning.track_record import TrackRecord, load_misses
from service.settings.schema import Settings
from service.settings.subject import Subject
from service.store.bulk import among, chunks
from service.store.subjects import load_subjects
from service.store.tables import item_groups, recommendations, series

_PERIODS_QUOTED = 3
_SERIES_AT_ONCE = 1000


class Quote(NamedTuple):
    period: int
    plan: float
    recommended: float


@dataclass(frozen=True)
class Recommendation:
    """Of a group, the sums of its members, in money if its alert is."""

    coming: Sequence[Quote]
    record: TrackRecord  # over the periods that a review covers


def load_recommendations(
    connection: Connection, settings: Settings, alerts: Iterable[Alert]
) -> dict[int | None, Recommendation]:
    """By alert id, for the active alerts of a bias in a user's source, unless another source is the plan."""
    biased = [
        alert
        for alert in alerts
        if alert.active and alert.kind is AlertKind.BIAS and alert.source not in (OWN_SOURCE, ADJUSTED_SOURCE)
    ]
    if not biased:
        return {}
    subjects = load_subjects(connection, settings, (alert.series_id for alert in biased))
    weights = {i: _weights(connection, settings, i, subject) for i, subject in subjects.items()}
    spans = {i: subject.calendar.frequency.spans.reviewed for i, subject in subjects.items()}
    ids = sorted({member for members in weights.values() for member in members})
    recent = recommendations.c.period > series.c.last_period - max(spans.values())
    batches = list(chunks(ids, _SERIES_AT_ONCE)) or [[]]
    ahead = pd.concat(plans_ahead(connection, some) for some in batches)
    misses = pd.concat(load_misses(connection, some, recent) for some in batches)
    found = {}
    for alert in biased:
        its_weights, span = weights[alert.series_id or 0], spans[alert.series_id or 0]
        coming, past = (rows[rows["series_id"].isin(its_weights)] for rows in (ahead, misses))
        if coming.empty or (coming["source"] == alert.source).any():
            record = TrackRecord.of(past[past["period"] > past["period"].max() - span], its_weights)
            found[alert.id] = Recommendation(_quotes(coming, its_weights), record)
    return found


def _weights(
    connection: Connection, settings: Settings, subject_id: int, subject: Subject
) -> dict[int, float]:
    if subject_id > 0:
        return {subject_id: 1}
    members = (
        connection.scalar(select(item_groups.c.members).where(among(item_groups.c.id, [subject_id]))) or []
    )
    if not subject.policy.unit_value:
        return dict.fromkeys(members, 1)
    subjects = load_subjects(connection, settings, members)
    return {i: member.policy.unit_value for i, member in subjects.items() if member.policy.unit_value}


def _quotes(coming: pd.DataFrame, weights: Mapping[int, float]) -> list[Quote]:
    """A period that few of a group's members have still to report, or have planned, is passed over."""
    weighted = coming[["plan", "recommended"]].mul(coming["series_id"].map(weights).to_numpy(float), axis=0)
    by_period = weighted.groupby(coming["period"].to_numpy())
    sums = by_period.sum()[2 * by_period.size() > by_period.size().max()]
    return [Quote(*row) for row in sums[:_PERIODS_QUOTED].itertuples()]
