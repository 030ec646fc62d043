"""One fault, one alert: which groups' alerts are told, and which other alerts each of them takes in."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import filterfalse, islice

import numpy as np

from monitoring.accuracy import percent_of
from monitoring.charts.spec import Direction
from monitoring.fleet.false_discovery import benjamini_hochberg
from monitoring.fleet.groups import FAR_BEYOND, Lean, faults_among
from service.domain.alerts import Alert, Finding
from service.domain.enums import AlertKind, State
from service.evaluation.groups import ItemGroup, Ledger
from service.evaluation.overview import Overview, RecentMiss
from service.settings.policy import has_tags
from service.settings.subject import Subject

_NAMED = 3  # items in a group's alert: with four alerts told in full, a mail stays on a screen or two
_UNPROVEN = 6  # large misses that follow the alerts


@dataclass(frozen=True)
class Attribution:
    told: Sequence[Alert]  # the groups' alerts that stand by themselves
    parts: Mapping[Alert, Alert]  # each alert that is taken in, and the one that takes it in


def attribute(
    of_groups: Mapping[Alert, ItemGroup],
    of_items: Collection[Alert],
    groups: Collection[ItemGroup],
    subjects: Mapping[int, Subject],
    false_discovery_rate: float,
    totals: Mapping[int | None, frozenset[int]],
) -> Attribution:
    """`of_groups` holds old alerts and new, which have no id; `groups` are all that were charted.

    `totals` holds the members of each total, whose alert a group takes in like an item's.
    """
    biases = {
        a: g for a, g in of_groups.items() if a.kind is AlertKind.BIAS and a.state is not State.WITHDRAWN
    }
    believed = set(_believed({a: g for a, g in biases.items() if a.active}, groups, false_discovery_rate))
    faults = _faults({alert: group for alert, group in biases.items() if alert.id or alert in believed})
    standing = [alert for alert in faults if alert.active]
    for alert in standing:
        _describe(alert, biases[alert], subjects)
    members = {alert: frozenset(biases[alert].members) for alert in standing}
    members |= {a: totals.get(a.series_id) or frozenset({a.series_id or 0}) for a in of_items if a.active}
    parts = _taken_in(members)
    told = [alert for alert in standing if alert not in parts]
    for alert in told:
        if not any(parts.get(other) is alert for other in standing):
            alert.impact = min(alert.impact, faults[alert])  # what another alert tells is not ranked twice
    return Attribution(told, parts)


def not_yet_proven(
    overviews: Sequence[Overview], told: Collection[Alert], subjects: Mapping[int, Subject]
) -> list[RecentMiss]:
    """The largest recent misses of the first overview that none of the alerts speaks of."""
    if not overviews:
        return []
    alerts = [a for a in told if a.source == overviews[0].source and a.kind is not AlertKind.OVERDUE]
    alerted = {alert.series_id for alert in alerts} | {item for alert in told for item in alert.finding.items}
    groups = {alert: subjects[alert.series_id or 0] for alert in alerts if alert.of_group}

    def is_told(miss: RecentMiss) -> bool:
        item, side = subjects[miss.series_id], Direction.UNDER if miss.miss > 0 else Direction.OVER
        return miss.series_id in alerted or any(
            any(title == item.title for title, *_ in alert.finding.largest)
            or (
                has_tags(item.policy.tags, group.policy.tags)
                and _covers(alert, side, abs(miss.percent or 100))
            )
            for alert, group in groups.items()
        )

    return list(islice(filterfalse(is_told, overviews[0].recent), _UNPROVEN))


def _covers(alert: Alert, direction: str | None, at_least: float) -> bool:
    """Whether a group's alert accounts for a member's miss of `at_least` percent."""
    return direction == alert.direction and at_least <= FAR_BEYOND * abs(alert.finding.percent or 0)


def _believed(
    alerts: Mapping[Alert, ItemGroup], groups: Collection[ItemGroup], rate: float
) -> Iterator[Alert]:
    """False-discovery control within each tag, so that a thousand SKUs do not drown six families."""
    tested = Counter((group.ledger, group.key.tag) for group in groups)
    by_tag = defaultdict(list)
    for alert, group in alerts.items():
        by_tag[group.ledger, group.key.tag].append(alert)
    for tag, found in by_tag.items():
        passed = benjamini_hochberg(np.array([alert.p_value for alert in found]), tested[tag], rate)
        yield from (alert for alert, sound in zip(found, passed, strict=True) if sound)


def _faults(alerts: Mapping[Alert, ItemGroup]) -> dict[Alert, float]:
    """A closed alert still explains its own periods, until its group's next one takes over."""
    active = {(group, alert.direction) for alert, group in alerts.items() if alert.active}
    ledgers: defaultdict[Ledger, dict[Lean, Alert]] = defaultdict(dict)
    for alert, group in alerts.items():
        if alert.active or (group, alert.direction) not in active:
            ledgers[group.ledger][_lean(alert, group)] = alert
    return {
        leans[lean]: own_miss
        for ledger, leans in ledgers.items()
        for lean, own_miss in faults_among(list(leans), ledger.errors, ledger.volumes).items()
    }


