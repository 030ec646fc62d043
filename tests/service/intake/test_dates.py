from datetime import date, timedelta

import pytest

from service.domain.periods import Calendar, Frequency

MONTHS = ["2023-11-01", "2023-12-01", "2024-01-01"]
QUARTERS = ["2023-07-01", "2023-10-01", "2024-01-01"]
WEEKS = ["2020-12-21", "2020-12-28", "2021-01-04"]
DAYS = ["2024-03-12", "2024-03-13", "2024-03-14"]


def dated(dates, heading="date"):
    dates = dates.split(" | ") if isinstance(dates, str) else dates
    return "\n".join([f"{heading}\tactual", *(f"{text}\t{n}" for n, text in enumerate(dates, 1))])


def every(days, count, first=date(2024, 1, 1)):
    return [first + timedelta(days=days * n) for n in range(count)]


@pytest.mark.parametrize(
    ("texts", "dates"),
    [
        ("2023-11 | 2023-12 | 2024-01", MONTHS),
        ("202311 | 202312 | 202401", MONTHS),
        ("112023 | 122023 | 12024", MONTHS),
        ("11.2023 | 12.2023 | 01.2024", MONTHS),
        ("011.2023 | 012.2023 | 001.2024", MONTHS),
        ("2023011 | 2023012 | 2024001", MONTHS),
        ("2023.11 | 2023.12 | 2024.01", MONTHS),
        ("2023.833 | 2023.917 | 2024", MONTHS),
        ("11/23 | 12/23 | 01/24", MONTHS),
        ("2023M11 | 2023M12 | 2024M01", MONTHS),
        ("Nov-23 | Dec-23 | Jan-24", MONTHS),
        ("23-Nov | 23-Dec | 24-Jan", MONTHS),
        ("NOV2023 | DEC2023 | JAN2024", MONTHS),
        ("2023 Nov | 2023 Dec | 2024 Jan", MONTHS),
        ("nov./23 | dez./23 | jan./24", MONTHS),
        ("noviembre de 2023 | diciembre de 2023 | enero de 2024", MONTHS),
        ("Nov. 2023 | Dez. 2023 | Jänner 2024", MONTHS),
        ("30/11/2023 | 31/12/2023 | 31/01/2024", MONTHS),
        ("11/1/2023 | 12/1/2023 | 1/1/2024", MONTHS),
        ("01/11/23 | 01/12/23 | 01/01/24", MONTHS),
        ("2023-11-17 | 2023-12-09 | 2024-01-25", MONTHS),
        ("45231 | 45261 | 45292", MONTHS),
        ("1698796800000 | 1701388800000 | 1704067200000", MONTHS),
        ("2023-11-01T00:00:00+01:00 | 2023-12-01T00:00:00+01:00 | 2024-01-01T00:00:00+01:00", MONTHS),
        ("2023-11-30 23:59:59.999 | 2023-12-31 23:59:59.999 | 2024-01-31 23:59:59.999", MONTHS),
        ("2023Q3 | 2023Q4 | 2024Q1", QUARTERS),
        ("Q3 23 | Q4 23 | Q1 24", QUARTERS),
        ("3T23 | 4T23 | 1T24", QUARTERS),
        ("3º trimestre de 2023 | 4º trimestre de 2023 | 1º trimestre de 2024", QUARTERS),
        ("Jul-Sep 2023 | Oct-Dec 2023 | Jan-Mar 2024", QUARTERS),
        ("2023-09-30 | 2023-12-31 | 2024-03-31", QUARTERS),
        ("2020-W52 | 2020-W53 | 2021-W01", WEEKS),
        ("KW 52/2020 | KW 53/2020 | KW 1/2021", WEEKS),
        ("Semana 52 2020 | Semana 53 2020 | Semana 1 2021", WEEKS),
        ("2020-12-21/2020-12-27 | 2020-12-28/2021-01-03 | 2021-01-04/2021-01-10", WEEKS),
        ("20240312 | 20240313 | 20240314", DAYS),
        ("12032024 | 13032024 | 14032024", DAYS),
        ("12.03.24 | 13.03.24 | 14.03.24", DAYS),
        ("3/12/2024 12:00:00 AM | 3/13/2024 12:00:00 AM | 3/14/2024 12:00:00 AM", DAYS),
        ("12-MAR-24 | 13-MAR-24 | 14-MAR-24", DAYS),
        ("12MAR2024 | 13MAR2024 | 14MAR2024", DAYS),
        ("Tuesday, March 12th, 2024 | Wednesday, March 13th, 2024 | Thursday, March 14th, 2024", DAYS),
        ("terça-feira, 12 de março de 2024 | 13 de março de 2024 | 14. März 2024", DAYS),
        ("2021 | 2022 | 2023", ["2021-01-01", "2022-01-01", "2023-01-01"]),
        ("FY21 | FY22 | FY23", ["2021-01-01", "2022-01-01", "2023-01-01"]),
        ("2010/11 | 2011/12 | 2012/13", ["2010-01-01", "2011-01-01", "2012-01-01"]),
        ("2021-07-01 | 2022-07-01 | 2023-07-01", ["2021-07-01", "2022-07-01", "2023-07-01"]),
        ("2023-04-30 | 2023-07-31 | 2023-10-31", ["2023-02-01", "2023-05-01", "2023-08-01"]),
    ],
)
def test_dates_are_read_as_programs_and_people_write_them(reading, texts, dates):
    read = reading(dated(texts))
    assert (read.dates, read.values) == (dates, [1, 2, 3])


