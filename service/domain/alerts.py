"""An alert, and the finding that it reports."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, fields
from datetime import datetime
from typing import TYPE_CHECKING, Any, NamedTuple

from service.domain.enums import ACTIVE, AlertKind, News, Severity, State

if TYPE_CHECKING:
    from sqlalchemy import Row


class SignalKey(NamedTuple):
    period: int
    source: str
    horizon: int
    kind: str
    direction: str | None


@dataclass(frozen=True)
class Response:
    """What became of Forewatch's own model. Without a `change`, it was only flagged."""

    change: str | None = None
    label: str = ""
    pinned: bool = False
    before: float | None = None  # the next period's forecast, by the old version and by the new
    after: float | None = None
    left_out: bool | None = None  # of a spike: whether the forecasts now pass its figure by


@dataclass(frozen=True)
class Finding:
    """What an alert says. `size` is the mean error from `since` to `until`, with a 95% interval."""

    cause: str = "unclear"
    since: int = 0
    until: int = 0
    periods: int = 1
    size: float = 0
    low: float = 0
    high: float = 0
    percent: float | None = None
    factor: float | None = None
    reached: float | None = None  # of a drift: the gap at `until`
    actual: float | None = None  # and the forecast, at the alert's last period
    forecast: float | None = None
    naive_ratio: float | None = None  # its misses against the naive forecast's, when significantly worse
    horizons: list[int] = field(default_factory=list)
    own_too: bool = False  # Forewatch's forecast missed as well as the user's
    from_start: bool = False  # it is as old as the chart, so nothing is known to have changed at `since`
    repeats: int = 0  # of a spike: how many others its forecast has had lately
    contradicted: int | None = None  # the newest period, if its miss does not bear the finding out
    hours: list[int] = field(default_factory=list)  # if only these hours of the day are off, and are sized
    days: int | None = None  # of a forecast that is judged by the day: how many the finding spans
    days_ahead: int | None = None  # and how long before the day it is made, if that is known
    expected: float | None = None  # of a doubtful forecast: what the series' history points to
    earlier: float | None = None  # and what the snapshot before gave for the same period
    text: str = ""  # of a source that is down: the error
    members: int = 0  # of a group: the series that were added up
    leaning: int = 0  # those of them that missed on the same side
    largest: list[list[Any]] = field(default_factory=list)  # of its largest misses: title, sum and percent
    unpriced: int = 0  # members that were left out for want of a price
    code: str = ""  # of a question about an item: its code
    items: list[int] = field(default_factory=list)  # the ids of its series, one for each region
    successor: str = ""  # and the code that seems to have taken its place
    basis: str = ""  # of a finding that later periods cannot change: a digest of what it was worked out from

    @property
    def gap(self) -> float:
        """How far off the forecast now is, on either side."""
        return abs(self.size if self.reached is None else self.reached)


@dataclass(eq=False)
class Alert:
    series_id: int | None  # below zero for a group, and None for a data source
    source: str | None
    kind: AlertKind
    opened_at: datetime
    horizon: int | None = None
    direction: str | None = None
    state: State = State.OPEN
    severity: Severity = Severity.MEDIUM
    first_period: int = 0
    last_period: int = 0
    finding: Finding = field(default_factory=Finding)
    response: Response | None = None
    impact: float = 0  # the miss so far, in money where a unit has a value
    p_value: float = 0
    closed_at: datetime | None = None
    closed_by: str | None = None
    snoozed_until: datetime | None = None
    news: News | None = News.OPENED
    mailed_at: datetime | None = None
    reminders: int = 0
    told_size: float | None = None  # the size at which its fault was last told, by it or by an earlier alert
    urgent: bool | None = None  # its news waits for no digest
    part_of: int | None = None  # the id of the group's alert that takes this one in
    owner: str | None = None
    root_cause: str | None = None  # as a planner names it; `finding.cause` is what the errors suggest
    id: int | None = None
    signals: list[SignalKey] = field(default_factory=list)

    @property
    def active(self) -> bool:
        return self.state in ACTIVE

    @property
    def told(self) -> bool:
        """Whether its fault has been mailed, if only as an earlier alert."""
        return self.mailed_at is not None or self.told_size is not None

    @property
    def of_group(self) -> bool:
        return (self.series_id or 0) < 0

    def become(self, kind: AlertKind) -> None:
        """What was done about a lone figure is no answer to a fault that lasts."""
        if self.kind is AlertKind.SPIKE and kind is not AlertKind.SPIKE:
            self.response = None
        self.kind = kind

    def close(self, state: State, who: str, now: datetime) -> None:
        self.state, self.closed_by, self.closed_at = state, who, now

    def columns(self) -> dict[str, Any]:
        plain = {name: getattr(self, name) for name in _COLUMNS if name != "id"}
        plain |= {"series_id": None, "group_id": self.series_id} if self.of_group else {"group_id": None}
        return plain | {
            "finding": dict(vars(self.finding)),
            "response": self.response and asdict(self.response),
        }


_COLUMNS = [column.name for column in fields(Alert) if column.name != "signals"]


def alert_from(row: Row) -> Alert:
    """From a row that has at least the columns of the table `alerts`."""
    typed: dict[str, Any] = {
        "series_id": row.series_id or row.group_id,
        "kind": AlertKind(row.kind),
        "state": State(row.state),
        "severity": Severity(row.severity),
        "news": row.news and News(row.news),
        "finding": Finding(**row.finding),
        "response": row.response and Response(**row.response),
    }
    return Alert(**{name: getattr(row, name) for name in _COLUMNS} | typed)
