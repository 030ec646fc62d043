"""Overrides as planners read them: the workbook to fill in, what an upload does, and those in force."""

from __future__ import annotations

import io
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from functools import cache

import pandas as pd
import xlsxwriter

from service.domain.errors import BadInput
from service.domain.language import Language
from service.domain.periods import Calendar
from service.planning.figures import added_up, figures_ahead
from service.planning.override_record import Tally
from service.planning.override_workbook import Headings, basis_words, withdraw_word
from service.planning.overrides import Outcome
from service.planning.planner import first_open
from service.planning.spreading import Way
from service.reports.figure_table import FigureTable
from service.reports.spreadsheets import EXCEL_ROWS, write_text
from service.reports.terms import NO_REAL_DIFFERENCE
from service.settings.policy import has_tags
from service.settings.subject import Subject, is_rate
from service.store.bulk import chunks
from service.store.targets import Target, Targets, group_name, group_title

_SHOWN = ["plan", "forecast", "recommended", "override", "final"]
_SMALLEST_GROUP = 2
_TOO_FEW = 12


def change_in_words(way: Way | str | None, amount: float, language: Language) -> str:
    if way is None:
        return language.say("Withdrawn")
    if way == Way.FIGURE:
        return language.say("Set to {figure}", figure=language.exact(amount))
    return "+" * (amount > 0) + language.exact(amount) + "%" * (way == Way.PERCENT)


def target_title(target: Target, subjects: Mapping[int, Subject], language: Language) -> str:
    if not target.is_item:
        return group_title(target.name, language)
    return subjects[target.members[0]].title if target.members[0] in subjects else target.name


def outcome_table(
    outcomes: Sequence[Outcome], subjects: Mapping[int, Subject], language: Language
) -> FigureTable:
    say, number = language.say, language.number
    columns = [say("Item or group"), say("Period"), say("Reason"), say("Override")]
    columns += [say("Final before"), say("Final after"), say("Items set"), say("Items that keep their own")]
    rows = [
        [
            target_title(one.request.target, subjects, language),
            language.period(one.request.target.calendar, one.request.period),
            one.request.reason,
            change_in_words(one.request.way, one.request.amount, language),
            *map(number, (one.before, one.after, one.items, one.kept)),
        ]
        for one in outcomes
    ]
    return FigureTable(say("Overrides"), columns, rows, 3)


def verdict_on_overrides(tally: Tally, language: Language) -> str:
    say, without, adjusted = language.say, tally.miss_without, tally.miss_with
    gaps = {"own": language.percent(without), "adjusted": language.percent(adjusted)}
    if without is None or adjusted is None:
        text = ""
    elif abs(adjusted - without) <= without * NO_REAL_DIFFERENCE / 100:
        text = say(
            "The adjustments made no real difference: a miss of {adjusted} with them, and {own} without.",
            **gaps,
        )
    elif adjusted < without:
        text = say("The adjustments helped: they cut the miss from {own} to {adjusted}.", **gaps)
    else:
        text = say("The adjustments did harm: they raised the miss from {own} to {adjusted}.", **gaps)
    counted = say(
        "Of {n}, {closer} came closer to the actual and {further} went further from it.",
        n=language.count("{n} adjustment", "{n} adjustments", tally.overrides),
        closer=language.number(tally.closer, 0),
        further=language.number(tally.further, 0),
    )
    unsure = say("That is too few forecasts to be sure.") if tally.overrides < _TOO_FEW else ""
    return " ".join(filter(None, (text, counted, unsure)))


def kind_table(kinds: Mapping[tuple[bool, bool], Tally], overall: Tally, language: Language) -> FigureTable:
    say = language.say
    names = {
        (False, True): say("Small, upward"),
        (False, False): say("Small, downward"),
        (True, True): say("Large, upward"),
        (True, False): say("Large, downward"),
    }
    tallies = {names[kind]: tally for kind, tally in kinds.items()} | {say("All"): overall}
    rows = [
        [
            name,
            *(language.number(n, 0) for n in (t.overrides, t.closer)),
            *map(language.percent, (t.miss_without, t.miss_with)),
        ]
        for name, t in tallies.items()
    ]
    columns = [say("Kind"), say("Overrides"), say("Came closer"), say("Miss without"), say("Miss with")]
    return FigureTable(say("Overrides"), columns, rows)