@pytest.mark.parametrize("texts", ["202052 | 202053 | 202101", "52.2020 | 53.2020 | 01.2021"])
def test_numbers_under_a_heading_for_weeks_are_iso_weeks(reading, texts):
    assert reading(dated(texts, "Calendar Year/Week")).dates == WEEKS


def test_a_week_ending_date_is_the_last_day_of_its_week(reading):
    assert reading(dated("2020-12-27 | 2021-01-03 | 2021-01-10", "Week ending")).dates == WEEKS


def test_dates_that_read_both_ways_are_refused_until_the_order_is_given(refusal, reading):
    table = dated("01/02/2024 | 03/04/2024")
    assert "1 February 2024 (day first) or 2 January 2024 (month first). Give --date-order" in refusal(table)
    assert reading(table, date_order="mdy").dates == ["2024-01-01", "2024-03-01"]


def test_one_years_months_are_also_twelve_days_unless_something_says_otherwise(refusal, reading):
    texts = [f"01/{month:02}/2024" for month in range(1, 13)]
    assert "--date-order" in refusal(dated(texts))
    stored = {"series": Calendar(Frequency.MONTHLY)}
    for read in (
        reading(dated(texts, "Month")),
        reading(dated(texts), frequency="monthly"),
        reading(dated(texts), known=stored),
        reading(dated([text.replace("/", ".") for text in texts])),
    ):
        assert read.dates[-1] == "2024-12-01"
    assert reading(dated(["01/03/2025"]), known=stored).dates == ["2025-03-01"]


@pytest.mark.parametrize(
    ("texts", "line"),
    [
        ("2024-01-01 | 2024-02-30 | 2024-03-01", 3),
        ("2024-01 | 2024-13 | 2024-03", 3),
        ("2024-01 | soon | 2024-03", 3),
        ("2024-01 |  | 2024-03", 3),
        ("Jan-24 | Feb-24 | Mrch-24", 4),
        ("2024-01-01 | 2024-02-01 | 9999-12-31", 4),
        ("13/01/2024 | 14/01/2024 | 01/15/2024", 4),
        ("01-Jan | 02-Jan | 03-Jan", 2),
        ("2024-11-03 | 2024-12-03 | 13/03/2024 | 14/03/2024", 2),
    ],
)
def test_a_date_that_is_wrong_or_out_of_form_is_refused_by_its_line(refusal, texts, line):
    assert f"data.csv, line {line}:" in refusal(dated(texts))


def test_an_unusual_form_can_be_given(reading):
    assert reading(dated("2024.072 | 2024.073 | 2024.074"), date_format="%Y.%j").dates == DAYS


@pytest.mark.parametrize(
    ("dates", "frequency"),
    [
        (every(1, 20), "daily"),
        ([day for day in every(1, 20) if day.weekday() < 5], "business_daily"),
        (every(7, 5), "weekly"),
        ([*every(7, 4), date(2024, 1, 30), date(2024, 2, 5)], "weekly"),
        (["2024-01-31", "2024-02-01", "2024-03-15", "2024-04-30", "2024-05-20"], "monthly"),
        (["2024-01-01", "2024-02-01", "2024-06-01", "2024-12-01"], "monthly"),
        (["2024-01-20", "2024-05-03", "2024-09-30", "2024-11-11"], "quarterly"),
        (["2024-01-01 22:00", "2024-01-01 23:00", "2024-01-01 24:00"], "hourly"),
    ],
)
def test_the_frequency_is_found_and_gaps_stay_gaps(reading, dates, frequency):
    read = reading(dated(dates))
    assert read.frequencies == {"series": frequency}
    assert len(read.actuals) == len(dates)


