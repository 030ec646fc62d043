"""Layouts that no single heading gives away. Each is proposed as the statements that a user could make."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from service.domain.errors import BadInput, Sentence
from service.domain.understood import Meaning, Remarks
from service.intake.parsing.cells import distinct, joint_key, text_of
from service.intake.parsing.clock_times import times_across
from service.intake.parsing.date_syntax import is_date
from service.intake.parsing.editions import names_actuals
from service.intake.parsing.header import periods_among
from service.intake.parsing.number_syntax import is_number
from service.intake.parsing.raw_table import Column, RawTable, listed
from service.intake.parsing.serials import is_plain_number, spelled_out
from service.intake.parsing.vocabulary import (
    NAMING_ROLES,
    TIME_ROLES,
    LabelKind,
    Role,
    folded,
    is_exactly,
    kind_in_name,
    label_of,
    role_of,
    words,
)
from service.settings.read_options import ReadOptions

Proposals = dict[Column, tuple[Meaning, int | None]]

_UNITS = r"(?:h|t|m|w|wk|q|d|y|n|months?|weeks?|quarters?|days?|years?|steps?|periods?|mes|meses|monate?)"
_STEPPED = re.compile(
    rf"(?:(?:forecast|fcst|fc|previsao|pronostico|prognose)[ _]*)?\(?(?:{_UNITS} ?\+ ?(\d\d?)"
    rf"|(?:horizon|step|lead)[ _=]?(\d\d?)|(\d\d?)[ _-]?{_UNITS}?[ _-]?(?:ahead|out))\)?"
)
_NUMBERED = re.compile(r"(.*?[^\d\s_.-])[ _.-]?(\d\d?)")
_QUANTILE = re.compile(r"(.*?)[ _-]*(?:(?:q|p|quantile|percentile)[ _-]?(0?\.\d+|\d\d?(?:\.5)?)|(0\.\d+))")
_UNIT_HEADINGS = {("units",), ("unidades",), ("scale",), ("magnitude",), ("escala",)}
_MULTIPLIERS = {
    ("unit", "mult"),
    ("unit", "multiplier"),
    ("scalar", "factor"),
    ("scalar", "id"),
    ("multiplier",),
}
_ALIKE = 1.15  # forecasts of one thing have about the same level, which separate series seldom do
_MOST_COLUMNS = 200


def proposals_for(table: RawTable, options: ReadOptions, remarks: Remarks) -> Proposals:
    """For columns whose meaning is not stated."""
    free = [column for column in table.columns[:_MOST_COLUMNS] if not column.meaning]
    found = _units(free) | _multipliers(table, free)
    found |= _quantiles_across(table, free) | _horizons_across(table, free, options, remarks)
    ahead = any(meaning is Meaning.AHEAD for meaning, _ in found.values())
    ahead |= any(column.meaning is Meaning.AHEAD for column in table.columns)
    dated = any(column.role in (Role.ORIGIN, Role.MADE_ON, Role.KNOWN_ON) for column in table.columns)
    if not dated and (column := _snapshots(table, free, options, ahead)):
        found[column] = Meaning.MADE_ON, None
        remarks.note(
            Sentence(
                "'{name}' was taken to say when each forecast was made. If it says when actuals were "
                "published, give --column '{name}=known_on'.",
                name=column.name,
            )
        )
    return found


def _units(free: Sequence[Column]) -> Proposals:
    """'Units' over words is no quantity, and a 'Scale' is the unit if nothing else is."""
    headed = [column for column in free if words(column.heading) in _UNIT_HEADINGS and column.sample]
    worded = [column for column in headed if not any(map(is_number, column.sample))]
    return {} if any(c.role is Role.UNIT for c in free) else dict.fromkeys(worded[:1], (Meaning.UNIT, None))


def _multipliers(table: RawTable, free: Sequence[Column]) -> Proposals:
    """A column that says whether a figure is in thousands or in millions."""
    headed = [column for column in free if words(column.heading) in _MULTIPLIERS]
    for column in headed:
        if len(scales := [text for text in column.coded.texts if text]) > 1:
            raise BadInput(
                Sentence(
                    "{place}: '{name}' gives the figures different scales, such as '{one}' and '{other}'. "
                    "Convert them to one scale. If each series keeps its own, give --ignore-column '{name}'.",
                    place=table.place,
                    name=column.name,
                    one=scales[0],
                    other=scales[1],
                )
            )
    return dict.fromkeys(headed, (Meaning.IGNORE, None))


def _quantiles_across(table: RawTable, free: Sequence[Column]) -> Proposals:
    """Of 'P10, P50, P90' the median is the forecast, unless a column is headed so."""
    levels = {
        column: level if (level := float(match[2] or match[3])) < 1 else level / 100
        for column in free
        if (match := _QUANTILE.fullmatch(column.heading.lower()))
        and (not match[1] or label_of(match[1]).kind is LabelKind.FORECAST)
    }
    spread = {round(level, 4) for level in levels.values()}
    if len(levels) < 3 or len(spread) < len(levels) or spread != {round(1 - level, 4) for level in spread}:
        return {}
    if min(spread) > 0.25:
        return {}
    others = [column for column in table.columns if column not in levels and column.is_numeric]
    pointed = any(c.meaning is Meaning.FORECAST or _is_headed(c, LabelKind.FORECAST) for c in others)
    found: Proposals = {
        c: (Meaning.IGNORE, None) for c in free if words(c.heading) in {("mean",), ("median",)}
    }
    for column, level in levels.items():
        found[column] = Meaning.FORECAST if level == 0.5 and not pointed else Meaning.IGNORE, None
    return found if pointed or 0.5 in spread else {}


def _is_headed(column: Column, kind: LabelKind) -> bool:
    return label_of(column.heading).kind is kind and column.role is None


def _horizons_across(
    table: RawTable, free: Sequence[Column], options: ReadOptions, remarks: Remarks
) -> Proposals:
    """'M+1, M+2' says how far ahead each column is. 'UNEMP1, UNEMP2' does not, and may be two series."""
    numeric = [column for column in free if column.role not in TIME_ROLES or not is_exactly(column.heading)]
    numeric = [column for column in numeric if re.search(r"\d", column.heading) and column.is_numeric]
    if options.first_ahead is not None:
        return _counted_from(options.first_ahead, table, numeric)
    if any(column.meaning is Meaning.AHEAD for column in table.columns):
        return {}
    steps = {
        c: int(match[match.lastindex or 0])
        for c in numeric
        if (match := _STEPPED.fullmatch(folded(c.heading)))
    }
    bare = _numbered_after_an_origin(table, numeric)
    if not steps and any(column.role is Role.ORIGIN for column in table.columns):
        steps = {column: int(column.heading) for column in bare}
    if len(steps) > 1 and len(set(steps.values())) == len(steps):
        return _stepped(table, free, steps, remarks)
    if times_across(numeric) and not any(c.role in (Role.ORIGIN, Role.MADE_ON) for c in table.columns):
        return {}
    stated = options.values_are == "actuals" or options.actual_column or options.forecast_columns
    for stem, run in _runs(numeric).items():
        if not stated and len(run) > 2 and (run == bare or _may_be_horizons(stem, run, table)):
            raise BadInput(
                Sentence(
                    "{place}: are {columns} forecasts for one period after another? If so, say how many "
                    "periods after its row's date the first of them is: --first-ahead 0 for the same period, "
                    "or --first-ahead 1 for the next. If they are separate series, give --values-are "
                    "actuals.",
                    place=table.place,
                    columns=listed(run),
                )
            )
    return {}


def _numbered_after_an_origin(table: RawTable, numeric: Sequence[Column]) -> list[Column]:
    """Columns headed 1, 2, 3, where the only date of a row says when its forecasts were made."""
    roles, run = {column.role for column in table.columns}, _runs(numeric).get("#", [])
    made = roles & {Role.ORIGIN, Role.MADE_ON} and roles.isdisjoint(TIME_ROLES)
    return run if made and run and _numbers(run)[0] <= 1 and not table.above else []


def _stepped(
    table: RawTable, free: Sequence[Column], steps: dict[Column, int], remarks: Remarks
) -> Proposals:
    """Beside an actual, 'M+2' may as well be the forecast for that actual from two months before."""
    if any(_is_headed(column, LabelKind.ACTUAL) for column in free) and not any(
        column.role in (Role.ORIGIN, Role.MADE_ON) for column in table.columns
    ):
        raise BadInput(
            Sentence(
                "{place}: is '{name}' the forecast for a period after its row's date? Then give "
                "--first-ahead {step}. If it is an earlier forecast for that date, say so for each such "
                "column, as in --column '{name}=forecast:{step}'.",
                place=table.place,
                name=next(iter(steps)).name,
                step=next(iter(steps.values())),
            )
        )
    remarks.note(
        Sentence(
            "{columns} were taken as forecasts for the periods after each row's date.",
            columns=listed(list(steps)),
        )
    )
    same = [
        c for c in free if c not in steps and re.fullmatch(rf"{_UNITS} ?0?", folded(c.heading)) and not c.role
    ]
    return {column: (Meaning.AHEAD, step) for column, step in (dict.fromkeys(same[:1], 0) | steps).items()}


def _runs(columns: Sequence[Column]) -> dict[str, list[Column]]:
    """Columns whose headings differ only in a number that counts up."""
    runs: dict[str, list[Column]] = {}
    for column in columns:
        runs.setdefault(re.sub(r"\d+(?=\D*$)", "#", column.heading), []).append(column)
    return {
        stem: run
        for stem, run in runs.items()
        if len(run) > 1 and _numbers(run) == sorted(set(_numbers(run)))
    }


def _numbers(run: Sequence[Column]) -> list[int]:
    return [int(re.findall(r"\d+", column.heading)[-1]) for column in run]


def _counted_from(first: int, table: RawTable, numeric: Sequence[Column]) -> Proposals:
    if not (runs := _runs(numeric)):
        raise BadInput(
            Sentence(
                "{place} has no numbered columns for --first-ahead. Its columns are {columns}.",
                place=table.place,
                columns=listed(table.columns),
            )
        )
    return {
        column: (Meaning.AHEAD, first + number - _numbers(run)[0])
        for run in runs.values()
        for column, number in zip(run, _numbers(run), strict=True)
    }


def _may_be_horizons(stem: str, run: Sequence[Column], table: RawTable) -> bool:
    name, first = stem.removesuffix("#").strip(" _.-"), _numbers(run)[0]
    if not _NUMBERED.fullmatch(run[0].heading) or first > 1 or role_of(name) in NAMING_ROLES:
        return False
    if any(periods_among([column.heading for column in run])) and name.lower() != "h":
        return False
    if name.lower() in ("h", "f", "t"):
        return any(c.role in (Role.ORIGIN, Role.MADE_ON) for c in table.columns) or _are_alike(run)
    return name.isupper() and len(name) > 2 and _are_alike(run)


def _are_alike(columns: Sequence[Column]) -> bool:
    sizes = [np.nanmin(column.sizes()) for column in columns]
    return max(sizes) <= _ALIKE * min(sizes)


def _snapshots(table: RawTable, free: Sequence[Column], options: ReadOptions, ahead: bool) -> Column | None:
    """Dates or years that tell rows apart, beside those of the periods, say when the forecasts were made."""
    headings = periods_among([column.heading for column in table.columns[:_MOST_COLUMNS]])
    across = [c for c, text in zip(table.columns, headings, strict=False) if len(text) > 3 and is_date(text)]
    dated = [c for c in table.columns[:20] if c not in across and c.meaning in (None, Meaning.DATE)]
    dated = [column for column in dated if _holds_dates(column, years=not across)]
    if len(across) > 1:
        candidates = dated[:1] if not options.date_column and options.values_are != "actuals" else []
    elif len(dated) == 2 and (ahead or _speaks_of_forecasts(table, options)):
        candidates = [_made_first(dated, ahead)]
    else:
        return None
    for column in candidates:
        others = [c for c in table.columns if c is not column and c not in across]
        keys = [c for c in others if c in dated or c.role not in (None, Role.ROW_NUMBER) or not c.is_numeric]
        crosses = ahead or len(across) > 1 or all(_count(dated) > _count([one]) for one in dated)
        if column in free and crosses and 4 * _count([*keys, column]) > 5 * _count(keys):
            return column
    return None


def _holds_dates(column: Column, years: bool) -> bool:
    if len(column.sample) < 2 or column.role not in (None, Role.SOURCE, *TIME_ROLES):
        return False
    texts = [text_of(cell) for cell in column.sample[:12]]
    if not column.is_numeric:
        dates = sum(not is_plain_number(text) and is_date(text) for text in texts)
        return dates > 1 and 4 * dates >= 3 * (len(texts) - any(map(names_actuals, texts)))
    timed = column.role is not None or re.search("year|date|edition|release", folded(column.heading))
    if all(re.fullmatch(r"(19|20)\d\d", text) for text in texts):
        return bool(timed) and years
    return bool(timed) and all(len(text) > 4 and is_date(text) for text in spelled_out(texts))


def _speaks_of_forecasts(table: RawTable, options: ReadOptions) -> bool:
    if options.values_are or options.forecast_columns:
        return options.values_are != "actuals"
    texts = [column.heading for column in table.columns]
    texts += [str(cell) for column in table.columns if len(column.sample) < 8 for cell in column.sample]
    named = kind_in_name(table.sheet or "") or kind_in_name(table.file)
    return named is LabelKind.FORECAST or any(label_of(text).kind is LabelKind.FORECAST for text in texts)


def _made_first(dated: Sequence[Column], ahead: bool) -> Column:
    """The one that is not plainly headed as the period; or else the one that comes first."""
    if len(plain := [c for c in dated if c.meaning or (is_exactly(c.heading) and c.role in TIME_ROLES)]) == 1:
        return next(column for column in dated if column not in plain)
    return dated[-1] if ahead else min(dated, key=lambda column: len(column.coded.cells))


def _count(columns: Sequence[Column]) -> int:
    return len(distinct(joint_key([column.coded.codes for column in columns]))) if columns else 1