def override_workbook(targets: Targets, now: datetime, tagged: Mapping[str, str]) -> bytes:
    """A row for each open period of each group and item, with empty columns to fill in."""
    language, say, headings = targets.language, targets.language.say, Headings.of(targets.language)
    items = {i: subject for i, subject in targets.items.items() if has_tags(subject.groups, tagged)}
    tags = sorted({tag for subject in items.values() for tag in subject.groups})
    described = [headings.name, say("Description"), *(tag.capitalize() for tag in tags), headings.period]
    figures = [say("Plan"), say("Forewatch"), say("Recommended"), say("Override in force"), say("Final")]
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"nan_inf_to_errors": True}) as book:
        sheet, first = book.add_worksheet(say("Overrides")), len(described) + len(figures)
        sheet.add_write_handler(str, write_text)
        style, typed = book.add_format, {"bg_color": "#FFF8DC", "border": 1, "border_color": "#D9D9D9"}
        sheet.set_column(0, 1, 26)
        sheet.set_column(2, len(described) - 1, 13, style({"num_format": "yyyy-mm-dd"}))
        sheet.set_column(len(described), first - 1, 15, style({"num_format": "#,##0.0"}))
        for place, (width, form) in enumerate(
            [(14, "#,##0.0"), (14, "+0.0%;-0.0%;0%"), (19, "@"), (40, "@")]
        ):
            sheet.set_column(first + place, first + place, width, style(typed | {"num_format": form}))
        sheet.write_row(0, 0, [*described, *figures, *headings[2:]], style({"bold": True, "bottom": 1}))
        line = 0
        for line, row in enumerate(_offered(targets, items, tagged, tags, now), 1):
            if line > EXCEL_ROWS:
                raise BadInput(say("That is more than a sheet holds. Download one group at a time."))
            sheet.write_row(line, 0, [None if cell != cell else cell for cell in row])  # NaN stays empty
        if not line:
            raise BadInput(say("No plan or forecast reaches a period that has not ended. Send newer data."))
        choices = {"validate": "list", "source": list(basis_words(language).values())}
        sheet.data_validation(1, first + 2, line, first + 2, choices)
        percent_here = say("A percent goes in the next column.")
        hint = {"validate": "any", "input_message": percent_here}
        sheet.data_validation(1, first, line, first, hint)
        sheet.autofilter(0, 0, line, first + 3)
        sheet.freeze_panes(1, 1)
        guide = book.add_worksheet(say("How to use it"))
        guide.set_column(0, 0, 110, style({"text_wrap": True}))
        guide.write_column(0, 0, _guide(language))
    return file.getvalue()


def _guide(language: Language) -> list[str]:
    say, headings = language.say, Headings.of(language)._asdict()
    return [
        say("Fill in the yellow columns on the rows that you want to change. Other rows stay as they are."),
        say("Give “{figure}” or “{percent}”, and a reason.", **headings),
        say("A change applies to the plan, unless you choose Forewatch under “{basis}”.", **headings),
        say("A group's override is spread over its items in proportion. An item's own override is kept."),
        say(
            "To take an override back, write {word} under “{figure}”.",
            word=withdraw_word(language),
            **headings,
        ),
        say("You may sort, filter, delete and add rows. Nothing is stored until you have seen the preview."),
    ]


def _offered(
    targets: Targets,
    items: Mapping[int, Subject],
    tagged: Mapping[str, str],
    tags: Sequence[str],
    now: datetime,
) -> Iterator[list[object]]:
    if not items:
        return
    parts = [figures_ahead(targets.connection, targets.settings, some) for some in chunks(items, 1000)]
    rows, opens = pd.concat(parts, ignore_index=True), cache(lambda calendar: first_open(calendar, now))
    rows = rows[rows["period"] >= rows["series_id"].map({i: opens(s.calendar) for i, s in items.items()})]
    places, dated = rows.groupby("series_id").indices, cache(_period_cell)
    for group, members in _groups(items, tagged):
        subject = items[members[0]]
        summed = added_up(rows.iloc[[place for i in members for place in places.get(i, ())]])[_SHOWN]
        if len({items[i].unit for i in members}) > 1 or is_rate(subject.unit):
            summed[:] = float("nan")
        name = group_name(group)
        named = [name, group_title(name, targets.language), *map(group.get, tags)]
        for period, *figures in summed.itertuples():
            yield [*named, dated(subject.calendar, period), *figures]
    for item, period, *figures in rows[["series_id", "period", *_SHOWN]].itertuples(index=False):
        subject = items[item]
        named = [subject.name, subject.description, *map(subject.policy.tags.get, tags)]
        yield [*named, dated(subject.calendar, period), *figures]


def _groups(
    items: Mapping[int, Subject], tagged: Mapping[str, str]
) -> Iterator[tuple[dict[str, str], list[int]]]:
    """All the items, and then those of each tag's value. The tags with the fewest values come first."""
    found: defaultdict[str, defaultdict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for item, subject in items.items():
        for tag, value in subject.groups.items():
            found[tag][value].append(item)
    groups = [(dict(tagged), list(items))]
    for tag in sorted(found.keys() - tagged.keys(), key=lambda tag: (len(found[tag]), tag)):
        groups += [({**tagged, tag: value}, members) for value, members in sorted(found[tag].items())]
    for group, members in groups:
        if len(members) >= _SMALLEST_GROUP and len({items[i].calendar for i in members}) == 1:
            yield group, members


def _period_cell(calendar: Calendar, period: int) -> object:
    """Text for periods within a day, since a workbook's clock cannot tell apart the hour that comes twice."""
    return calendar.iso(period) if calendar.frequency.within_a_day else calendar.start(period).date()
