"""Each question about a calendar is asked once, and the option that it suggests is then tried."""

import re
from datetime import date, datetime, timedelta
from itertools import accumulate

import pytest

from service.domain.periods import Calendar, Frequency

MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
FROM_APRIL = MONTHS[3:] + MONTHS[:3]
APRIL_2022_ON = [f"{2022 + (3 + n) // 12}-{(3 + n) % 12 + 1:02}-01" for n in range(24)]
RETAIL_WEEKS = [4, 5, 4] * 4 + [4, 5, 4] * 3 + [4, 5, 5] + [4, 5, 4] * 4  # 2022 to 2024; 2023 has 53 weeks


def table(headings, labels):
    return headings + "".join(f" // {label},{n}" for n, label in enumerate(labels, 1))


def suggested(question):
    return re.findall(r"--year-start (\d[-=\d]+\d|January)", question)


def starts(first, weeks):
    return [first + timedelta(weeks=n) for n in accumulate(weeks, initial=0)]


def every(minutes, count, first="2024-03-01"):
    return [datetime.fromisoformat(first) + timedelta(minutes=minutes * n) for n in range(count)]


FISCAL_FILES = {
    "names": table("Fiscal Year,Month,Actual", [f"{y},{m}" for y in (2022, 2023) for m in FROM_APRIL]),
    "plain year": table("Year,Month,Actual", [f"{y},{m}" for y in (2022, 2023) for m in FROM_APRIL]),
    "numbers": table("FY,Period,Actual", [f"{y},{n}" for y in (2022, 2023) for n in range(1, 13)]),
    "one column": table("Period,Actual", [f"FY{y} P{n:02}" for y in (22, 23) for n in range(1, 13)]),
    "grid": f"Year,{','.join(FROM_APRIL)} // FY22,{','.join(map(str, range(1, 13)))}"
    f" // FY23,{','.join(map(str, range(13, 25)))}",
}


@pytest.mark.parametrize("kind", FISCAL_FILES)
def test_a_fiscal_year_is_asked_about_and_the_suggested_answer_reads_it(reading, refusal, kind):
    read = reading(FISCAL_FILES[kind], year_start=suggested(refusal(FISCAL_FILES[kind]))[0])
    assert (read.dates, read.values) == (APRIL_2022_ON, list(range(1, 25)))


def test_a_fiscal_year_may_be_named_by_its_end(reading, refusal):
    read = reading(FISCAL_FILES["names"], year_start=suggested(refusal(FISCAL_FILES["names"]))[1])
    assert (read.dates[0], read.dates[-1]) == ("2021-04-01", "2023-03-01")


def test_a_span_of_years_with_named_months_needs_no_option(reading):
    labels = [f"{year},{month}" for year in ("2022/23", "2023/24") for month in FROM_APRIL]
    assert reading(table("Year,Month,Actual", labels)).dates == APRIL_2022_ON


def test_a_fiscal_year_whose_months_run_from_january_needs_no_option(reading):
    read = reading(table("Fiscal Year,Month,Actual", [f"{y},{m}" for y in (2022, 2023) for m in MONTHS]))
    assert read.dates[0] == "2022-01-01"


def test_a_stored_fiscal_year_is_not_asked_about_again(reading):
    known = {"series": Calendar(Frequency.MONTHLY, year_start=-6)}
    assert reading("Fiscal Year,Period,Actual // 2025,1,5", known=known).dates == ["2024-07-01"]


def test_real_dates_stay_as_they_are_in_a_fiscal_year(reading):
    read = reading(table("date,actual", APRIL_2022_ON), year_start="April")
    assert (read.dates, read.dataset.calendars["series"].year_start) == (APRIL_2022_ON, 3)


def test_fiscal_quarters_begin_in_any_month(reading):
    read = reading(table("quarter,actual", ["Q3 FY24", "Q4 FY24", "Q1 FY25"]), year_start="2024=2023-02")
    assert read.dates == ["2023-08-01", "2023-11-01", "2024-02-01"]


@pytest.mark.parametrize("heading", ["Period start", "Period end"])
def test_the_retail_calendar_with_its_53rd_week_is_found_from_dates(reading, heading):
    edges = starts(date(2022, 1, 30), RETAIL_WEEKS)
    days = edges[:-1] if heading == "Period start" else [day - timedelta(days=1) for day in edges[1:]]
    read = reading(table(f"{heading},Actual", days))
    calendar = read.dataset.calendars["series"]
    assert (calendar.frequency, read.dates) == ("4-5-4", [day.isoformat() for day in edges[:-1]])
    assert calendar.iso(calendar.first_period_of(2026)) == "2026-02-01"


