"""The default for an ordinary series: the mean of six members, without the highest and the lowest."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from forecasting.model import Fitted, Floats, Forecast, History, Plain
from forecasting.models.auto import working_days
from forecasting.models.auto.members import MEMBERS
from forecasting.models.auto.panel import Panel, disagreement, error_growth, run
from forecasting.models.auto.spike_gate import Gate
from forecasting.preprocessing.spikes import lone_spikes
from forecasting.stats.box_cox import LOG, PLAIN, ROOT, box_cox, inverse_box_cox, knee_of
from forecasting.stats.intervals import degrees_of_freedom, quantile
from forecasting.stats.seasonality import shrunk_effects

_WIDEST = 100  # times the largest value seen. Only a short and wild history takes a limit that far
_CONSTANTS_ESTIMATED = 3  # by a typical member: α, the starting level and a slope
_SEASONS_OF_ONE_SLOPE = 4  # slopes change, so a longer history does not make the next one surer


class Ensemble:
    def fit_members(self, history: History) -> Fitted:
        """Needs several values that are not all the same."""
        calm = history.without(lone_spikes(history.values, history.season))
        effect = _rounded(working_days.estimate_effect(calm))
        values = calm.values / working_days.multipliers(effect, history, 0, len(history))
        knee, signed = knee_of(values), bool((values < 0).any())
        members = {}
        for name, member in MEMBERS.items():
            power = PLAIN if signed else member.power
            estimates = member.fit(box_cox(values, power, knee), history.season, history.start)
            members[name] = _rounded(estimates) | {"power": power}
        parameters = {"members": members, "knee": knee, "working_days": effect}
        fits = run(Panel.of(parameters, {}), values, history.start)
        parameters |= _error_model(values, _trimmed_mean(fits), knee, history.season)
        label = "auto (with working days)" if effect else "auto"
        return self.forward(Fitted("auto", label, parameters), history)

    def forward(self, fitted: Fitted, history: History) -> Fitted:
        parameters, state, seen = fitted.parameters, fitted.state, fitted.seen
        if state.get("held"):  # the new periods may confirm it, and the members have passed it by
            state, seen = {}, 0
        new = history.values[seen:]
        values = new / working_days.multipliers(parameters["working_days"], history, seen, len(new))
        scale, members = (parameters["power"], parameters["knee"]), {}

        def errors_without(spikes: list[int]) -> Floats:
            taken = values.copy()
            if spikes:
                taken[[time - seen for time in spikes if time >= seen]] = np.nan
            panel = Panel.of(parameters, state)
            fits = run(panel, taken, history.start + seen)
            members.update(panel.state())
            return box_cox(values, *scale) - box_cox(_trimmed_mean(fits), *scale)

        gate = Gate.resumed(state, parameters["sigma"] ** 2)
        gate.screen(errors_without, seen, parameters["optimism"], history.season)
        return replace(fitted, state={"members": members, **vars(gate)}, seen=len(history))

    def predict(self, fitted: Fitted, history: History, horizon: int, level: float) -> Forecast:
        parameters, panel = fitted.parameters, Panel.of(fitted.parameters, fitted.state)
        paths = run(panel, np.full(horizon, np.nan), history.start + len(history))
        mean, scale = _trimmed_mean(paths), (parameters["power"], parameters["knee"])
        centre = box_cox(mean, *scale)
        half_width = quantile(level, parameters["freedom"]) * np.sqrt(_variance(fitted, panel, paths))
        days = working_days.multipliers(parameters["working_days"], history, len(history), horizon)
        rise = _damped_rise(half_width) if parameters["power"] == LOG else half_width
        lower, upper = inverse_box_cox(centre - half_width, *scale), inverse_box_cox(centre + rise, *scale)
        upper = np.minimum(upper, mean + _WIDEST * np.fmax.reduce(np.abs(history.values)))
        return Forecast(mean * days, lower * days, upper * days)


def _trimmed_mean(fits: Floats) -> Floats:
    return np.sort(fits, axis=0)[1:-1].sum(axis=0) / (len(fits) - 2)


def _error_model(values: Floats, fits: Floats, knee: float, season: int) -> Plain:
    """The scale on which the errors are most nearly of one size, by likelihood, and their spread on it."""
    known = np.isfinite(values)
    values, fits = values[known], fits[known]
    log_size = np.log(np.maximum(values / knee, 1)).mean()
    powers = [LOG, ROOT, PLAIN] if values.min() > 0 else [ROOT, PLAIN] if values.min() == 0 else [PLAIN]
    errors = {power: box_cox(values, power, knee) - box_cox(fits, power, knee) for power in powers}
    power = min(errors, key=lambda power: np.mean(errors[power] ** 2) * np.exp(2 * (1 - power) * log_size))
    _, kept = shrunk_effects(box_cox(values, power, knee), season)
    estimated = min(_CONSTANTS_ESTIMATED + kept * (season - 1), len(values) - 2)
    return {
        "power": power,
        "sigma": float(np.sqrt(np.mean(errors[power] ** 2))),
        "optimism": float((len(values) + estimated) / (len(values) - estimated)),  # Akaike's final error
        "slope_evidence": min(len(values), max(_SEASONS_OF_ONE_SLOPE * season, 6)),
        "freedom": degrees_of_freedom(len(values)),
    }


def _variance(fitted: Fitted, panel: Panel, paths: Floats) -> Floats:
    parameters, gap = fitted.parameters, fitted.state["gap"]
    growth = error_growth(panel, gap + paths.shape[1], float(parameters["slope_evidence"]))[gap:]
    one_step = parameters["optimism"] * fitted.state["variance"]
    return one_step * growth + disagreement(paths, parameters["power"], parameters["knee"])


def _damped_rise(rise: Floats) -> Floats:
    """Past e times the forecast, an upper limit grows in step with the spread instead of exponentially."""
    return np.minimum(rise, 1) + np.log(np.maximum(rise, 1))


def _rounded(numbers: Any) -> Any:
    """To seven digits, which halves the JSON that is stored for each series."""
    if isinstance(numbers, dict):
        return {key: _rounded(value) for key, value in numbers.items()}
    if isinstance(numbers, list):
        return [_rounded(value) for value in numbers]
    return numbers if numbers is None else float(f"{numbers:.7g}")
