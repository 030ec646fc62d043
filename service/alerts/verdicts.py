"""What the service would say of charts that it saw for the first time: the verdicts of `forewatch check`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from monitoring.charts.spec import Kind
from service.alerts.attribution import attribute, not_yet_proven
from service.alerts.episodes import Watch, episodes_of
from service.alerts.ranking import ranked
from service.domain.alerts import Alert
from service.evaluation.charts import Checked
from service.evaluation.groups import chart_groups, groups_in
from service.evaluation.overview import Overview, RecentMiss, overviews_of
from service.evaluation.pooling import pool_of, units_of
from service.evaluation.unmatched import Unmatched
from service.evaluation.unstored import CheckedDataset
from service.settings.schema import Alerts
from service.settings.subject import Subject

_MOST_DIAGNOSED = 200  # charts, so that a large fleet is checked about as fast as it is read
_RECENT = 6  # periods, in which a signal's episode cannot have ended


@dataclass(frozen=True, eq=False)
class Verdict:
    """One chart's standing alert, or else its last episode, which is then resolved."""

    checked: Checked
    alert: Alert
    is_news: bool  # it stands, and neither a nearer horizon of its source nor a group tells the same
    part_of: Alert | None = None


@dataclass(frozen=True)
class Examination:
    """All that `check` has to say, in the order in which it says it."""

    overviews: Sequence[Overview]
    verdicts: Sequence[Verdict]  # on series and on groups: news first, in the order of alerts
    unproven: Sequence[RecentMiss]
    unscored: int  # series that have no chart
    charts: Sequence[Checked]  # of series alone
    subjects: Mapping[int, Subject]
    unmatched: Unmatched | None

    @property
    def news(self) -> list[Verdict]:
        return [verdict for verdict in self.verdicts if verdict.is_news]


def examine(dataset: CheckedDataset, now: datetime) -> Examination:
    verdicts = _with_groups(_on_series(dataset.charts, now), dataset, now)
    subjects = {
        **dataset.subjects,
        **{v.checked.scored.series_id: v.checked.subject for v in verdicts.values()},
    }
    in_order = [verdicts[alert] for alert in ranked(verdicts, subjects)]
    in_order.sort(key=lambda verdict: (not verdict.is_news, not verdict.alert.active))
    overviews = overviews_of(dataset.tracks, subjects)
    unproven = not_yet_proven(overviews, [v.alert for v in in_order if v.is_news], subjects)
    watched = {i for one in dataset.charts for i in (one.scored.series_id, *one.subject.members)}
    unscored = len(dataset.subjects.keys() - watched)
    return Examination(overviews, in_order, unproven, unscored, dataset.charts, subjects, dataset.unmatched)


def worst_first(examination: Examination) -> list[Checked]:
    """The series' charts in the order of their news, and then by how much they missed.

    Unlike units are compared by their percent miss, and an unpriced series comes last in a fleet with prices.
    """
    pool = pool_of(units_of({c.scored.series_id: c.subject for c in examination.charts}))
    weights = pool.weights.to_dict()

    def missed(checked: Checked) -> float:
        if not pool.adds_up:
            return checked.accuracy.wape or 0
        return float((checked.accuracy.mae or 0) * weights[checked.scored.series_id])

    judged = dict.fromkeys(verdict.checked for verdict in examination.news if not verdict.alert.of_group)
    return [*judged, *sorted((c for c in examination.charts if c not in judged), key=missed, reverse=True)]


def _on_series(charts: Sequence[Checked], now: datetime) -> dict[Alert, Verdict]:
    """`charts` has each source's shorter horizons first."""
    signalling = [checked for checked in charts if checked.chart.signals]
    firsts = set({(c.scored.series_id, c.scored.source): c for c in reversed(signalling)}.values())
    chosen = set(sorted(signalling, key=lambda c: (c in firsts, _promise(c)))[-_MOST_DIAGNOSED:])
    verdicts, nearest = {}, dict[object, Checked]()
    for checked in (checked for checked in signalling if checked in chosen):
        for alert in _episodes(checked, now):
            story = alert.series_id, alert.source, alert.direction
            is_news = alert.active and nearest.setdefault(story, checked) is checked
            verdicts[alert] = Verdict(checked, alert, is_news)
    return verdicts


def _with_groups(
    verdicts: dict[Alert, Verdict], dataset: CheckedDataset, now: datetime
) -> dict[Alert, Verdict]:
    groups = list(groups_in(dataset.tracks, dataset.subjects))
    ids = {group.key: -place for place, group in enumerate(groups, 1)}
    charts = chart_groups(groups, ids, dataset.subjects, dataset.defaults)
    biased = (group for group, c in charts.items() if any(s.kind is Kind.BIAS for s in c.chart.signals))
    alerts = {alert: group for group in biased for alert in _episodes(charts[group], now) if alert.active}
    found = attribute(alerts, verdicts, charts, dataset.subjects, Alerts().false_discovery_rate, {})
    parts = {
        a: replace(v, is_news=False, part_of=found.parts[a]) for a, v in verdicts.items() if a in found.parts
    }
    return verdicts | parts | {alert: Verdict(charts[alerts[alert]], alert, True) for alert in found.told}


def _episodes(checked: Checked, now: datetime) -> list[Alert]:
    return episodes_of(Watch(checked.scored.series_id, checked.subject, [checked]), now)


def _promise(checked: Checked) -> tuple[bool, float]:
    """A quick guess at how much a chart's latest signal will turn out to matter."""
    signal = checked.chart.signals[-1]
    missed = float(np.abs(checked.scored.errors[signal.since : signal.index + 1]).sum())
    return signal.index >= checked.accuracy.n - _RECENT, missed * (checked.subject.policy.unit_value or 1)