@pytest.mark.parametrize(
    ("weeks", "frequency"),
    [
        ([4, 4, 5] * 5, "4-4-5"),
        ([4] * 100, "four_weekly"),
        ([2] * 9, "fortnightly"),
        ([13] * 16, "thirteen_weekly"),
    ],
)
def test_periods_of_whole_weeks_are_told_by_their_dates(reading, weeks, frequency):
    days = starts(date(2018, 1, 1), weeks)
    read = reading(table("date,actual", days))
    assert (read.frequencies["series"], read.dates) == (frequency, [day.isoformat() for day in days])


def test_the_last_friday_of_each_month_is_still_a_month(reading):
    ends = [date(2024, month, 1) - timedelta(days=1) for month in range(2, 13)]
    fridays = [end - timedelta(days=(end.weekday() - 4) % 7) for end in ends]
    assert reading(table("date,actual", fridays)).frequencies == {"series": "monthly"}


def test_an_unforeseen_53rd_week_does_not_move_a_value_to_another_period(reading):
    stored = reading(table("Period end,Actual", starts(date(2023, 1, 28), [4, 5, 4] * 3))).dataset.calendars
    late = reading("Period end,Actual // 2024-01-06,5", known=stored)
    assert late.dates == ["2023-11-26"]


def test_thirteen_numbered_periods_are_asked_about(reading, refusal):
    content = table("Year,Period,Actual", [f"2024,{n}" for n in range(1, 14)])
    question = refusal(content)
    assert "--frequency four_weekly" in question
    read = reading(content, frequency="four_weekly", year_start=suggested(question)[0])
    assert read.dates == [day.isoformat() for day in starts(date(2024, 1, 1), [4] * 12)]


def test_numbered_periods_follow_a_stated_pattern(reading):
    content = table("Fiscal Year,Period,Actual", [f"2024,{n}" for n in (1, 2, 3)])
    read = reading(content, frequency="4-5-4", year_start="2024=2024-02-04")
    assert read.dates == ["2024-02-04", "2024-03-03", "2024-04-07"]


def test_weeks_that_are_not_iso_are_asked_about(reading, refusal):
    """The CDC's weeks begin on Sunday, and 2025 has 53 of them."""
    content = table("Year,Week,Actual", ["2025,52", "2025,53", "2026,1"])
    read = reading(content, year_start=suggested(refusal(content))[0])
    assert read.dates == ["2025-12-21", "2025-12-28", "2026-01-04"]


def test_fiscal_weeks_count_from_the_start_of_their_year(reading):
    read = reading(table("Fiscal week,Actual", [202352, 202353, 202401]), year_start="2024=2024-02-04")
    assert read.dates == ["2024-01-21", "2024-01-28", "2024-02-04"]


@pytest.mark.parametrize("content", ["Item,W0,W1,W2,W3 // A,1,2,3,4", table("Week,Sales", range(1, 5))])
def test_weeks_without_a_year_ask_for_the_first_date(reading, refusal, content):
    read = reading(content, year_start=suggested(refusal(content))[0])
    assert read.dates == ["2024-01-01", "2024-01-08", "2024-01-15", "2024-01-22"]


@pytest.mark.parametrize(
    ("headings", "form"),
    [
        ("time", "{start:%Y-%m-%d %H:%M}"),
        ("MTU", "{start:%d.%m.%Y %H:%M} - {end:%d.%m.%Y %H:%M}"),
        ("Interval End", "{end:%Y-%m-%d %H:%M}"),
        ("Date,Heure", "{start:%Y-%m-%d,%H:%M}"),
        ("Date,Slot", "{start:%Y-%m-%d,%H:%M}-{end:%H:%M}"),
        ("Settlement Date,Settlement Period", "{start:%Y-%m-%d},{number}"),
    ],
)
@pytest.mark.parametrize("minutes", [15, 30, 60])
def test_intervals_are_dated_by_their_start_however_they_are_written(reading, headings, form, minutes):
    times, a_day = every(minutes, 100), 1440 // minutes
    labels = [
        form.format(start=start, end=start + timedelta(minutes=minutes), number=n % a_day + 1)
        for n, start in enumerate(times)
    ]
    assert reading(table(f"{headings},Actual", labels)).dates == [f"{t.isoformat()}+00:00" for t in times]


@pytest.mark.parametrize("hours", [("01:00", "03:00", "04:00"), ("01:00", "02:00", "04:00")])
def test_hour_endings_run_on_when_the_clocks_go_forward(reading, hours):
    content = table("Hour Ending,Actual", [f"2024-03-10 {hour}" for hour in hours])
    read = reading(content, timezone="America/Chicago")
    assert [day[11:] for day in read.dates] == ["00:00:00-06:00", "01:00:00-06:00", "03:00:00-05:00"]


def test_a_day_of_fifty_settlement_periods_has_them_all(reading):
    content = table("Date,Settlement Period,Actual", [f"2024-10-27,{n}" for n in range(1, 51)])
    read = reading(content, timezone="Europe/London")
    assert (len(read.dates), read.dates[-1]) == (50, "2024-10-27T23:30:00+00:00")


