"""Writes a random table in a random form and reads it back."""

import csv
import io
import json
import random
from dataclasses import dataclass
from datetime import date, timedelta

import openpyxl
import pytest
from babel.dates import format_date
from babel.numbers import format_currency, format_decimal

from service.domain.errors import BadInput
from service.intake.parsing.formats import delimited

HEADINGS = {
    "en_US": ("Product", "Date", "Actual", "Forecast"),
    "en_GB": ("SKU", "Period", "Sales", "Fcst"),
    "pt_BR": ("Produto", "Data", "Realizado", "Previsão"),
    "es_ES": ("Artículo", "Fecha", "Real", "Pronóstico"),
    "de_DE": ("Material", "Datum", "Ist", "Prognose"),
}
NAMES = ["007", "0070", "Café, moído", 'Pipe 2"', "R&D <EU>", "A;B", "Größe M", "NA", "Peña"]


@dataclass
class Table:
    dates: list
    frequency: str
    actuals: dict
    forecasts: dict


def random_table(chance):
    frequency, count = chance.choice(["daily", "weekly", "monthly", "quarterly"]), chance.randint(26, 40)
    year, month = chance.randint(1990, 2030), chance.randrange(0, 12, 3)
    if frequency in ("daily", "weekly"):
        first = date.fromisocalendar(year, chance.randint(1, 52), 1)
        dates = [first + timedelta(days=n * (1 if frequency == "daily" else 7)) for n in range(count)]
    else:
        months = [month + n * (1 if frequency == "monthly" else 3) for n in range(count)]
        dates = [date(year + m // 12, m % 12 + 1, 1) for m in months]
    keys, size = (
        [(name, day) for name in chance.sample(NAMES, chance.randint(2, 4)) for day in dates],
        10 ** chance.randint(1, 8),
    )
    actuals, forecasts = (
        {key: round(chance.uniform(-0.1, 1) * size, 2) for key in keys if chance.random() > 0.05}
        for _ in range(2)
    )
    return Table(dates, frequency, actuals, forecasts)


def date_writer(chance, table, locale):
    forms = ["yyyy-MM-dd", "yyyyMMdd", "short", "medium", "long", "full"]
    forms += {"monthly": ["MMM/yy", "MMMM yyyy", "MM/yyyy", "yyyyMM"], "quarterly": ["QQQ yyyy"]}.get(
        table.frequency, []
    )
    form = chance.choice(forms)
    if table.frequency == "weekly" and chance.random() < 0.3:
        return lambda day: f"{day:%G-W%V}"
    return lambda day: format_date(day, form, locale)


def number_writer(chance, locale):
    missing = chance.choice(["", "-", "NA", "#N/A"])
    write = chance.choice(
        [
            str,
            lambda value: format_decimal(value, "0.00", locale),
            lambda value: format_decimal(value, "#,##0.00;(#,##0.00)", locale),
            lambda value: format_decimal(value, "#,##0.00;#,##0.00-", locale),
            lambda value: format_currency(value, chance.choice(["USD", "EUR", "BRL"]), locale=locale),
        ]
    )
    return lambda value: missing if value is None else write(value)


def rows_in(shape, table, headings, day, number):
    series, when, actual, forecast = headings
    names = sorted({name for name, _ in table.actuals})
    measures = {actual: table.actuals, forecast: table.forecasts}
    if shape == "tidy":
        keys = [(name, d) for name in names for d in table.dates]
        return [
            list(headings),
            *([n, day(d), *(number(m.get((n, d))) for m in measures.values())] for n, d in keys),
        ]
    if shape == "long":
        rows = [
            [day(d), n, label, number(value)] for label, m in measures.items() for (n, d), value in m.items()
        ]
        return [[when, series, "Type", "Value"], *rows]
    if shape == "across":
        rows = [
            [n, label, *(number(m.get((n, d))) for d in table.dates)]
            for n in names
            for label, m in measures.items()
        ]
        return [[series, "", *map(day, table.dates)], *rows]
    table.forecasts.clear()
    return [
        [when, *names],
        *([day(d), *(number(table.actuals.get((n, d))) for n in names)] for d in table.dates),
    ]


def disguised(chance, rows):
    header, body = rows[0], rows[1:]
    chance.choice([chance.shuffle, list.reverse, len])(body)
    if chance.random() < 0.3:
        body.append(["Total", *[""] * (len(header) - 2), "1"])
    if chance.random() < 0.3:
        header, body = ["", *header], [[str(n), *row] for n, row in enumerate(body)]
    if chance.random() < 0.3:
        body.insert(chance.randrange(len(body)), chance.choice([[], [""] * len(header)]))
    titles = chance.choice(
        [[], [["Demand plan, by month"], []], [["Printed", "21/12/2026"], ["Plant", "1000"]]]
    )
    margin = [""] * chance.choice([0, 0, 2])
    return [margin + row for row in [*titles, header, *body]]


def as_file(chance, rows):
    kind = chance.choice(["text"] * 8 + ["xlsx", "json"])
    if kind == "json":
        return json.dumps(rows).encode()
    if kind == "xlsx":
        book, buffer = openpyxl.Workbook(), io.BytesIO()
        for row in rows:
            book.active.append(row)
        book.save(buffer)
        return buffer.getvalue()
    text = io.StringIO()
    style = {
        "delimiter": chance.choice(",;\t|"),
        "quoting": chance.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    }
    csv.writer(text, lineterminator=chance.choice(["\n", "\r\n", "\r"]), **style).writerows(rows)
    return text.getvalue().encode(chance.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def random_file(seed):
    chance = random.Random(seed)
    table, locale = random_table(chance), chance.choice(list(HEADINGS))
    shape, case = (
        chance.choice(["tidy", "long", "across", "wide"]),
        chance.choice([str, str.upper, str.lower]),
    )
    headings = [case(heading) for heading in HEADINGS[locale]]
    rows = rows_in(shape, table, headings, date_writer(chance, table, locale), number_writer(chance, locale))
    return table, as_file(chance, disguised(chance, rows))


@pytest.mark.parametrize("seed", range(200))
def test_a_table_in_a_random_form_reads_back_the_same(reading, monkeypatch, seed):
    if seed % 2:
        monkeypatch.setattr(delimited, "BULK_BYTES", 0)
    table, content = random_file(seed)
    read = reading(content)
    assert set(read.frequencies.values()) == {table.frequency}
    assert read.actuals == {(name, str(day)): value for (name, day), value in table.actuals.items()}
    assert read.forecasts == {
        (name, "planner", str(day), 1): value for (name, day), value in table.forecasts.items()
    }


@pytest.mark.parametrize("seed", range(150))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(reading, seed):
    chance, content = random.Random(seed), bytearray(random_file(seed)[1])
    for _ in range(chance.randint(1, 6)):
        at = chance.randrange(min(len(content), chance.choice([100, 10**6])) or 1)
        content[at : at + chance.choice([0, 1, 9, 10**6])] = chance.choice(
            [b"", b'"', b"\n", b",", b";", b"9", b"\0"]
        )
    try:
        dataset = reading(bytes(content)).dataset
    except BadInput as refusal:
        assert "data.csv" in str(refusal)
    else:
        assert not dataset.actuals.duplicated(["series", "period"]).any()
        assert dataset.actuals.value.notna().all()