def _lean(alert: Alert, group: ItemGroup) -> Lean:
    finding, first = alert.finding, group.ledger.first
    columns = slice(max(finding.since - first, 0), max(finding.until - first + 1, 0))
    side = 1 if alert.direction == Direction.UNDER else -1
    return Lean(
        group.rows, columns, side, abs(finding.percent or 0), _at_least(finding), alert.id is not None
    )


def _at_least(finding: Finding) -> float:
    """The smallest percent that the finding's interval allows. Any miss of a forecast of nothing is 100%."""
    if finding.low * finding.high <= 0 or not finding.size:
        return 0
    percent = 100 if finding.percent is None else finding.percent
    return abs(percent / finding.size) * min(abs(finding.low), abs(finding.high))


def _describe(alert: Alert, group: ItemGroup, subjects: Mapping[int, Subject]) -> None:
    ledger, lean = group.ledger, _lean(alert, group)
    misses, volumes = (
        table[lean.rows, lean.columns].sum(axis=1) for table in (ledger.errors, ledger.volumes)
    )
    members, leaning = group.members, lean.side * misses > 0
    largest = [
        [subjects[members[i]].title, float(misses[i]), percent_of(float(misses[i]), float(volumes[i]))]
        for i in np.argsort(-lean.side * misses, kind="stable")[:_NAMED]
        if leaning[i]
    ]
    alert.finding = replace(
        alert.finding,
        largest=largest,
        unpriced=group.unpriced,
        members=int((leaning | (volumes > 0)).sum()),
        leaning=int(leaning.sum()),
    )


def _taken_in(members: Mapping[Alert, frozenset[int]]) -> dict[Alert, Alert]:
    """Each alert goes to the widest group that holds all its series and accounts for its miss."""
    homes: defaultdict[tuple[int, str | None], list[Alert]] = defaultdict(list)
    parts = {}
    for alert in sorted(members, key=lambda alert: (-len(members[alert]), not alert.of_group)):
        at_least, its = _at_least(alert.finding), members[alert]
        wider = (home for home in homes[min(its), alert.source] if its <= members[home])
        home = next((home for home in wider if _accounts_for(home, alert, at_least)), None)
        if home:
            parts[alert] = home
        elif alert.of_group:
            for member in its:
                homes[member, alert.source].append(alert)
    return parts


def _accounts_for(home: Alert, alert: Alert, at_least: float) -> bool:
    sided = alert.kind in (AlertKind.BIAS, AlertKind.SPIKE)
    outlasts = home.finding.contradicted is not None and alert.finding.until > home.finding.until
    at_the_time = alert.last_period >= home.finding.since and not outlasts
    return sided and at_the_time and _covers(home, alert.direction, at_least)
