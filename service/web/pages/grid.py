"""The grid in which overrides are typed, and the forms that make them for a range of periods."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from sqlalchemy import Connection, select

from service.domain.language import Language
from service.planning import adjustments
from service.planning.override_record import InForce, in_force
from service.planning.overrides import Basis, Refused, Request, apply
from service.planning.planner import Planner, first_open
from service.planning.spreading import Way
from service.reports.figure_table import decimals_for
from service.store.bulk import among
from service.store.tables import overrides
from service.store.targets import Target
from service.web.forms import Form, Mistake
from service.web.pages.series_actions import periods_in, reason_in
from service.web.pages.timeline import Timeline, figure_names
from service.web.visit import Visit

_MOST_COLUMNS = 168
_CELL = re.compile(r"cell-(-?[0-9]{1,9})")


@dataclass(frozen=True)
class Grid:
    periods: Sequence[tuple[int, str]]
    above: Mapping[str, Sequence[str]]  # the rows before that of the overrides, by name
    cells: Mapping[int, str]  # as they would be typed, by period; only of those that are open
    below: Mapping[str, Sequence[str]]
    has_choice: bool  # between the plan and Forewatch's forecast
    others: Sequence[InForce]  # the overrides of other targets that set some of these figures


def grid_of(visit: Visit, connection: Connection, target: Target, timeline: Timeline) -> Grid:
    language, calendar, names = visit.language, target.calendar, figure_names(visit.language)
    ahead = timeline.figures.loc[timeline.ahead :].iloc[:_MOST_COLUMNS]
    opens, year = first_open(calendar, visit.now), round(calendar.frequency.scale.per_year)
    overridden = set(
        connection.scalars(select(overrides.c.series_id).where(overrides.c.period >= opens).distinct())
    )
    standing = in_force(
        connection, visit.settings, visit.now, among(overrides.c.series_id, overridden & set(target.members))
    )
    own = {one.period: as_typed(one.way, one.amount, language) for one in standing if one.name == target.name}
    if target.is_item:  # a figure from before decisions were kept
        shared = {one.period for one in standing}
        own |= {
            p: as_typed(Way.FIGURE, v, language)
            for p, v in ahead["override"].dropna().items()
            if p not in shared
        }
    decimals = decimals_for(ahead["final"])
    names["before"] = language.say("A year before")
    ahead = ahead.assign(before=timeline.figures["actual"].reindex(ahead.index - year).to_numpy())

    def rows(*keys: str) -> dict[str, list[str]]:
        return {
            names[key]: [
                language.number(v, decimals_for(ahead[key]) if key == "money" else decimals)
                for v in ahead[key]
            ]
            for key in keys
            if ahead[key].notna().any()
        }

    return Grid(
        [(period, language.period(calendar, period)) for period in ahead.index],
        rows(
            "before",
            "plan",
            "forecast",
            "lower",
            "upper",
            *(["recommended"] if ahead["plan"].notna().any() else []),
        ),
        {period: own.get(period, "") for period in ahead.index if period >= opens},
        rows("final", "money"),
        bool((ahead["plan"].notna() & ahead["forecast"].notna()).any()),
        [one for one in standing if one.name != target.name and one.items],
    )


def as_typed(way: Way, amount: float, language: Language) -> str:
    text = language.exact(amount) + "0" * (
        len(f"{amount:.6f}".rstrip("0").partition(".")[2]) == 3
    )  # 1.250 is refused
    if way is Way.FIGURE:
        return f"={text}" if amount < 0 else text
    return "+" * (amount >= 0) + text + "%" * (way is Way.PERCENT)


def _read_cell(form: Form, field: str) -> tuple[Way | None, float]:
    """A percent sign or a leading sign makes it a change. An empty cell withdraws."""
    text = form.text(field)
    if not text:
        return None, 0
    way = Way.PERCENT if text.endswith("%") else Way.CHANGE if text[0] in "+-−" else Way.FIGURE
    return way, Form({field: text.removeprefix("=").removesuffix("%")}, form.language).number(field)


def _basis(form: Form) -> Basis | None:
    return Basis(form.choice("basis", list(Basis))) if form.text("basis") else None


def _override(planner: Planner, target: Target, form: Form) -> None:
    """Only the cells that were changed, so that what somebody else stored meanwhile stands."""
    cells = {int(found[1]): field for field in form.typed if (found := _CELL.fullmatch(field))}
    edits = {
        p: _read_cell(form, field) for p, field in cells.items() if form.text(field) != form.text(f"was-{p}")
    }
    if not edits:
        raise Mistake("", form.language.say("Type a figure or a change in the row of overrides first."))
    reason = reason_in(form) if any(way for way, _ in edits.values()) else form.text("reason")
    basis = _basis(form) or Basis.PLAN
    try:
        apply(
            planner,
            [Request(target, p, way, amount, reason, basis) for p, (way, amount) in sorted(edits.items())],
        )
    except Refused as refused:
        raise Mistake(cells[next(iter(refused.problems)).period], str(refused)) from None
    if target.series_id:
        adjustments.remove_if_empty(planner.connection, target.series_id)


def _adjust(planner: Planner, target: Target, form: Form) -> None:
    periods, way = periods_in(form), Way(form.choice("way", list(Way)))
    amounts = form.numbers("amounts", "%" if way is Way.PERCENT else "")
    adjustments.adjust(planner, target, periods, way, amounts, reason_in(form), _basis(form))


def _take_back(planner: Planner, target: Target, form: Form) -> None:
    adjustments.take_back(planner, target, periods_in(form), form.text("note"))


OVERRIDING: Mapping[str, Callable[[Planner, Target, Form], None]] = {
    "override": _override,
    "adjust": _adjust,
    "take-back": _take_back,
}
