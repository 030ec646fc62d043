"""How much each series matters beside the others: in money, or else in volume within its unit."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from statistics import fmean, median

from sqlalchemy import Connection, func, select

from service.domain.alerts import Alert
from service.domain.cadence import periods_a_month
from service.domain.enums import OWN_SOURCE
from service.settings.schema import Settings
from service.settings.subject import is_rate
from service.store.tables import charts, item_groups, series

# The least miss of a small series that is worth a mail. Tried on benchmarks/mails.py and the demo's company.
_LEAST_MONEY = 0.25  # of the average item's month
_LEAST_VOLUME = 0.05  # of the median series' period: without prices, small may still be dear
_FLEET = 8  # series, from which on our own forecast beside a plan must miss an average month to be mailed
_DWARFED = 100  # times: no miss is mailed while one this much larger waits in the review


@dataclass(frozen=True)
class Worth:
    """A series that has no like, such as a price or the only one in its unit, has these defaults."""

    pool: tuple[str, str | None] | None = None  # the frequency and unit of its likes; no unit for money
    weight: float = 1  # its share of the fleet's false alarms; the average is 1
    least_impact: float = 0
    least_of_ours: float = 0  # the same for our own forecast, where a plan is what people rely on


def load_worths(connection: Connection, settings: Settings) -> defaultdict[int | None, Worth]:
    """By series or group id. Totals are left out, since they would count their members twice."""
    volumes = select(charts.c.series_id, func.max(charts.c.volume).label("volume")).group_by("series_id")
    known = volumes.subquery()
    query = select(series.c.id, series.c.name, series.c.tags, series.c.frequency, known.c.volume).join(known)
    pools: defaultdict[tuple[str, str | None], dict[int, float]] = defaultdict(dict)
    for row in connection.execute(query.where(series.c.members.is_(None), known.c.volume > 0)):
        policy = settings.policy(row.name, row.tags)
        unit = None if policy.unit_value else policy.unit or ""
        if policy.monitor and not is_rate(unit or ""):
            pools[row.frequency, unit][row.id] = row.volume * (policy.unit_value or 1)
    planned = set(connection.scalars(select(charts.c.series_id).where(charts.c.source != OWN_SOURCE)))
    worths: defaultdict[int | None, Worth] = defaultdict(Worth)
    worths.update(pair for pool in pools.items() for pair in _worths_in(*pool, planned))
    priced = select(item_groups.c.id, item_groups.c.frequency).where(item_groups.c.unit.is_(None))
    for group_id, frequency in connection.execute(priced):  # a family of trifles is a trifle too
        if volumes_in_money := pools.get((frequency, None)):
            worths[group_id] = Worth(least_impact=_least_money(fmean(volumes_in_money.values()), frequency))
    return worths


def _least_money(average: float, frequency: str) -> float:
    return _LEAST_MONEY * average * max(periods_a_month(frequency), 1)


def _worths_in(
    pool: tuple[str, str | None], volumes: Mapping[int, float], planned: Collection[int]
) -> Iterator[tuple[int, Worth]]:
    """Half of the weight is shared equally and half by volume, so a small series can still be believed."""
    (frequency, unit), average = pool, fmean(volumes.values())
    if unit is None:
        small, least = _LEAST_MONEY * average, _least_money(average, frequency)
    else:
        small = least = _LEAST_VOLUME * median(volumes.values())
    typical = average if unit is None else median(volumes.values())
    month = typical * max(periods_a_month(frequency), 1) if len(volumes) >= _FLEET else 0
    for series_id, volume in volumes.items():
        ours = month if series_id in planned else 0
        yield series_id, Worth(pool, (1 + volume / average) / 2, least if volume < small else 0, ours)


def too_small(
    alerts: Collection[Alert], unproven: Collection[Alert], worths: Mapping[int | None, Worth]
) -> set[Alert]:
    """Those that are trifles in their fleet, or beside one of the `unproven` that wait in the review."""
    largest: defaultdict[object, float] = defaultdict(float)
    for alert in unproven:
        if pool := worths[alert.series_id].pool:
            largest[pool] = max(largest[pool], alert.impact)

    def least(alert: Alert) -> float:
        worth = worths[alert.series_id]
        ours = worth.least_of_ours if alert.source == OWN_SOURCE and not alert.urgent else 0
        return max(worth.least_impact, ours, largest[worth.pool] / _DWARFED if worth.weight < 1 else 0)

    return {alert for alert in alerts if alert.impact < least(alert)}
