import pytest


def column(cells, headings="date\tactual"):
    separator = next(mark for mark in "\t;," if mark in headings)
    rows = [f'2024-{month:02}{separator}"{cell}"' for month, cell in enumerate(cells, 1)]
    return "\n".join([headings, *rows])


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1,234.50", 1234.5),
        ("1.234,50", 1234.5),
        ("1 234,5", 1234.5),
        ("1\u202f234\u00a0567", 1234567),
        ("1'234.5", 1234.5),
        ("12,34,567.5", 1234567.5),
        ("1.234.567", 1234567),
        ("0,123", 0.123),
        ("1234,567", 1234.567),
        (",5", 0.5),
        ("R$ 1.234,50", 1234.5),
        ("-R$ 12,50", -12.5),
        ("12,50 €", 12.5),
        ("$(1,234.50)", -1234.5),
        ("($12.50)", -12.5),
        ("(12)", -12),
        ("1.234,50-", -1234.5),
        ("−7", -7),
        ("+7", 7),
        ("3,25E+08", 325_000_000),
        ("USD 12", 12),
        ("120 kWh", 120),
        ("12.5%", 12.5),
        (" $ -   ", 0),
    ],
)
def test_a_number_is_read_as_people_write_it(reading, text, value):
    assert reading(column([text, "1"])).values == [value, 1]


@pytest.mark.parametrize("mark", ["", "-", "NA", "n/a", "#N/A", "#N/D", "#NV", "null", "NaN", "...", "(S)"])
def test_a_mark_for_missing_is_a_gap_and_never_zero(reading, mark):
    assert reading(column(["1", mark, "3"])).dates == ["2024-01-01", "2024-03-01"]


@pytest.mark.parametrize(
    "text", ["12x", "1.2.3", "1,23,4", "1.5k", "inf", "(12", "--5", "10-12", "12 34", "<5"]
)
def test_anything_else_is_refused_by_its_line(refusal, text):
    assert f"line 3: '{text}' under 'actual' is not a number" in refusal(column(["1", text, "3"]))


def test_further_marks_for_missing_can_be_given(reading):
    assert reading(column(["1", "closed", "-999", "4"]), missing=("closed", "-999")).values == [1, 4]


def test_one_clear_number_settles_the_mark_for_the_file(reading):
    assert reading("date;actual;forecast // 2024-01;1.234;9,5 // 2024-02;2.345;8").values == [1234, 2345]


@pytest.mark.parametrize(
    ("headings", "cells", "values"),
    [
        ("date,actual", ["1.234", "2.345"], [1.234, 2.345]),
        ("date,actual", ["1,234", "2,345"], [1234, 2345]),
        ("Mês;Realizado", ["1.234", "2.345"], [1234, 2345]),
        ("Monat;Ist", ["1,234", "2,345"], [1.234, 2.345]),
        ("date;actual", ["987", "1.020"], [987, 1020]),
        ("date\tactual", ["987", "1,021"], [987, 1021]),
    ],
)
def test_three_digits_after_a_mark_follow_the_files_conventions_and_say_so(reading, headings, cells, values):
    read = reading(column(cells, headings))
    assert read.values == values
    assert "--decimal" in read.file.notes[0]


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("date;actual", ["1.234", "2.345"]),
        ("date\tactual", ["1,234", "2,345"]),
        ("date,actual", ["1.020", "987"]),
    ],
)
def test_without_agreeing_clues_they_are_refused_with_both_readings(refusal, reading, headings, cells):
    message = refusal(column(cells, headings))
    assert "line 2" in message
    assert "--decimal" in message
    thousands = "," if "." in cells[0] else "."
    assert reading(column(cells, headings), decimal=thousands).values[0] > 1000


def test_two_decimal_marks_in_a_column_are_refused(refusal):
    assert "'2,5' under 'actual' has a decimal comma, but '1.5' on line 2" in refusal(column(["1.5", "2,5"]))


def test_a_number_split_by_the_separator_is_refused(refusal):
    assert "line 3 has 3 cells under 2 headings" in refusal("date,actual // 2024-01,987 // 2024-02,1,234")
    assert "line 2 has 3 cells under 2 headings" in refusal("date,actual // 2024-01,9,5 // 2024-02,1,2")


def test_series_codes_keep_their_leading_zeros(reading):
    read = reading('sku,date,qty // 007,2024-01,1 // 7,2024-01,2 // ="0070",2024-01,3 // NA,2024-01,4')
    assert list(read.frequencies) == ["007", "0070", "7", "NA"]
