"""The check of a plan on arrival, and which of a pair is the odd one afterwards."""

import pandas as pd
import pytest
from sites import noise, table, text_of

SEASON = [400, 420, 500, 800, 1300, 1900, 2000, 1400, 800, 500, 430, 400]


def history(series="A", level=1000, **columns):
    """The years 2023 and 2024, and a plan for the three months after."""
    past = table(noise(24, level=level, sigma=level / 30), level, series, "2023-01-01", **columns)
    return pd.concat([past, plan([level] * 3, series, **columns)])


def plan(figures, series="A", start="2025-01-01", **columns):
    return table([None] * len(figures), figures, series, start, **columns)


def january(figures, series="A", level=1000):
    return pd.concat([table([level + 7], None, series, "2025-01-01"), plan(figures, series, "2025-02-01")])


def questions(site):
    return [alert for alert in site.alerts() if alert["kind"] == "doubtful_plan"]


@pytest.mark.parametrize(
    ("figures", "cause", "told"),
    [
        ([1000, 10000, 1000], "wrong_scale", "about 10 times too large"),
        ([1000, 1, 1000], "wrong_scale", "times too small"),
        ([1000, 4200, 1000], "far_off", "The snapshot before had 1,000"),
        ([1000, 0, 1000], "zero", "selling steadily"),
    ],
)
def test_a_slip_is_questioned_on_arrival_and_a_correction_withdraws_the_question(site, figures, cause, told):
    site.feed(history(), "2025-01-03")
    site.feed(january(figures), "2025-02-03")
    [asked] = questions(site)
    assert (asked["cause"], asked["since"], asked["state"]) == (cause, "2025-03-01", "open")
    assert site.mails()[-1]["Subject"].count("A: the plan for Mar 2025 is") == 1
    assert told in " ".join(text_of(site.mails()[-1]).split())
    site.feed(plan([1000] * 3, start="2025-02-01"), "2025-02-04")
    assert [alert["state"] for alert in questions(site)] == ["withdrawn"]
    assert "Withdrawn" in site.mails()[-1]["Subject"]


def test_a_plan_that_is_bold_or_seasonal_or_for_a_slow_mover_is_not_questioned(site):
    slow = [0, 0, 3, 0, 1, 0, 0, 0, 4, 0, 0, 1] * 2
    files = (
        history("bold"),
        plan([1900, 550, 1000], "bold", source="stretch"),
        table(SEASON * 2, None, "ice", "2023-01-01"),
        plan(SEASON, "ice"),
        table(slow, None, "spare", "2023-01-01"),
        plan([0, 6, 0.2], "spare"),
    )
    for rows in files:
        site.store(rows, "2025-01-03")
    site.cycle()
    assert questions(site) == []


@pytest.mark.parametrize("first_plan", [True, False])
@pytest.mark.parametrize(("start", "cause"), [(0, "shifted_late"), (2, "shifted_early")])
def test_a_plan_whose_months_have_moved_is_questioned(site, start, cause, first_plan):
    sales = [figure + wobble for figure, wobble in zip(SEASON * 3, noise(36, level=0, sigma=15), strict=True)]
    site.store(table(sales, start="2022-01-01"), "2025-01-03")
    if not first_plan:
        site.feed(plan(SEASON), "2025-01-03")
    site.feed(january(SEASON[start : start + 9], level=400), "2025-02-03")
    assert [alert["cause"] for alert in questions(site)] == [cause]


def test_a_question_stays_open_while_the_figure_is_repeated_and_ends_quietly_with_its_month(any_site):
    any_site.feed(history(), "2025-01-03")
    any_site.feed(plan([1000, 10000, 1000]), "2025-01-10")
    any_site.feed(january([10000, 1000, 1000]), "2025-02-03")
    assert [alert["state"] for alert in questions(any_site)] == ["open"]
    any_site.feed(table([9900], start="2025-02-01"))
    assert [alert["state"] for alert in questions(any_site)] == ["resolved"]
    assert sum("the plan for" in mail["Subject"] for mail in any_site.mails()) == 1


def test_a_question_that_a_person_has_closed_does_not_come_back_but_another_slip_is_asked_about(site):
    site.feed(history(), "2025-01-03")
    site.feed(plan([1000, 1000, 10000]), "2025-01-10")
    site.act("resolve", questions(site)[0]["id"])
    site.cycle()
    site.feed(january([1000, 11000, 1000]), "2025-02-03")
    assert [alert["state"] for alert in questions(site)] == ["resolved"]
    site.feed(plan([100000], start="2025-04-01"), "2025-02-10")
    assert [alert["state"] for alert in questions(site)] == ["resolved", "open"]


def test_an_announced_promotion_is_not_questioned(site):
    site.feed(history(), "2025-01-03")
    site.act("explain", "A", (2025 - 1970) * 12 + 1, "forecast")
    site.feed(plan([1000, 5000, 1000]), "2025-01-10")
    assert questions(site) == []


