"""`auto` with drivers or feasts: their effects are taken out, the rest is forecast, and they are put back."""

from __future__ import annotations

from dataclasses import asdict, replace

import numpy as np

from forecasting import engine
from forecasting.model import Fitted, Floats, Forecast, History, Spec
from forecasting.models.auto.effects import Term


class WithEffects:
    def fit_terms(self, history: History, terms: list[Term]) -> Fitted:
        signed, count = history.is_signed, len(history)
        base = engine.fit_strictly(_remainder(history, terms, signed), Spec())
        followers = [
            None if term.is_event else _stateless(engine.fit(_course(term, history, count))) for term in terms
        ]
        parameters = {
            "terms": [asdict(term) for term in terms],
            "additive": signed,
            "base": _stateless(base),
            "followers": followers,  # each forecasts its term's effect beyond the values that are given
        }
        names = [*dict.fromkeys(term.name for term in terms)]
        names += ["working days"] if base.parameters.get("working_days") else []
        kind = "" if base.model == "auto" else f"{base.model} "
        fitted = Fitted("auto", f"auto ({kind}with {', '.join(names)})", parameters, notes=base.notes)
        return _holding(fitted, base, history)

    def forward(self, fitted: Fitted, history: History) -> Fitted:
        rest = _remainder(history, terms_of(fitted), fitted.parameters["additive"])
        base = engine.forward(_base(fitted), rest) if fitted.state else engine.restate(_base(fitted), rest)
        return _holding(fitted, base, history)

    def predict(self, fitted: Fitted, history: History, horizon: int, level: float) -> Forecast:
        terms, additive = terms_of(fitted), fitted.parameters["additive"]
        rest = engine.predict(_base(fitted), _remainder(history, terms, additive), horizon, level)
        ahead = [
            _effect_ahead(term, follower and Fitted(**follower), history, horizon, level)
            for term, follower in zip(terms, fitted.parameters["followers"], strict=True)
        ]
        effect, doubt = np.sum(ahead, axis=0)
        if additive:
            mean, factor = rest.mean + effect, np.ones(horizon)
        else:
            mean, factor = rest.mean * np.exp(effect), np.exp(effect)
            doubt = doubt * mean
        fall, rise = (np.hypot(factor * (limit - rest.mean), doubt) for limit in (rest.lower, rest.upper))
        return Forecast(mean, mean - fall, mean + rise)


def terms_of(fitted: Fitted) -> list[Term]:
    return [Term(**term) for term in fitted.parameters.get("terms", ())] if fitted.model == "auto" else []


def unknown_drivers(fitted: Fitted, history: History, horizon: int) -> dict[str, bool]:
    """The drivers in use that end before the horizon, and whether each is then taken as 0 or is forecast."""
    drivers = (term for term in terms_of(fitted) if term.window is None)
    return {
        term.name: term.is_event for term in drivers if term.known_until(history) < len(history) + horizon
    }


def _remainder(history: History, terms: list[Term], additive: bool) -> History:
    effect = np.sum([term.effect(history, len(history)) for term in terms], axis=0)
    values = history.values - effect if additive else history.values / np.exp(effect)
    return replace(_bare(history, values), may_be_negative=additive or history.may_be_negative)


def _course(term: Term, history: History, count: int) -> History:
    """A term's effect in the first `count` periods, as a series of its own."""
    return replace(_bare(history, term.effect(history, count)), may_be_negative=True)


def _bare(history: History, values: Floats) -> History:
    dates = history.dates and replace(history.dates, feasts={})
    return replace(history, values=values, dates=dates, drivers={})


def _effect_ahead(
    term: Term, follower: Fitted | None, history: History, horizon: int, level: float
) -> Floats:
    """Two rows: the effect, and how far it may be from that where the driver is not given."""
    first, end = len(history), len(history) + horizon
    ahead = np.stack([term.effect(history, end)[first:], np.zeros(horizon)])
    known = max(term.known_until(history), first)
    if follower and known < end:
        course = _course(term, history, known)
        made = engine.predict(engine.restate(follower, course), course, end - known, level)
        ahead[:, known - first :] = made.mean, (made.upper - made.lower) / 2
    return ahead


def _stateless(fitted: Fitted) -> dict[str, object]:
    return asdict(replace(fitted, state={}, seen=0))


def _base(fitted: Fitted) -> Fitted:
    return Fitted(**fitted.parameters["base"] | fitted.state.get("base", {}))


def _holding(fitted: Fitted, base: Fitted, history: History) -> Fitted:
    moving = {name: getattr(base, name) for name in ("state", "seen", "skipped", "left_out")}
    spikes = [*(base.left_out or ()), *(base.skipped + time for time in base.state.get("spikes", ()))]
    return replace(fitted, state={"base": moving, "spikes": spikes}, seen=len(history))


WITH_EFFECTS = WithEffects()
