from datetime import date

import numpy as np
import pytest

from service.domain.aggregation import Aggregation, aggregation_of
from service.domain.language import Language
from service.domain.period_words import WORDS
from service.domain.periods import Calendar, Frequency
from service.domain.week_years import WeekYear

RETAIL = Calendar(Frequency.WEEKS_454, WeekYear(month=1, shift=-3, weekday=6).anchor, year_start=1)


@pytest.mark.parametrize("frequency", Frequency)
def test_every_frequency_numbers_its_periods_both_ways_and_has_words(frequency):
    calendar = Calendar.usual(frequency, "Asia/Kolkata")
    first = calendar.at(date(2020, 12, 20))
    periods = np.arange(first, first + 30)
    assert (calendar.periods(calendar.stamps(periods)) == periods).all()
    assert [calendar.at(calendar.start(period)) for period in periods] == list(periods)
    in_a_year = calendar.first_period_of(2023) - calendar.first_period_of(2022)
    assert in_a_year == pytest.approx(frequency.scale.per_year, rel=0.01)
    assert Language().periods(frequency, 2).startswith("2 ") and frequency in WORDS
    assert frequency.spans.reviewed > 1


def test_the_us_retail_calendar_has_its_published_years():
    """The National Retail Federation's 4-5-4 calendar, in which 2017 and 2023 have 53 weeks."""
    starts = [RETAIL.iso(RETAIL.first_period_of(year)) for year in (2017, 2018, 2023, 2024, 2025)]
    assert starts == ["2017-01-29", "2018-02-04", "2023-01-29", "2024-02-04", "2025-02-02"]
    assert RETAIL.iso(RETAIL.at(date(2024, 2, 3))) == "2023-12-31"
    assert RETAIL.year_of(RETAIL.at(date(2024, 2, 3))) == 2023


def test_years_of_whole_weeks_agree_with_iso_years_on_every_day():
    days = np.arange(-9000, 30000)
    expected = [day.isocalendar().year - 1970 for day in days.astype("M8[D]").tolist()]
    assert WeekYear().years(days).tolist() == expected


@pytest.mark.parametrize("rule", [WeekYear(11, 21, 5), WeekYear(0, -21, 2, 9), WeekYear(6, 0, 6, fixed=True)])
def test_each_day_lies_in_the_period_that_it_is_given(rule):
    days, weeks = np.arange(5000, 25000), Frequency.WEEKS_544.scale.weeks
    periods = rule.periods(days, weeks)
    assert (rule.starts(periods, weeks) <= days).all() and (days < rule.starts(periods + 1, weeks)).all()
    assert WeekYear.of(rule.anchor) == rule


def test_a_fiscal_year_is_named_by_its_first_or_its_last_year():
    by_start, by_end = (Calendar(Frequency.QUARTERLY, year_start=months) for months in (3, -9))
    january = by_start.at(date(2025, 1, 1))
    assert [Language().period(its, january) for its in (by_start, by_end)] == ["Q4 FY2024", "Q4 FY2025"]
    assert by_end.iso(by_end.first_period_of(2025)) == "2024-04-01"


@pytest.mark.parametrize(
    ("unit", "expected"),
    {"MW": 3, "EUR/MWh": 3, "Load_kW": 3, "Power (MWh)": 6, "boxes": 6, "Closing stock": 4}.items(),
)
def test_power_and_prices_are_averaged_and_stock_is_taken_at_the_end(unit, expected):
    aggregation: Aggregation = aggregation_of(unit)
    assert aggregation.of_runs(np.array([2.0, 4.0, 9.0]), np.array([0, 2])).tolist() == [expected, 9]
