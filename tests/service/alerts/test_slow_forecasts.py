"""Misses that run in streaks on both sides are one finding, told once."""

import numpy as np
from sites import table, text_of

SETTINGS = "[defaults]\nmodel = 'naive'\nhorizon = 1\n"


def swinging(periods):
    """Twelve above the forecast and twelve below, by turns, with a little noise."""
    return 100 + 12 * np.sin(np.arange(periods) * np.pi / 12) + np.random.default_rng(1).normal(0, 2, periods)


def of_the_planner(site):
    return [alert for alert in site.alerts() if alert["source"] == "planner"]


def test_streaks_on_both_sides_are_told_once_and_end_the_alternating_alerts(site):
    site.configure(SETTINGS)
    rows = table(swinging(108), 100, "A", "2012-01-01")
    for first in range(0, 108, 6):
        site.feed(rows[first : first + 6])
    kinds = [alert["kind"] for alert in of_the_planner(site)]
    assert kinds[-1] == "streaks"
    assert kinds.count("streaks") == 1
    assert len(kinds) <= 3
    (told,) = [mail for mail in site.mails() if "follows changes too slowly" in text_of(mail)]
    assert "Raising or lowering it for good would not help." in text_of(told)


def test_a_real_shift_among_streaks_is_still_a_bias(site):
    site.configure(SETTINGS)
    site.feed(table(swinging(108) + 40 * (np.arange(108) >= 96), 100, "A", "2012-01-01"))
    assert ("bias", "under", "open") in [
        (a["kind"], a["direction"], a["state"]) for a in of_the_planner(site)
    ]
