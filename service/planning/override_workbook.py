"""The workbook in which many overrides are made at once: what it offers, and what a planner wrote in it.

The columns to fill in are empty when it is made, so an old copy can never undo a later override.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import cache
from typing import NamedTuple

from service.domain.errors import BadInput
from service.domain.language import Language
from service.domain.typed import folded, typed_number
from service.intake.limits import FIRST_YEAR, LAST_YEAR
from service.intake.parsing.formats.workbook import grids, recognises
from service.intake.shield import shielded
from service.planning.overrides import Basis, Outcome, Refused, Request, apply
from service.planning.planner import Planner
from service.planning.spreading import Way
from service.store.targets import Target, Targets

_LANGUAGES = (Language("en"), Language("pt_BR"))
_LARGEST_SHARE = 3  # beyond +300%, a cell more likely holds 12 for 12%
_HEADINGS_WITHIN = 10  # rows
_PROBLEMS_SHOWN = 20


class Headings(NamedTuple):
    """Of the columns that are read back."""

    name: str
    period: str
    figure: str
    percent: str
    basis: str
    reason: str

    @classmethod
    def of(cls, language: Language) -> Headings:
        say = language.say
        edited = say("New figure"), say("Change in %"), say("Change applies to"), say("Reason")
        return cls(say("Item or group"), say("Period"), *edited)


def basis_words(language: Language) -> dict[Basis, str]:
    return {Basis.PLAN: language.say("Plan"), Basis.FORECAST: language.say("Forewatch")}


def withdraw_word(language: Language) -> str:
    return language.say("withdraw")


class BadCells(BadInput):
    def __init__(self, problems: Sequence[str], language: Language) -> None:
        rest = len(problems) - _PROBLEMS_SHOWN
        more = [language.count("{n} more row is at fault.", "{n} more rows are at fault.", rest)]
        self.lines = [*problems[:_PROBLEMS_SHOWN], *(more if rest > 0 else ())]
        super().__init__("\n".join([language.say("No override was stored."), *self.lines]))


def upload(
    planner: Planner, name: str, content: bytes, reason: str = "", dry_run: bool = False
) -> list[Outcome]:
    """Stores all of the workbook's overrides or none. `reason` serves for rows that give none."""
    reader = _Reader(planner, name, reason)
    reader.read(content)
    try:
        outcomes = apply(planner, list(reader.places), dry_run or bool(reader.problems))
    except Refused as refused:
        reader.problems |= {reader.places[request]: text for request, text in refused.problems.items()}
    if reader.problems:
        raise BadCells(reader.told(), planner.language)
    if not outcomes:
        headings = Headings.of(planner.language)
        raise BadInput(
            planner.language.say(
                "{file} holds no override. Fill in “{figure}” or “{percent}”, save it, and upload it again.",
                file=name,
                figure=headings.figure,
                percent=headings.percent,
            )
        )
    return outcomes


