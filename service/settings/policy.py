"""How one series is treated: the defaults, overridden by each rule that matches it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat, PositiveFloat, PositiveInt

from service.domain.dataset import UNIT, UNIT_VALUE

if TYPE_CHECKING:
    from forecasting.model import Spec
    from monitoring.charts.spec import ChartSpec
    from monitoring.charts.tolerance import Tolerance

Horizon = Annotated[int, Field(ge=1, le=10_000)]


class SettingsTable(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True, allow_inf_nan=False)


class Contract(SettingsTable):
    """The largest miss allowed on each side. `under` limits actuals above the forecast."""

    under: NonNegativeFloat | None = None
    over: NonNegativeFloat | None = None
    percent: bool = False
    source: str | None = None


class Policy(SettingsTable):
    # What the series is
    tags: dict[str, str] = {}
    unit: str | None = None
    unit_value: PositiveFloat | None = None
    country: str | None = None
    may_be_negative: bool = False
    absent_is_zero: bool = False
    # Forecasting
    model: str = "auto"
    options: dict[str, Any] = {}
    drivers: tuple[str, ...] = ()
    group: tuple[str, ...] = ()
    horizon: Horizon = 12
    level: Annotated[float, Field(gt=0, lt=100)] = 95
    refit: Literal["auto", "flag"] = "auto"
    refit_every: PositiveInt | None = None
    final: Literal["plan", "recommended"] = "plan"
    # Charting
    monitor: bool = True
    method: Literal["calibrated", "classic"] = "calibrated"
    arl0: Annotated[float, Field(gt=1)] = 120
    k: NonNegativeFloat = 0.5
    h: PositiveFloat | None = None
    shewhart: Annotated[float, Field(gt=0, allow_inf_nan=True)] = 3
    sigma: PositiveFloat | None = None
    target: float = 0
    baseline: Annotated[int, Field(ge=0)] | None = None
    horizons: tuple[Horizon, ...] = ()
    tolerance: Contract | None = None
    serious_percent: PositiveFloat = 10
    grace_days: NonNegativeFloat | None = None
    settle_days: Annotated[float, Field(ge=0, le=3660)] | None = None

    @property
    def spec(self) -> Spec:
        from forecasting.model import Spec

        return Spec(self.model, self.options)

    def chart_spec(self, horizon: int, season: int) -> ChartSpec:
        from monitoring.charts.spec import ChartSpec, Method

        limits = {key: getattr(self, key) for key in ("arl0", "k", "h", "shewhart", "sigma", "target")}
        return ChartSpec(
            Method(self.method), baseline=self.baseline, horizon=horizon, season=season, **limits
        )

    def tolerance_for(self, source: str) -> Tolerance | None:
        from monitoring.charts.tolerance import Tolerance

        contract = self.tolerance
        if contract is None or contract.source not in (None, source):
            return None
        return Tolerance(contract.under, contract.over, contract.percent)


class Rule(Policy):
    """Overrides the keys that it states, for the series that it matches."""

    series: str | tuple[str, ...] = "*"
    tagged: dict[str, str] = {}

    def matches(self, name: str, tags: Mapping[str, str]) -> bool:
        patterns = (self.series,) if isinstance(self.series, str) else self.series
        named = any(name == pattern or fnmatchcase(name, pattern) for pattern in patterns)
        return named and has_tags(tags, self.tagged)


def has_tags(tags: Mapping[str, str], wanted: Mapping[str, str]) -> bool:
    return all(tags.get(key) == value for key, value in wanted.items())


def policy_for(name: str, tags: Mapping[str, str], defaults: Policy, rules: tuple[Rule, ...]) -> Policy:
    """Later rules win. A rule may match a tag that an earlier rule gave."""
    tags = {**defaults.tags, **tags}
    changes: dict[str, Any] = {UNIT: tags[UNIT]} if UNIT in tags else {}
    if price := _price(tags.get(UNIT_VALUE, "")):
        changes[UNIT_VALUE] = price
    for rule in rules:
        if rule.matches(name, tags):
            stated = rule.model_fields_set - {"series", "tagged"}
            if "model" in stated:
                changes["options"] = {}  # another model's options would not suit this one
            changes |= {key: getattr(rule, key) for key in stated}
            tags |= rule.tags
    return defaults.model_copy(update={**changes, "tags": tags})


def _price(text: str) -> float | None:
    """The reader writes a price as a plain number. Any other text under that tag is none."""
    try:
        return float(text) if 0 < float(text) < math.inf else None
    except ValueError:
        return None