def test_a_heading_names_the_time_zone(reading):
    assert reading(table("Time (CET/CEST),Actual", every(60, 3))).dates[0] == "2024-03-01T00:00:00+01:00"


@pytest.mark.parametrize(
    ("heading", "values"), [("Load (MW)", [1.5, 3.5]), ("kWh", [3, 7]), ("Closing stock", [2, 4])]
)
def test_only_what_adds_up_is_summed_into_longer_periods(reading, heading, values):
    assert (
        reading(table(f"time,{heading}", every(30, 4)), frequency="hourly", duplicates="sum").values == values
    )


def test_the_same_months_missing_every_year_are_asked_about(reading, refusal):
    content = table("period,actual", [f"{year}-{n:02}" for year in (2022, 2023, 2024) for n in range(1, 5)])
    assert "the same 8 months of every year" in refusal(content)
    assert len(reading(content, absent_is_zero=True).values) == 28
    assert reading(content, frequency="monthly").dates[1] == "2022-02-01"
    assert reading(content, frequency="quarterly").dates[1] == "2022-04-01"


def test_a_stray_year_is_not_filled_with_zeros(reading, refusal):
    content = table("date,actual", [*(time.date() for time in every(1440, 30)), "2042-03-31"])
    assert "line 32: '2042-03-31' is far from the other dates" in refusal(content, absent_is_zero=True)
    assert "Check its year" in " ".join(reading(content).file.notes)


@pytest.mark.parametrize(
    "headings",
    [
        [f"HE{hour}" for hour in range(1, 25)],
        [f"h{hour}" for hour in range(24)],
        [str(hour) for hour in range(1, 25)],
        [f"{hour % 24:02}:00" for hour in range(1, 25)],
        [f"{hour:02}:00-{(hour + 1) % 24:02}:00" for hour in range(24)],
    ],
)
def test_hours_across_are_one_series_that_begins_at_midnight(reading, headings):
    values = ",".join(str(100 + hour) for hour in range(24))
    read = reading(f"Date,{','.join(headings)} // 2025-03-03,{values} // 2025-03-04,{values}")
    assert (read.dates[0][:16], read.values) == ("2025-03-03T00:00", [*range(100, 124)] * 2)


def test_twenty_four_numbered_stores_stay_series(reading):
    numbers = ",".join(map(str, range(1, 25)))
    text = f"Date,{numbers} // 2025-03-01,{numbers} // " + "{}," + numbers
    assert len(reading(text.format("2025-04-01")).frequencies) == 24
    assert len(reading(text.format("2025-03-02"), frequency="daily").frequencies) == 24


@pytest.mark.parametrize(
    ("headings", "row"),
    [
        ("Date,End", "2025-03-03,{end:02}:00"),
        ("Date,End time,Start time", "2025-03-03,{end:02}:00,{start:02}:00"),
        ("Date,Hr_End", "2025-03-03,{number}"),
        ("Data,Ora", "20250303,{number}"),
    ],
)
def test_a_days_last_hour_stays_in_that_day(reading, headings, row):
    rows = " // ".join(row.format(start=h, end=(h + 1) % 24, number=h + 1) + f",{h}" for h in range(24))
    read = reading(f"{headings},Load // {rows}")
    assert (read.dates[0][:16], read.values) == ("2025-03-03T00:00", list(range(24)))


def test_hours_that_run_on_show_which_number_is_the_day(reading):
    rows = " // ".join(f"0{day}/03/2025 {hour:02}:00,1" for day in (3, 4, 5) for hour in range(24))
    assert reading(f"Time,Load // {rows}").dates[-1][:10] == "2025-03-05"


def test_times_that_run_up_to_midnight_are_pointed_out_and_can_be_called_ends(reading):
    text = "Stamp,Load // " + " // ".join(f"2025-03-{3 + h // 24:02} {h % 24:02}:00,1" for h in range(1, 25))
    assert "--column 'Stamp=end'" in reading(text).file.notes[0]
    assert reading(text, columns=("Stamp=end",)).dates[0][:16] == "2025-03-03T00:00"


def test_months_down_and_fiscal_years_across_are_one_series(reading):
    months = "Apr May Jun Jul Aug Sep Oct Nov Dec Jan Feb Mar"
    rows = " // ".join(f"{month},{i},{i + 12}" for i, month in enumerate(months.split()))
    for read in (
        reading(f"Month,2022/23,2023/24 // {rows}"),
        reading(f"Month,FY23,FY24 // {rows}", year_start="2023=2022-04"),
    ):
        assert (read.dates[0], read.values) == ("2022-04-01", list(range(24)))


def test_power_in_a_heading_is_the_series_unit(reading):
    text = "Month,Actual ({}) // 2025-01,1 // 2025-02,2"
    assert reading(text.format("MW")).dataset.tags == {"series": {"unit": "MW"}}
    assert reading(text.format("net")).dataset.tags == {}
