import gzip
import io
import json
import sys
import zipfile
from datetime import date, datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

import openpyxl
import pandas as pd
import pytest
import xlwt

from service.domain.errors import BadInput
from service.intake import limits
from service.intake.parsing.formats import bulk, delimited
from service.intake.read import read, read_rows


@pytest.fixture(scope="module")
def celesc(published):
    return pd.read_csv(published("celesc/company_forecasts.csv"), parse_dates=["date"]).assign(
        series="Indústria"
    )


def saved(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def xlsx(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def xls(table):
    book = xlwt.Workbook()
    sheet, dates = book.add_sheet("Data"), xlwt.easyxf(num_format_str="MMM-YY")
    for row, cells in enumerate([list(table), *table.to_numpy().tolist()], 2):
        for column, cell in enumerate(cells, 1):
            sheet.write(row, column, cell, *([dates] if isinstance(cell, datetime) else []))
    return saved(book.save)


def excel_xml(table):
    def cell(value):
        return (
            f'<Cell><Data ss:Type="{"Number" if isinstance(value, int) else "String"}">{value}</Data></Cell>'
        )

    rows = "".join(
        f"<Row>{''.join(map(cell, row))}</Row>" for row in [list(table), *table.to_numpy().tolist()]
    )
    return (
        f'<?xml version="1.0"?><Workbook><Worksheet ss:Name="S"><Table>{rows}</Table></Worksheet></Workbook>'
    )


def zipped(content):
    def write(buffer):
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("data.csv", content)

    return saved(write)


def parquet(table):
    pytest.importorskip("pyarrow")
    return table.set_index("date").to_parquet()


WRITERS = {
    **{
        encoding: lambda table, encoding=encoding: table.to_csv(index=False).encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850", "mac_roman")
    },
    "old Mac line ends": lambda table: table.to_csv(sep="\t", lineterminator="\r"),
    "declared separator": lambda table: "sep=~\r\n" + table.to_csv(sep="~", lineterminator="\r\n"),
    "whole lines quoted": lambda table: "\n".join(
        f'"{line}"' for line in table.to_csv(index=False).splitlines()
    ),
    "R row names": lambda table: table.to_csv(index_label=False, quoting=2),
    "aligned with spaces": lambda table: table.to_string(index=False),
    "gzip": lambda table: gzip.compress(table.to_csv().encode()),
    "zip": lambda table: zipped(table.to_csv()),
    "xlsx": lambda table: saved(
        lambda buffer: table.to_excel(buffer, startrow=3, startcol=2, engine="openpyxl")
    ),
    "xlsx of unsplit lines": lambda table: xlsx(
        S=[[line] for line in table.to_csv(index=False).splitlines()]
    ),
    "ods": lambda table: saved(lambda buffer: table.to_excel(buffer, index=False, engine="odf")),
    "xls": xls,
    "HTML named xls": lambda table: table.to_html(),
    "Excel 2003 XML": excel_xml,
    "Parquet": parquet,
    "JSON Lines": lambda table: table.to_json(orient="records", lines=True, date_format="iso"),
    "JSON lists": lambda table: json.dumps(table.to_dict("list"), default=str),
    **{
        f"JSON {orient}": lambda table, orient=orient: table.to_json(orient=orient, date_format="iso")
        for orient in ("records", "columns", "index", "split", "table")
    },
}


@pytest.mark.parametrize("kind", WRITERS)
def test_every_format_gives_the_published_table(reading, celesc, kind):
    read = reading(WRITERS[kind](celesc))
    assert read.actuals == {("Indústria", f"{row.date:%Y-%m-%d}"): row.actual for row in celesc.itertuples()}
    assert list(read.forecasts.values()) == celesc.forecast.tolist()


def test_a_code_page_of_another_script_is_recognised_or_asked_for(reading, refusal):
    names = ["Молоко пастеризованное", "Хлеб пшеничный нарезной", "Масло сливочное", "Сахарный песок"]
    table = "\n".join(["series;date;actual", *(f"{name};2024-0{n};1" for name in names for n in (1, 2, 3))])
    assert list(reading(table.encode("cp1251")).frequencies) == sorted(names)
    assert "--encoding" in refusal("series;date;actual\nЖжжж;2024-01;1".encode("cp1251"))


def test_rows_from_a_database_may_hold_any_type(plainly):
    rows = [(7, date(2024, 1, 1), Decimal("1.234"), None), (7, "2024-02-01", 2, 3.5)]
    read = plainly(read_rows("query", ["sku", "date", "actual", "forecast"], iter(rows)))
    assert read.actuals == {("7", "2024-01-01"): 1.234, ("7", "2024-02-01"): 2}
    assert read.forecasts == {("7", "planner", "2024-02-01", 1): 3.5}


def test_the_two_hours_of_a_clock_change_stay_apart_in_rows(plainly):
    hours = [datetime(2025, 10, 26, 2, tzinfo=ZoneInfo("Europe/Berlin"), fold=fold) for fold in (0, 1)]
    hours.append(hours[0].replace(hour=3))
    assert plainly(read_rows("query", ["date", "actual"], zip(hours, (1, 2, 3), strict=True))).values == [
        1,
        2,
        3,
    ]


def sheet(heading, *values, year=2024):
    return [["Month", heading], *([date(year, month, 1), value] for month, value in enumerate(values, 1))]


def test_sheets_without_a_table_are_passed_over_and_named(reading):
    read = reading(xlsx(Notes=[["Read me"]], Empty=[], Data=sheet("Actual", 1.234, 2)))
    assert read.values == [1.234, 2]
    assert read.file.notes == ("Sheets not read: 'Notes', 'Empty'. --sheet chooses one.",)


def test_sheets_of_actuals_and_forecasts_or_of_years_are_joined(reading):
    read = reading(xlsx(Actuals=sheet("Units", 1, 2), Forecast=sheet("Units", 3, 4)))
    assert (read.values, list(read.forecasts.values())) == ([1, 2], [3, 4])
    years = {str(year): sheet("Actual", 1, 2, year=year) for year in (2023, 2024)}
    assert list(reading(xlsx(**years)).frequencies) == ["series"]


def test_like_sheets_over_the_same_dates_are_a_series_each(reading):
    assert list(reading(xlsx(North=sheet("Actual", 1, 2), South=sheet("Actual", 3, 4))).frequencies) == [
        "North",
        "South",
    ]


def test_unlike_sheets_need_a_choice(reading, refusal):
    book = xlsx(One=sheet("Actual", 1, 2), Two=[["Item", "Jan-24", "Feb-24"], ["A", 3, 4]])
    assert "Choose one with --sheet" in refusal(book)
    assert reading(book, sheet="two").values == reading(book, sheet="2").values == [3, 4]
    assert "Its sheets are 'One', 'Two'" in refusal(book, sheet="Three")


def test_a_fault_in_a_workbook_names_the_sheet_and_the_row(refusal):
    assert "plan.xlsx, sheet 'Data', line 5:" in refusal(
        xlsx(Data=[[], [], *sheet("Actual", 1, "two", 3)]), "plan.xlsx"
    )


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (xlsx(S=sheet("Actual", 1))[:-200], "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "damaged"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\1\0", "not a table"),
        (b'[{"date": "2024-01",\n "actual": }]', "line 2: this is not valid JSON"),
        (b"[]", "holds no records"),
        ("series,date,actual\né,2024-01,1\n".encode() + b"\xe9,2024-02,1", "line 3: the text is not utf-8"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_broken_file_is_refused_in_plain_words(refusal, content, said):
    assert said in refusal(content)


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(BadInput, match="There is no file"):
        read([tmp_path / "nothing.csv"])


def test_parquet_whose_text_is_not_utf_8_is_called_damaged(refusal):
    pytest.importorskip("pyarrow")
    rows = pd.DataFrame({"series": ["Cake", "Cake"], "date": ["2024-01", "2024-02"], "actual": [1, 2]})
    assert "damaged" in refusal(rows.to_parquet(compression=None).replace(b"Cake", b"Ca\x9ae"))


def test_parquet_without_its_extra_says_how_to_install_it(refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    assert "forewatch[parquet]" in refusal(b"PAR1")


SMALL = "date,A,B\n" + "".join(f"2024-{month:02},1,2\n" for month in range(1, 13))


@pytest.mark.parametrize(
    ("limit", "value", "content", "said"),
    [
        ("FILE_BYTES", 100, SMALL, "100 bytes"),
        ("UNPACKED_BYTES", 100, gzip.compress(SMALL.encode()), "100 bytes when unpacked"),
        ("UNPACKED_BYTES", 100, xlsx(S=sheet("Actual", 1)), "100 bytes when unpacked"),
        ("ROWS", 10, SMALL, "10 rows"),
        ("COLUMNS", 2, SMALL, "2 columns"),
        ("CELLS", 30, SMALL, "30 cells"),
        ("PERIODS_OF_A_SERIES", 10, SMALL, "10 periods"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_a_file_past_a_limit_is_refused(refusal, monkeypatch, limit, value, content, said):
    monkeypatch.setattr(limits, limit, value)
    assert f"more than {said}, which is the limit" in refusal(content)


@pytest.mark.parametrize("cell", ["XFD1048576", "CQ1048576"])
def test_a_stray_cell_in_the_far_corner_is_refused_before_the_sheet_is_loaded(refusal, cell):
    book = openpyxl.Workbook()
    book.active["A1"], book.active[cell] = "date", 1
    assert f"stray cell far from its table, at or near {cell}" in refusal(saved(book.save))


@pytest.fixture
def large(monkeypatch):
    """A table that takes the way of large files, in several pieces, with one late row to vary."""
    monkeypatch.setattr(delimited, "BULK_BYTES", 0)
    monkeypatch.setattr(bulk, "_PIECE_BYTES", 1000)
    rows = "".join(
        f"{n};{1900 + n // 12}-{n % 12 + 1:02};{n}\n".replace(f"{n};", "1;", 1) for n in range(200)
    )
    return lambda last: f"series;date;actual\n{rows}{last}\n"


@pytest.mark.parametrize(
    ("last", "value"),
    [
        ("2,5", 2.5),
        ("2.5", 2.5),
        ("1.234,5", 1234.5),
        ("1.000", 1000),
        ("(3)", -3),
        ("-", 199),
        ("n.d.", 199),
    ],
)
def test_a_large_file_may_change_its_ways_after_the_first_rows(reading, large, last, value):
    assert reading(large(f"1;2000-01;{last}")).values[-1] == value


@pytest.mark.parametrize("last", ["1;2000-01;inf", "1;2000-01;x7", "1;2000-01;5;6", "1;2000-14;5"])
def test_a_late_fault_in_a_large_file_is_refused_by_its_line(refusal, large, last):
    assert "line 204" in refusal(large(f"\n\n{last}"))


def test_a_large_file_keeps_leading_zeros(reading, large):
    assert list(reading(large("001;2000-01;1")).frequencies) == ["001", "1"]


def test_a_large_file_counts_the_lines_of_a_cell_that_has_several(reading, large):
    actuals = reading(large('"two\nlines";2000-01;1\n001;2000-01;2')).dataset.actuals
    assert actuals.groupby("series").line.max().to_dict() == {"001": 204, "1": 201, "two\nlines": 202}