def test_series_keep_their_own_frequencies_and_a_short_one_takes_the_files(reading):
    rows = [f"m,2024-{month:02}-01,1" for month in range(1, 13)] + [f"w,{day},1" for day in every(7, 5)]
    rows += [f"q,2024-{month:02}-01,1" for month in (1, 4, 7, 10)] + [
        "one,2024-05-01,1",
        "two,2024-01-01,1",
        "two,2024-04-01,1",
    ]
    assert reading("\n".join(["series,date,actual", *rows])).frequencies == {
        "m": "monthly",
        "one": "monthly",
        "q": "quarterly",
        "two": "monthly",
        "w": "weekly",
    }


def test_an_absent_row_is_a_zero_only_by_rule_and_a_blank_never(reading):
    table = "sku,date,qty // A,2024-01,5 // A,2024-03, // A,2024-04,2 // B,2024-02,1 // B,2024-05,3"
    assert len(reading(table).actuals) == 4
    assert reading(table, absent_is_zero=True).values == [5, 0, 2, 0, 1, 0, 0, 3]


def test_one_date_needs_a_stored_calendar_or_the_frequency(reading, refusal):
    table = dated(["2024-03-13"])
    assert "--frequency" in refusal(table)
    assert reading(table, known={"series": Calendar(Frequency.WEEKLY)}).dates == ["2024-03-11"]
    assert reading(table, frequency="daily").dates == ["2024-03-13"]


@pytest.mark.parametrize(
    ("stored", "dates", "said"),
    [
        (Frequency.DAILY, ["2024-03"], "are monthly, but the series is daily as stored"),
        (Frequency.WEEKLY, [f"2024-0{m}-01" for m in range(1, 6)], "are monthly, but the series is weekly"),
        (Frequency.MONTHLY, every(7, 3), "in one monthly period, on 2024-01-01 and 2024-01-08"),
        (Frequency.BUSINESS_DAILY, ["2024-01-06"], "is on a weekend"),
    ],
)
def test_data_that_contradicts_the_stored_calendar_is_refused(refusal, stored, dates, said):
    assert said in refusal(dated(dates), known={"series": Calendar(stored)})


def test_days_are_added_up_to_months_on_request(reading):
    read = reading(dated("2024-01-30 | 2024-01-31 | 2024-02-01"), frequency="monthly", duplicates="sum")
    assert read.values == [3, 3]


AUTUMN = [f"2025-10-26 {hour:02}:00" for hour in (0, 1, 2, *range(2, 24))]
SPRING = [f"2025-03-30 {hour:02}:00" for hour in range(24) if hour != 2]


@pytest.mark.parametrize(("hours", "count"), [(AUTUMN, 25), (SPRING, 23)])
@pytest.mark.parametrize("step", [1, -1])
def test_the_days_of_a_clock_change_have_no_duplicate_and_no_gap(reading, hours, count, step):
    read = reading(dated(hours[::step]), timezone="Europe/Berlin")
    assert read.values == list(range(1, count + 1))[::step]
    assert set(read.dataset.actuals.period.diff().dropna()) == {1}


def test_an_hour_that_cannot_be_placed_is_refused_by_its_line(refusal):
    spring = dated("2025-03-30 01:00 | 2025-03-30 02:00 | 2025-03-30 03:00")
    assert "line 3: '2025-03-30 02:00' does not exist" in refusal(spring, timezone="Europe/Berlin")
    once = dated("2025-10-26 01:00 | 2025-10-26 02:00 | 2025-10-26 03:00")
    assert "line 3: '2025-10-26 02:00' came twice" in refusal(once, timezone="Europe/Berlin")
    assert "--timezone" in refusal(dated(AUTUMN))


def test_offsets_place_hours_without_a_zone(reading):
    read = reading(dated("2025-10-26T02:00+02:00 | 2025-10-26T02:00+01:00 | 2025-10-26T03:00+01:00"))
    assert read.dates == [f"2025-10-26T0{hour}:00:00+00:00" for hour in range(3)]


def test_hours_begin_on_the_local_hour_in_india(reading):
    read = reading(dated("2025-01-01 00:00 | 2025-01-01 01:00"), timezone="Asia/Kolkata")
    assert read.dates == ["2025-01-01T00:00:00+05:30", "2025-01-01T01:00:00+05:30"]


def test_local_midnight_written_in_utc_needs_its_zone(reading, refusal):
    table = dated("2023-10-31T23:00:00Z | 2023-11-30T23:00:00Z | 2023-12-31T23:00:00Z")
    assert "--timezone" in refusal(table)
    assert reading(table, timezone="Europe/Berlin").dates == MONTHS
