from datetime import date

import numpy as np
import pytest

from service.domain.errors import BadInput
from service.domain.feasts import feast_shares, named_holidays

MONTHS_OF_2026 = np.arange("2026-01", "2027-02", dtype="datetime64[M]").astype("datetime64[D]")


@pytest.mark.parametrize("country", ["BR", "br-sp"])
def test_brazil_has_carnival_and_corpus_christi_but_works_on_ash_wednesday(country):
    days = named_holidays(country, 2026, 2026)
    assert {date(2026, 2, 16), date(2026, 2, 17), date(2026, 6, 4)} <= set(days)
    assert date(2026, 2, 18) not in days


@pytest.mark.parametrize("region", ["DE-Augsburg", "de-augsburg"])
def test_augsburg_has_its_peace_festival(region):
    assert date(2026, 8, 8) in named_holidays(region, 2026, 2026).keys() - named_holidays("DE-BY", 2026, 2026)


def test_an_unknown_region_is_refused():
    with pytest.raises(BadInput, match="DE-Atlantis"):
        named_holidays("DE-Atlantis", 2026, 2026)


def test_only_holidays_that_move_are_feasts():
    assert set(feast_shares("BR", MONTHS_OF_2026)) == {"Carnival", "Corpus Christi", "Easter"}
    assert set(feast_shares("US", MONTHS_OF_2026)) == {"Easter"}


def test_the_week_before_easter_is_shared_between_its_months():
    the_day, week_before, *_ = feast_shares("DE", MONTHS_OF_2026)["Easter"]  # 5 April
    assert (the_day[2:4].tolist(), week_before[2:4].tolist()) == ([0, 1], [3 / 7, 4 / 7])
