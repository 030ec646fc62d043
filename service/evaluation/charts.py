"""Charts and measures paired forecasts, wherever they came from."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

from forecasting.model import SEASONS
from monitoring.accuracy import Accuracy, Shortfall, accuracy_many, mase_scale, worse_than_naive
from monitoring.charts.engine import chart_many, periods_between_false_alarms
from monitoring.charts.prior import Peers, Prior
from monitoring.charts.spec import DEFAULT_BASELINE, Chart, ChartSpec
from monitoring.charts.tolerance import with_breaches
from service.domain.periods import Calendar
from service.evaluation.pairing import Actuals, Scored
from service.evaluation.priors import PeerKey, priors_for
from service.settings.subject import Subject

_periods_between_false_alarms = cache(periods_between_false_alarms)


@dataclass(frozen=True, eq=False)
class Checked:
    scored: Scored
    subject: Subject
    spec: ChartSpec
    chart: Chart
    accuracy: Accuracy

    @property
    def calendar(self) -> Calendar:
        return self.subject.calendar

    @property
    def false_alarm_rate(self) -> float:
        """Signals a period by chance alone."""
        return 1 / _periods_between_false_alarms(self.spec)

    @property
    def shortfall(self) -> Shortfall | None:
        scored = self.scored
        return worse_than_naive(scored.errors, scored.actuals - scored.naive, self.spec.horizon)

    def until(self, index: int) -> Checked:
        """With the errors as they stood when the one at `index` was the newest."""
        return replace(self, scored=self.scored.until(index))

    def under_contract(self) -> Checked:
        """With the breaches of its series' tolerance among its signals, if one binds its source."""
        scored, tolerance = self.scored, self.subject.policy.tolerance_for(self.scored.source)
        if tolerance is None:
            return self
        return replace(self, chart=with_breaches(self.chart, scored.actuals, scored.forecasts, tolerance))


def chart_all(
    scored: Sequence[Scored],
    subjects: Mapping[int, Subject],
    actuals: Actuals,
    peers: Mapping[PeerKey, Peers] | None = None,
) -> list[Checked]:
    """In the order given, and each the same whatever comes with it. `subjects` are by series id.

    A chart's scale starts from the `actuals` before its first error, and from the `peers` of its source.
    """
    specs = specs_of(scored, subjects)
    priors = priors_for(scored, subjects, actuals, peers or {})
    accuracies = accuracies_of(scored, specs, actuals)
    parts = zip(scored, specs, _charts(scored, specs, priors), accuracies, strict=True)
    return [Checked(one, subjects[one.series_id], *rest) for one, *rest in parts]  # type: ignore[arg-type]


def accuracies_of(scored: Sequence[Scored], specs: Sequence[ChartSpec], actuals: Actuals) -> list[Accuracy]:
    return accuracy_many(
        [one.actuals for one in scored],
        [one.forecasts for one in scored],
        [one.previous for one in scored],
        [_mase_scale(one, spec.season, actuals) for one, spec in zip(scored, specs, strict=True)],
    )


def specs_of(scored: Sequence[Scored], subjects: Mapping[int, Subject]) -> list[ChartSpec]:
    """Each has the horizon that its first forecasts typically had, which later ones cannot change."""
    made: dict[tuple[int, int, int], ChartSpec] = {}
    specs = []
    for one in scored:
        subject, ahead = subjects[one.series_id], one.horizons[:DEFAULT_BASELINE].tolist()
        key = id(subject.policy), round(sum(ahead) / len(ahead)), SEASONS[subject.calendar.frequency]
        if key not in made:
            made[key] = subject.policy.chart_spec(*key[1:])
        specs.append(made[key])
    return specs


def _charts(scored: Sequence[Scored], specs: Sequence[ChartSpec], priors: Sequence[Prior]) -> list[Chart]:
    alike: defaultdict[ChartSpec, list[int]] = defaultdict(list)
    for i, spec in enumerate(specs):
        alike[spec].append(i)
    charts: dict[int, Chart] = {}
    for spec, members in alike.items():
        errors, periods, forecasts = zip(
            *((scored[i].errors, scored[i].periods, scored[i].forecasts) for i in members), strict=True
        )
        made = chart_many(errors, spec, periods, forecasts, [priors[i] for i in members])
        charts.update(zip(members, made, strict=True))
    return [charts[i] for i in range(len(scored))]


def _mase_scale(scored: Scored, season: int, actuals: Actuals) -> float | None:
    """From the actuals before the first error if they cover two seasons, or else up to the last error."""
    start, values = actuals.histories[scored.series_id]
    first, last = int(scored.periods[0]), int(scored.periods[-1])
    end = first - 1 if first - start >= 2 * max(season, 4) else last
    return mase_scale(values[: end - start + 1], season)
