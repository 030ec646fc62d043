"""What the forms about one series do."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial

from sqlalchemy import Row

from service.alerts import actions
from service.planning.adjustments import Planner
from service.store.series import calendar_of
from service.web.forms import Form, Mistake
from service.web.pages.lives import LIFE_ACTIONS

SeriesAction = Callable[[Planner, Row, Form], None]


def periods_in(form: Form) -> range:
    """From the lists "first" and "last". With no last, the first alone."""
    first = form.whole("first")
    last = form.whole("last") if form.text("last") else first
    if last < first:
        raise Mistake("last", form.language.say("The last period comes before the first."))
    return range(first, last + 1)


def reason_in(form: Form) -> str:
    return form.needed(
        "reason", form.language.say("Give a reason, so that others can tell later whether it held.")
    )


def _explain(planner: Planner, series: Row, form: Form) -> None:
    calendar = calendar_of(series)
    period, treatment = form.period("date", calendar), form.choice("treatment", actions.TREATMENTS)
    amount = form.number("amount") if treatment in ("amount", "move") else None
    to = form.period("to", calendar) if treatment == "move" else None
    actions.explain(
        planner.connection,
        planner.actor,
        series,
        period,
        treatment,
        amount=amount,
        to=to,
        note=form.text("note"),
    )


def _unexplain(planner: Planner, series: Row, form: Form) -> None:
    actions.unexplain(planner.connection, planner.actor, series, form.whole("period"))


def _refit(planner: Planner, series: Row, form: Form, approve: bool) -> None:
    actions.ask_refit(planner.connection, planner.actor, series, approve, form.text("note"))


def _pin(planner: Planner, series: Row, form: Form, pinned: bool) -> None:
    actions.pin(planner.connection, planner.actor, series, pinned, form.text("note"))


def _roll_back(planner: Planner, series: Row, form: Form) -> None:
    actions.roll_back(planner.connection, planner.actor, series, form.whole("version"), form.text("note"))


ACTIONS: Mapping[str, SeriesAction] = {
    "explain": _explain,
    "unexplain": _unexplain,
    "refit": partial(_refit, approve=False),
    "approve": partial(_refit, approve=True),
    "pin": partial(_pin, pinned=True),
    "unpin": partial(_pin, pinned=False),
    "roll-back": _roll_back,
    **LIFE_ACTIONS,
}
