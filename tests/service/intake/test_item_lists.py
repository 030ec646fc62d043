import io

import openpyxl
import pytest

from service.domain.item_lists import ItemIndex, ListedItem
from service.intake.read import read_bytes

ITEMS = [
    ["Item master"],
    ["SKU", "Product", "Family", "Price", "Launch date", "Replaced by", "Like item", "End of life", "Weight"],
    ["A", "Bolt", "Parts", 2.5, "2020-01-05", "B", "", "2025-03-31", 3],
    ["B", "New bolt", "Parts", 3, "2025-01-05", "", "A", "", 4],
]
BOLT = {
    "description": "Bolt",
    "family": "Parts",
    "unit_value": "2.5",
    "superseded_by": "B",
    "discontinued": "2025-03-31",
}


def test_a_list_with_no_periods_is_read_alone(reading):
    dataset = reading(" // ".join(",".join(map(str, row)) for row in ITEMS)).dataset
    assert dataset.items[0] == ListedItem({"sku": "A"}, BOLT)
    assert dataset.items[1].tags["like"] == "A"
    assert not dataset.calendars
    assert dataset.understood.as_lines()[-1] == "Items listed: 2"


def test_a_sheet_of_items_describes_each_region_of_an_item():
    book, content = openpyxl.Workbook(), io.BytesIO()
    sales = [["SKU", "Region", "Jan-25", "Feb-25"], ["A", "N", 1, 2], ["A", "S", 3, 4], ["C", "S", 5, 6]]
    for title, rows in {"Items": ITEMS, "Sales": sales}.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content)
    dataset = read_bytes("book.xlsx", content.getvalue())
    assert dataset.tags["A / S"] == BOLT | {"sku": "A", "region": "S"}
    assert dataset.understood.files[1].notes == ("Series that the list does not name: C / S.",)


@pytest.mark.parametrize(
    "text",
    ["Artikel;Bezeichnung;Ausgelaufen // 7;Mutter;x", "Item,Name,Status // 7,Mutter,Discontinued"],
)
def test_a_mark_or_a_status_discontinues_an_item(reading, text):
    assert reading(text).dataset.items[0].tags == {"description": "Mutter", "discontinued": "yes"}


def test_dated_numbers_under_unknown_headings_are_no_list(reading):
    assert reading("Item,Family,Due,Kilos // A,F,2025-01-01,5 // A,F,2025-02-01,6").values == [5, 6]


def test_an_item_is_not_mistaken_for_the_store_with_its_number():
    index = ItemIndex([ListedItem({"sku": "10"}, {"family": "Nuts"})])
    assert index.tags_for("10 / 7", {"store": "10", "sku": "7"}) == {}
    assert index.tags_for("7 / 0010", {"store": "7", "sku": "0010"}) == {"family": "Nuts"}
