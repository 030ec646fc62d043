"""What the service would say of charts that it saw for the first time: the verdicts of `forewatch check`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from service.alerts.episodes import Watch, episodes_of
from service.alerts.ranking import ranked
from service.domain.alerts import Alert
from service.evaluation.charts import Checked

_MOST_DIAGNOSED = 200  # charts, so that a large fleet is checked about as fast as it is read
_RECENT = 6  # periods, in which a signal's episode cannot have ended


@dataclass(frozen=True, eq=False)
class Verdict:
    """One chart's standing alert, or else its last episode, which is then resolved."""

    checked: Checked
    alert: Alert
    is_news: bool  # it stands, and no nearer horizon of the same source tells the same


def verdicts_on(charts: Sequence[Checked], now: datetime) -> list[Verdict]:
    """News first, in the order of alerts. `charts` has each source's shorter horizons first."""
    verdicts, nearest = {}, dict[object, Checked]()
    chosen = set(sorted((c for c in charts if c.chart.signals), key=_promise)[-_MOST_DIAGNOSED:])
    for checked in (checked for checked in charts if checked in chosen):
        for alert in episodes_of(Watch(checked.scored.series_id, checked.subject, [checked]), now):
            story = alert.series_id, alert.source, alert.direction
            is_news = alert.active and nearest.setdefault(story, checked) is checked
            verdicts[alert] = Verdict(checked, alert, is_news)
    subjects = {checked.scored.series_id: checked.subject for checked in chosen}
    in_order = [verdicts[alert] for alert in ranked(verdicts, subjects)]
    return sorted(in_order, key=lambda verdict: (not verdict.is_news, not verdict.alert.active))


def worst_first(charts: Sequence[Checked], verdicts: Sequence[Verdict]) -> list[Checked]:
    """The charts in the order of their verdicts, and then those without one by their percent miss."""
    judged = dict.fromkeys(verdict.checked for verdict in verdicts)
    return [*judged, *sorted((c for c in charts if c not in judged), key=lambda c: -(c.accuracy.wape or 0))]


def _promise(checked: Checked) -> tuple[bool, float]:
    """A quick guess at how much a chart's latest signal will turn out to matter."""
    signal = checked.chart.signals[-1]
    missed = float(np.abs(checked.scored.errors[signal.since : signal.index + 1]).sum())
    return signal.index >= checked.accuracy.n - _RECENT, missed * (checked.subject.policy.unit_value or 1)
