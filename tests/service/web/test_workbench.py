"""A planner's way through the pages of the made-up company, in a real browser."""

import re
import shutil

import openpyxl
import pandas as pd
import pytest
from browsers import serious_faults, served
from playwright.sync_api import expect
from sites import Site

from service.demo.company import Company

NAIVE = '[defaults]\nmodel = "naive"\nhorizon = 3\n'


@pytest.fixture(scope="module")
def company(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("company"))
    site.configure(NAIVE)
    made = Company(skus_per_family=3, last=str(pd.Period(f"{site.now:%Y-%m}") - 1))
    site.store(made.sales())
    site.store(made.forecasts())
    site.cycle()
    return site


@pytest.fixture
def site(company, tmp_path):
    shutil.copytree(company.folder, tmp_path, dirs_exist_ok=True)
    return Site(tmp_path)


@pytest.fixture
def page(browser, site):
    phone = {"viewport": {"width": 390, "height": 800}, "has_touch": True, "locale": "en-GB"}
    with served(site, NAIVE) as address, browser.new_context(base_url=address, **phone) as context:
        context.route(re.compile(r"\.png"), lambda route: route.abort())
        yield context.new_page()


def is_sound(page):
    too_wide = page.evaluate("document.documentElement.scrollWidth > window.innerWidth")
    assert (serious_faults(page), too_wide) == ([], False), page.url
    assert not re.search(r"--[a-z]|`forewatch", page.inner_text("main"))


def downloaded(page, control):
    with page.expect_download() as download:
        control.click()
    return download.value.path().rename(download.value.path().with_suffix(".xlsx"))


def read(path):
    return pd.read_excel(path, engine="calamine")


def done(page, text):
    expect(page.get_by_role("status")).to_contain_text(text, timeout=30_000)


def test_from_the_first_page_to_the_worst_item_then_a_family_is_overridden_and_downloaded(site, page):
    page.goto("/?by=-")
    items = read(downloaded(page, page.get_by_role("link", name="Download as a workbook")))
    worst = items.loc[items["Missed by"].idxmax()]
    page.goto("/")
    is_sound(page)
    page.locator("#worst li a").first.click()
    expect(page.get_by_role("heading", level=1)).to_have_text(f"{worst['Item']} ({worst['Description']})")
    page.locator(".readings input").last.tap()
    expect(page.locator(".reading:visible")).to_contain_text(
        re.compile("Plan.*Forewatch.*Recommended.*Final")
    )
    page.mouse.move(0, 0)
    page.keyboard.press("Tab")
    page.keyboard.press("Shift+Tab")
    for _ in range(3):
        page.keyboard.press("ArrowLeft")
    expect(page.locator("input:focus + .reading")).to_be_visible()
    expect(page.locator("input:focus + .reading")).to_contain_text("Actual")
    page.locator(".typed input").first.fill("7")
    page.get_by_label("Reason for the override").fill("Last order")
    page.get_by_role("button", name="Store overrides").click()
    done(page, "stored")

    page.get_by_role("link", name=worst["Family"], exact=True).click()
    page.locator(".typed input").first.fill("lots")
    page.get_by_label("Reason for the override").fill("The plan runs high")
    page.get_by_role("button", name="Store overrides").click()
    expect(page.locator(".typed [aria-invalid]")).to_have_value("lots")
    page.locator(".typed input").first.fill("-12%")
    page.get_by_role("button", name="Store overrides").click()
    done(page, "stored")
    is_sound(page)
    rows = read(downloaded(page, page.get_by_role("link", name="Download each item")))
    rows = rows[rows["Period"] == rows["Period"].min()].set_index("Item or group")
    family = rows[rows.index.isin(items["Item"])]
    others = family.drop(worst["Item"])
    assert (family.loc[worst["Item"], "Final"], len(others)) == (7, 8)
    assert others["Final"].tolist() == pytest.approx((0.88 * others["Plan"]).tolist())
    assert rows["Final"].iloc[0] == pytest.approx(family["Final"].sum())
    expect(page.locator(".grid .final td").first).to_have_text(f"{family['Final'].sum():,.0f}")

    page.locator(".typed input").first.fill("")
    with page.expect_navigation():
        page.get_by_role("button", name="Store overrides").click()
    assert [row.value for row in site.rows("forecasts", source="adjusted")] == [7]
    page.get_by_role("link", name="By region").click()
    page.locator("#table tbody a").first.click()
    expect(page.get_by_role("heading", level=1)).to_contain_text(f"{worst['Family']}, ")
    expect(page.locator("#table tbody tr")).to_have_count(3)


def test_a_workbook_of_overrides_is_refused_by_row_then_previewed_stored_and_withdrawn(site, page):
    def send(change):
        book.active.cell(2, book.active.max_column - 2, change)
        book.save(path)
        page.goto("/overrides")
        page.get_by_label("The workbook").set_input_files(path)
        page.get_by_role("button", name="Preview").click()

    page.goto("/overrides")
    page.get_by_label("Group").select_option(label="Family: Garden")
    path = downloaded(page, page.get_by_role("button", name="Download"))
    book = openpyxl.load_workbook(path)
    send("much")
    expect(page.locator("main li")).to_contain_text("sheet “Overrides”, row 2: “much”", timeout=30_000)
    send(-0.1)
    expect(page.locator("tbody tr")).to_contain_text(re.compile("Garden.*−10%"), timeout=30_000)
    assert site.rows("overrides") == []
    page.get_by_label("Reason for the 1 row").fill("Meeting")
    page.get_by_role("button", name="Store overrides").click()
    done(page, "stored")
    assert [row.reason for row in site.rows("overrides")] == ["Meeting"] * 9
    is_sound(page)
    page.get_by_role("button", name="Withdraw").click()
    done(page, "taken back")
    assert site.rows("overrides") == []


def test_several_alerts_are_acknowledged_at_once_with_an_owner_and_a_cause(site, page):
    page.goto("/alerts")
    for tick in page.locator(".ranked input").all()[:2]:
        tick.check()
    page.get_by_label("Owner").fill("Sales")
    page.get_by_label("Cause").select_option(label="A price change")
    page.get_by_role("button", name="Acknowledge").click()
    done(page, "acknowledged")
    in_hand = site.rows("alerts", state="acknowledged")
    assert [(row.owner, row.root_cause) for row in in_hand] == [("Sales", "price")] * 2
    page.goto("/alerts?show=in-hand&owner=Sales")
    expect(page.locator(".ranked li", has_text="Owner: Sales · Cause: A price change")).to_have_count(2)
    page.get_by_label("Choose all on this page").check()
    page.get_by_role("button", name="Resolve").click()
    done(page, "resolved")
    assert {row.id for row in site.rows("alerts", state="resolved", owner="Sales")} == {r.id for r in in_hand}
