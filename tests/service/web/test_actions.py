"""Each action of a planner, in a real browser with scripts turned off."""

from datetime import timedelta

import pandas as pd
from playwright.sync_api import expect

CALM = "/series/1"


def press(page, label):
    page.get_by_role("button", name=label, exact=True).click()


def unfold(page, summary):
    page.locator("summary", has_text=summary).first.click()


def done(page, text):
    expect(page.get_by_role("status")).to_contain_text(text, timeout=30_000)


def adjusted(site):
    return [row.value for row in site.rows("forecasts", source="adjusted")]


def day(site, months):
    return str((pd.Period(site.now.strftime("%Y-%m")) + months).start_time.date())


def test_an_alert_is_acknowledged_snoozed_and_resolved_under_the_planners_name(site, page):
    page.goto("/")
    page.get_by_label("Your name, for the record").fill("Zoë")
    press(page, "Remember")
    page.get_by_role("link", name="Forecast too low").first.click()
    page.get_by_label("Note, for the record").fill("New customer")
    press(page, "Acknowledge")
    done(page, "acknowledged")
    assert site.rows("alerts")[0].state == "acknowledged"
    page.get_by_label("Hear nothing of this series for").select_option(label="14 days")
    press(page, "Snooze")
    done(page, "snoozed")
    assert site.rows("alerts")[0].snoozed_until - site.rows("journal", what="snoozed")[0].at == timedelta(14)
    press(page, "Resolve")
    done(page, "resolved")
    assert [(row.what, row.who, row.note) for row in site.rows("journal", alert_id=1)] == [
        ("acknowledged", "Zoë", "New customer"),
        ("snoozed", "Zoë", ""),
        ("resolved", "Zoë", ""),
    ]
    expect(page.locator("#journal")).to_contain_text("New customer")


def test_a_bias_explained_as_a_break_resolves_its_alert(site, page):
    page.goto("/alerts/1")
    unfold(page, "Explain it")
    expect(page.get_by_label("Period", exact=True)).to_have_value(day(site, -4))
    press(page, "Explain")
    done(page, "explained")
    assert ([row.treatment for row in site.rows("events")], site.rows("alerts")[0].state) == (
        ["break"],
        "resolved",
    )


def test_a_one_off_is_explained_and_the_explanation_removed(site, page):
    page.goto(CALM)
    unfold(page, "Explain a period")
    page.get_by_label("Period", exact=True).fill(day(site, -2))
    page.get_by_label("added a known amount").check()
    page.get_by_label("Amount", exact=True).fill("1,200.5")
    press(page, "Explain")
    done(page, "explained")
    assert [(row.treatment, row.amount) for row in site.rows("events")] == [("amount", 1200.5)]
    press(page, "Remove")
    done(page, "removed")
    assert site.rows("events") == []


def test_a_pinned_model_is_re_estimated_only_on_approval_and_can_be_rolled_back(site, page):
    def act(label, confirmation):
        page.goto(CALM)
        if label != "Approve the re-estimation":  # which is shown unfolded
            unfold(page, "Re-estimate, pin or roll back")
        press(page, label)
        done(page, confirmation)
        site.cycle()
        return [row.reason for row in site.rows("versions", series_id=1)]

    act("Pin", "is pinned")
    assert act("Ask for a re-estimation", "flagged") == ["new"]
    assert act("Approve the re-estimation", "approved") == ["new", "request"]
    assert act("Roll back", "goes back") == ["new", "request", "rollback"]
    act("Unpin", "no longer pinned")
    assert not site.rows("wishes")[0].pinned


def test_a_refused_adjustment_keeps_what_was_typed_and_a_stored_one_can_be_taken_back(site, page):
    page.goto(CALM)
    unfold(page, "Override a range")
    page.get_by_label("To", exact=True).select_option(index=2)
    page.get_by_label("Number").fill("12,5")
    page.get_by_label("Reason", exact=True).fill("Promotion")
    press(page, "Store")
    expect(page.get_by_role("alert")).to_contain_text("“12,5” is not a number")
    expect(page.get_by_label("Reason", exact=True)).to_have_value("Promotion")
    page.get_by_label("Number").fill("12.5%")
    press(page, "Store")
    done(page, "stored")
    assert adjusted(site) == [225, 225]
    expect(page.locator("#journal")).to_contain_text("by +12.5%")
    unfold(page, "Withdraw a range")
    press(page, "Withdraw")
    done(page, "taken back")
    assert adjusted(site) == [225]


def describe_new_series(site, page):
    page.goto("/series/new")
    page.get_by_label("Name", exact=True).fill("Rye bread")
    page.get_by_label("From").fill(day(site, 1))
    page.get_by_label("To", exact=True).fill(day(site, 2))


def test_a_series_without_history_gets_a_judgemental_forecast(site, page):
    describe_new_series(site, page)
    page.get_by_label("Forecast", exact=True).fill("40\n55\n")
    page.get_by_label("Reason").fill("Like the wheat loaf")
    press(page, "Store")
    done(page, "stored")
    expect(page.get_by_role("heading", level=1)).to_have_text("Rye bread")
    assert adjusted(site) == [40, 55]


def test_delphi_rounds_feed_back_quartiles_without_names_and_end_in_a_forecast(site, page):
    def estimate(*figures):
        for name, figure in zip(("Sales", "Finance", "Plant"), figures, strict=True):
            page.get_by_label("Your name", exact=True).fill(name)
            for field in page.locator(".fields input").all():
                field.fill(str(figure))
            press(page, "Give my estimate")
            done(page, "recorded")
        unfold(page, "For whoever leads")

    describe_new_series(site, page)
    press(page, "Open the first round")
    estimate(10, 50, 20)
    press(page, "Close the round")
    expect(page.locator("tbody tr").first.locator("td + td")).to_have_text(["15", "20", "35"])
    expect(page.locator("main")).not_to_contain_text("Finance")
    estimate(22, 30, 24)
    press(page, "Finish")
    done(page, "median")
    assert adjusted(site) == [24, 24]


def test_an_ambiguous_file_is_settled_previewed_stored_and_undone(site, page):
    content = (
        b"series,date,actual\nOats,01/02/2024,5\nOats,01/03/2024,6\nOats,01/03/2024,1\nOats,01/04/2024,8\n"
    )
    page.goto("/imports")
    page.get_by_label("A spreadsheet or CSV file").set_input_files(
        {"name": "sales.csv", "mimeType": "text/csv", "buffer": content}
    )
    press(page, "Preview")
    expect(page.get_by_role("alert")).to_contain_text("cannot be stored yet")
    unfold(page, "More options")
    page.get_by_label("Order of dates").select_option("dmy")
    page.get_by_label("Several rows for a period").select_option("sum")
    press(page, "Read it again")
    expect(page.get_by_role("row", name="Oats Actual Mar 2024 7")).to_be_visible()
    assert site.rows("series", name="Oats") == []
    press(page, "Store the file")
    done(page, "stored")
    assert [row.value for row in site.rows("actuals", series_id=3)] == [5, 7, 8]
    assert site.rows("uploads") == []
    unfold(page, "Undo")
    press(page, "Undo import 4")
    done(page, "undone")
    assert site.rows("series", name="Oats") == []