@dataclass
class _Reader:
    planner: Planner
    name: str
    reason: str
    places: dict[Request, tuple[str, int]] = field(default_factory=dict)  # sheet and row
    problems: dict[tuple[str, int], str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.language = self.planner.language
        self.headings = Headings.of(self.language)
        self._find = cache(Targets(self.planner.connection, self.planner.settings, self.language).find)

    def told(self) -> list[str]:
        say = self.language.say
        return [
            say(
                "{file}, sheet “{sheet}”, row {row}: {problem}",
                file=self.name,
                sheet=sheet,
                row=row,
                problem=text,
            )
            for (sheet, row), text in sorted(self.problems.items())
        ]

    def read(self, content: bytes) -> None:
        sheets = shielded(self.name, grids, self.name, content) if recognises(content) else {}
        tables = {title: rows for title, grid in sheets.items() if (rows := _rows(grid)) is not None}
        if not tables:
            raise BadInput(
                self.language.say(
                    "{file} is not a workbook with the columns {columns}. Download the workbook of "
                    "overrides, and keep its headings.",
                    file=self.name,
                    columns=self.language.listed([f"“{heading}”" for heading in self.headings[:3]]),
                )
            )
        seen: dict[tuple[Target, int], int] = {}
        for title, rows in tables.items():
            for line, cells in rows:
                try:
                    request = self._request(cells)
                    if first := seen.get((request.target, request.period)):
                        raise BadInput(
                            self.language.say("Row {row} has the same override. Keep one.", row=first)
                        )
                    seen[request.target, request.period], self.places[request] = line, (title, line)
                except BadInput as problem:
                    self.problems[title, line] = str(problem)

    def _request(self, cells: Mapping[str, object]) -> Request:
        say, name = self.language.say, _text(cells["name"])
        if (target := self._find(name)) is None:
            raise BadInput(
                say(
                    "There is no item called “{name}”. Copy its name from a freshly downloaded workbook.",
                    name=name,
                )
            )
        period = target.calendar.at(self._moment(cells["period"]))
        way, amount = self._amount(cells.get("figure", ""), cells.get("percent", ""))
        reason = _text(cells.get("reason", "")) or self.reason
        return Request(target, period, way, amount, reason, self._basis(_text(cells.get("basis", ""))))

    def _moment(self, cell: object) -> date:
        text = _text(cell)
        try:
            moment = datetime.fromisoformat(f"{text}-01" if len(text) == len("2027-03") else text)
        except ValueError:
            moment = None
        if moment is None or not FIRST_YEAR <= moment.year <= LAST_YEAR:
            raise BadInput(self.language.say("“{typed}” is no date. Write it like 2027-03-01.", typed=text))
        return moment

    def _amount(self, figure: object, share: object) -> tuple[Way | None, float]:
        say, headings = self.language.say, self.headings
        if _text(figure) and _text(share):
            raise BadInput(
                say(
                    "Fill in “{figure}” or “{percent}”, not both.",
                    figure=headings.figure,
                    percent=headings.percent,
                )
            )
        cell = figure if _text(figure) else share
        text = _text(cell)
        if folded(text) in {withdraw_word(language) for language in _LANGUAGES}:
            return None, 0
        if text.endswith("%"):
            return Way.PERCENT, typed_number(text.removesuffix("%").strip(), self.language)
        is_number = isinstance(cell, int | float) and not isinstance(cell, bool)
        number = float(text) if is_number else typed_number(text, self.language)
        if _text(figure):
            return Way.FIGURE, number
        if not is_number or abs(number) > _LARGEST_SHARE:
            raise BadInput(
                say(
                    "Write the change with its percent sign, as in -12%. Beyond +300%, give “{figure}”.",
                    figure=headings.figure,
                )
            )
        return Way.PERCENT, round(100 * number, 10)

    def _basis(self, text: str) -> Basis:
        known = {folded(w): basis for language in _LANGUAGES for basis, w in basis_words(language).items()}
        if text and folded(text) not in known:
            plan, ours = basis_words(self.language).values()
            raise BadInput(
                self.language.say(
                    "Under “{heading}”, write {plan} or {ours}.",
                    heading=self.headings.basis,
                    plan=plan,
                    ours=ours,
                )
            )
        return known.get(folded(text), Basis.PLAN)


def _rows(grid: Sequence[Sequence[object]]) -> Iterator[tuple[int, dict[str, object]]] | None:
    """The rows that were filled in, by the fields of `Headings`. None for a sheet without those headings."""
    known = {folded(h): key for language in _LANGUAGES for key, h in Headings.of(language)._asdict().items()}
    for top, row in enumerate(grid[:_HEADINGS_WITHIN], 1):
        columns = {known[h]: place for place, cell in enumerate(row) if (h := folded(_text(cell))) in known}
        if edited := columns.keys() >= {"name", "period"} and columns.keys() & {"figure", "percent"}:
            return (
                (line, {key: cells[place] for key, place in columns.items()})
                for line, cells in enumerate(grid[top:], top + 1)
                if any(_text(cells[columns[key]]) for key in edited)
            )
    return None


def _text(cell: object) -> str:
    """Excel turns a code that is typed again into a number."""
    whole = isinstance(cell, float) and cell.is_integer()
    return f"{cell:.0f}" if whole else str(cell).replace("\0", "").strip()
