import html
import re

import pytest
from playwright.sync_api import expect

ROUTES = "Item,Month,Route,Qty\nA,{0},air,1\nA,{0},sea,2\nA,{1},air,3\nA,{1},sea,4\n"


def preview(web, name, content):
    place = web.submit("/imports", action="upload", files={"file": (name, content)}).headers["location"]
    return place, html.unescape(web.get(place).text.split("</style>")[-1])


def drop(site, name, content):
    (site.folder / "inbox").mkdir(exist_ok=True)
    site.write(content, f"inbox/{name}")
    return site.cycle()


def test_a_columns_meaning_is_chosen_once_and_next_months_file_goes_through_the_inbox(site, page):
    page.goto("/imports")
    content = ROUTES.format("2025-01", "2025-02").encode()
    page.get_by_label("A spreadsheet or CSV file").set_input_files(
        {"name": "out.csv", "mimeType": "text/csv", "buffer": content}
    )
    page.get_by_role("button", name="Preview").click()
    expect(page.get_by_role("alert")).to_contain_text("“Route: Names the series”")
    page.get_by_label("Route", exact=True).select_option(label="Names the series")
    page.get_by_role("button", name="Read it again").click()
    page.get_by_role("button", name="Store the file").click()
    expect(page.get_by_role("status")).to_contain_text("stored")
    assert drop(site, "other.csv", ROUTES.format("2025-03", "2025-04")).refused == 0
    [sea] = site.rows("series", name="A / sea")
    assert [row.value for row in site.rows("actuals", series_id=sea.id)] == [2, 4, 2, 4]
    assert drop(site, "other.csv", ROUTES.format("2025-05", "2025-06").replace("Route", "Way")).refused == 1


def test_a_choice_comes_back_on_the_page_and_is_forgotten_if_left_out(site, client):
    web, text = client(), "Month,Qty\n2025-01,{}\n2025-02,2\n"
    place, _ = preview(web, "north jan.csv", text.format(1))
    web.submit(f"{place}?series_name=North&column%3AQty=actual", action="store")
    assert preview(web, "south.csv", text.format(5))[0].endswith("?column%3AQty=actual")
    place, _ = preview(web, "north feb.csv", text.format(3))
    assert "series_name=North" in place
    web.submit(place.partition("?")[0], action="store")
    assert site.rows("layouts") == []


def test_a_file_named_for_actuals_is_not_read_as_the_forecasts_that_had_its_headings(site, client):
    web, text = client(), "Item,Month,Qty\nZ,2025-01,1\nZ,2025-02,2\n"
    web.submit(preview(web, "export.csv", text)[0] + "?column%3AQty=forecast", action="store")
    drop(site, "actuals.csv", text)
    [series] = site.rows("series", name="Z")
    assert len(site.rows("actuals", series_id=series.id)) == 2


@pytest.mark.parametrize("language", ["en", "pt-BR"])
def test_the_page_names_its_own_fields_and_never_a_flag(client, language):
    web = client()
    web.headers["Accept-Language"] = language
    for content in (
        "date,sales\n01/02/2024,5\n01/03/2024,6\n",
        "date,sales\n2024-01,5\n2024-01,6\n2024-02,1\n",
        "date,sales\n2024-01,5\n2024-02,soon\n2024-03,1\n",
        "Fiscal year,Period,Actual\n2024,1,5\n2024,2,6\n",
        "Tax,Year,Value\nTotal,2020,9\nTotal,2021,9\nVAT,2020,4\nVAT,2021,5\n",
        "Month,Actual,M+1,M+2\n2025-01,1,2,3\n2025-02,4,5,6\n",
        "some words\nand more\n",
    ):
        shown = preview(web, "a.csv", content)[1]
        assert "“" in shown
        assert not re.findall("--[a-z]", shown)
