"""Dates on the command line."""

from datetime import UTC, datetime

import pytest

from service.cli.dates import moment_from
from service.domain.errors import BadInput


@pytest.mark.parametrize(
    ("text", "first", "last"),
    [
        ("2024", "2024-01-01T00:00", "2024-12-31T23:59"),
        ("2024-2", "2024-02-01T00:00", "2024-02-29T23:59"),
        ("2024-03-05", "2024-03-05T00:00", "2024-03-05T23:59"),
        ("2024-03-05T14:00", "2024-03-05T14:00", "2024-03-05T14:00"),
    ],
)
def test_a_year_month_or_day_begins_or_ends_a_range_in_full(text, first, last):
    ends = (moment_from(text, "DATE", last=end).isoformat(timespec="minutes") for end in (False, True))
    assert tuple(ends) == (first, last)


@pytest.mark.parametrize("text", ["soon", "2024-13", "2023-02-29", "0001", "9999-12-31T10:00", "31/12/2024"])
def test_what_is_no_date_is_refused_with_the_flag_that_gave_it(text):
    with pytest.raises(BadInput, match="--to takes a date"):
        moment_from(text, "--to")


@pytest.mark.parametrize(("last", "days"), [("{year}-01", 31), ("{year}-01-03", 3), (None, 1)])
def test_a_month_after_to_counts_to_its_end(site, forewatch, last, days):
    year = datetime.now(UTC).year + 1
    span = [f"{year}-01", "--to", last.format(year=year)] if last else [f"{year}-01"]
    options = "--new", "daily", "--figure", 5, "--reason", "Launch", "--config", site.config, "--json"
    assert len(forewatch("adjust", "New", *span, *options).json["adjusted"]) == days
