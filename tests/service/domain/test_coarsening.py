import numpy as np
import pandas as pd
import pytest

from service.domain.aggregation import Aggregation
from service.domain.coarsening import coarsened, complete, fits
from service.domain.periods import Calendar, Frequency

MONTHS = Calendar(Frequency.MONTHLY)


def numbered(dates):
    return dates.to_numpy().astype("M8[D]").astype(np.int64)


def is_complete(dates, month, feed=None):
    period = np.array([MONTHS.at(pd.Timestamp(month).date())])
    return complete(numbered(dates), MONTHS, period, None if feed is None else numbered(feed))[0]


def open_days(first, last, *closed):
    """Of a shop that is closed on Sundays."""
    dates = pd.date_range(first, last)
    return dates[(dates.day_of_week != 6) & ~dates.isin(pd.to_datetime(list(closed)))]


@pytest.mark.parametrize(
    ("dates", "month", "expected"),
    [
        (open_days("2024-01-01", "2024-03-30"), "2024-03", True),  # the 31st is a Sunday
        (open_days("2024-01-01", "2024-03-29"), "2024-03", False),
        (open_days("2024-01-15", "2024-03-30"), "2024-01", False),
        (open_days("2024-01-02", "2024-03-30"), "2024-01", True),
        (open_days("2024-01-01", "2025-12-30", "2024-12-31"), "2025-12", True),  # as last year
        (open_days("2024-01-01", "2025-12-30"), "2025-12", False),
        (open_days("2024-01-01", "2024-04-02", "2024-03-29", "2024-03-30"), "2024-03", True),  # Easter
        (open_days("2023-01-01", "2024-04-30", "2024-03-12"), "2024-03", False),  # it never closes otherwise
        (open_days("2023-09-01", "2024-03-30", *pd.date_range("2024-02-13", "2024-02-29")), "2024-02", False),
        (pd.date_range("2024-01-01", "2024-03-25", freq="W-MON"), "2024-03", True),
        (pd.date_range("2024-01-01", "2024-03-18", freq="W-MON"), "2024-03", False),
    ],
)
def test_a_month_is_complete_when_only_closed_days_are_absent(dates, month, expected):
    assert is_complete(dates, month) == expected


def test_a_slow_seller_s_month_is_complete_when_the_others_is():
    sold = pd.to_datetime(["2024-01-04", "2024-01-09", "2024-01-19", "2024-02-02"])
    assert is_complete(sold, "2024-02", feed=open_days("2024-01-01", "2024-02-29"))
    assert not is_complete(sold, "2024-02", feed=open_days("2024-01-01", "2024-02-20"))


def test_hours_make_local_days_and_power_is_averaged():
    hours, days = (Calendar(its, 0, "Europe/Berlin") for its in (Frequency.HOURLY, Frequency.DAILY))
    first = hours.at(pd.Timestamp("2024-03-30").to_pydatetime())
    figures = pd.Series(2.0, first + np.arange(50))
    assert fits(hours, days) and not fits(Calendar(Frequency.WEEKLY), MONTHS)
    assert coarsened(figures, hours, days, Aggregation.SUM).tolist() == [48, 46]  # the clocks went forward
    assert coarsened(figures, hours, days, Aggregation.MEAN).tolist() == [2, 2]
