"""What is mailed weighs money as well as evidence."""

from collections import defaultdict
from datetime import UTC, datetime

import pandas as pd
import pytest
from sites import KNOWN_SIGMA, noise, table

from service.alerts.worth import Worth, too_small
from service.domain.alerts import Alert
from service.domain.enums import AlertKind


def mailed(site):
    return {alert["series"]: alert["mailed"] for alert in site.alerts()}


def test_a_certain_miss_of_a_slow_mover_is_left_to_the_review(any_site):
    any_site.configure(KNOWN_SIGMA + "unit_value = 5\n")
    any_site.feed(pd.concat([table([9025] * 3, 9000, "Large"), table([26] * 3, 1, "Slow")]))
    assert mailed(any_site) == {"Large": True, "Slow": False}


def test_a_small_series_in_a_unit_of_its_own_is_mailed(site):
    site.configure(KNOWN_SIGMA + "unit = 'kg'\n[[rules]]\nseries = 'Small'\nunit = 't'\n")
    site.feed(pd.concat([table([90_025] * 3, 90_000, "Large"), table([26] * 3, 1, "Small")]))
    assert mailed(site) == {"Large": True, "Small": True}


def test_four_units_are_not_mailed_while_half_a_million_of_the_same_waits():
    now, pool = datetime.now(UTC), ("monthly", "")
    four, other_unit, large = (
        Alert(number, "planner", AlertKind.BIAS, now, impact=impact)
        for number, impact in enumerate((4, 4, 500_000))
    )
    worths = defaultdict(Worth, {0: Worth(pool, 0.6), 1: Worth(("monthly", "t"), 0.6), 2: Worth(pool, 9)})
    assert too_small([four, other_unit], [large], worths) == {four}
    assert too_small([four, other_unit], [], worths) == set()


def test_a_small_bias_of_our_own_forecast_is_mailed_only_where_there_is_no_plan(site):
    site.configure(KNOWN_SIGMA)
    rising = [1000] * 20 + [1025, 1050, 1075]
    steady = [table([1000] * 23, 1000, f"S{number}") for number in range(6)]
    rows = pd.concat([*steady, table(rising, rising, "Planned"), table(rising, None, "Unplanned")])
    site.feed(rows)
    assert {a["series"]: a["mailed"] for a in site.alerts()} == {"Planned": False, "Unplanned": True}


@pytest.mark.parametrize(("price", "is_mailed"), [(0.01, False), (50, True)])
def test_a_family_of_trifles_is_left_to_the_review(site, price, is_mailed):
    site.configure('[defaults]\nmodel = "naive"\n')
    families = {"Tools": (100, 50), "Lamps": (100, 50), "Spares": (130, price)}
    site.feed(
        pd.concat(
            table(noise(14, 10 * place + n, 100, 5), plan, f"{name}{n}", family=name, price=its_price)
            for place, (name, (plan, its_price)) in enumerate(families.items())
            for n in range(3)
        )
    )
    assert [a["mailed"] for a in site.alerts() if a["group"] and a["group"]["value"] == "Spares"] == [
        is_mailed
    ]