def test_one_section_lists_the_questions_by_money(site):
    prices = {"cheap": 1, "dear": 50, "middling": 5}
    site.feed(pd.concat(history(name, price=price) for name, price in prices.items()), "2025-01-03")
    site.feed(pd.concat(january([10000, 1000, 1000], name) for name in prices), "2025-02-03")
    mail = site.mails()[-1]
    assert "3 questions about the plan. dear: " in mail["Subject"]
    assert sorted(prices, key=text_of(mail).index) == ["dear", "middling", "cheap"]


def test_an_item_that_still_sells_and_is_left_out_of_the_round_has_lost_its_plan(any_site):
    any_site.feed(pd.concat(map(history, ["A", "B", "C", "gone"])), "2025-01-03")
    any_site.feed(pd.concat(table([1007], None, name, "2025-01-01") for name in "ABC"), "2025-02-03")
    assert questions(any_site) == []
    any_site.feed(pd.concat(plan([1000] * 3, name, "2025-02-01") for name in "AB"), "2025-02-10")
    assert [(alert["series"], alert["cause"]) for alert in questions(any_site)] == [("C", "lost_plan")]
    any_site.feed(plan([1000] * 3, "C", "2025-02-01"), "2025-02-11")
    assert [alert["state"] for alert in questions(any_site)] == ["withdrawn"]


def test_an_item_whose_own_planner_is_yet_to_send_has_not_lost_its_plan(site):
    site.feed(pd.concat(map(history, "AB")), "2025-01-03")
    site.feed(history("C"), "2025-01-04")
    site.store(table([1007], None, "C", "2025-01-01"), "2025-02-03")
    site.feed(pd.concat(january([1000] * 3, name) for name in "AB"), "2025-02-03")
    assert questions(site) == []


def test_the_inbox_mails_once_about_a_change_that_came_too_late(site):
    site.feed(table([10, 20], 15))
    for name, now in (("plan.csv", "2024-03-05"), ("again.csv", "2024-03-06")):
        site.write(table([10, 20], [15, 19]), f"inbox/{name}")
        site.cycle(now)
    [mail] = site.mails()
    assert "1 forecast in plan.csv was changed too late to be scored" in mail["Subject"]
    assert "Feb 2024: 19 came, and 15 is scored." in text_of(mail)


@pytest.mark.parametrize(
    ("actual", "forecast", "cause", "learnt"),
    [(994, 10000, "odd_forecast", 994), (994, 0, "odd_forecast", 994), (9940, 1000, "wrong_scale", 1010)],
)
def test_after_a_large_miss_the_odd_one_is_named_and_a_sound_actual_reaches_the_model(
    site, actual, forecast, cause, learnt
):
    site.configure('[defaults]\nmodel = "naive"')
    site.feed(table([*noise(35, level=1000, sigma=15), 1010], 1000, start="2022-01-01"))
    site.feed(table([actual], forecast, start="2025-01-01"))
    [alert] = site.alerts()
    assert alert["cause"] == cause
    assert ("The forecast is the odd one" in " ".join(text_of(site.mails()[-1]).split())) == (
        learnt == actual
    )
    assert site.rows("models")[0].outlook["mean"][0] == learnt


def test_check_questions_coming_figures_and_leaves_pasted_actuals_out(site, forewatch):
    sales = noise(24, level=1000, sigma=30)
    past = table(sales, [*[1200] * 21, *sales[21:]], start="2023-01-01")
    file = site.write(pd.concat([past, plan([1200, 12000, 1200])]))
    found = forewatch("check", file, "--json").json
    assert (found["pasted"], found["charts"][0]["n"]) == (3, 21)
    assert [(one["since"], one["forecast"]) for one in found["questions"]] == [("2025-02-01", 12000)]
    assert "forecast is 12,000" in " ".join(forewatch("check", file).out.split())


def daily_plans(site, plans):
    """Ten series that sell about 100 a day. Each day's actuals come with the plans for the next day."""
    site.configure('[defaults]\nmodel = "naive"\n')
    days = 30 + len(plans)
    rows = pd.concat(
        table(noise(days, n), [100] * 30 + (plans if n == 0 else [100] * len(plans)), f"S{n}", freq="D")
        for n in range(10)
    )
    for count, day in enumerate(rows["date"].unique()[29:-1]):
        sent = rows[rows["date"].between(day if count else rows["date"].min(), day + pd.Timedelta("1D"))]
        now = day + pd.Timedelta("1D")
        site.feed(sent.assign(actual=sent["actual"].mask(sent["date"] > day)), now, frequency="daily")
    return [alert for alert in site.alerts() if alert["kind"] == "doubtful_plan"]


def test_the_same_slip_day_after_day_is_mailed_once(site):
    assert [alert["mailed"] for alert in daily_plans(site, [100, 0, 0, 0])] == [True, False, False]


def test_a_series_that_drops_out_of_a_daily_plan_and_returns_brings_no_notice(site):
    [asked] = daily_plans(site, [100, None, 100])
    assert asked["state"] == "withdrawn"
    site.cycle("2024-03-01")
    assert not any("ithdrawn" in mail["Subject"] for mail in site.mails())
