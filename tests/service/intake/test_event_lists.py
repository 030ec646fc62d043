from datetime import UTC, date, datetime

import pandas as pd
import pytest

from service.domain.drivers import EventIndex
from service.domain.errors import BadInput
from service.evaluation.unstored import Selection, check_dataset
from service.intake.read import read, read_bytes
from service.settings.policy import Policy


def events_in(text):
    dataset = read_bytes("events.csv", text.encode())
    return [(dict(e.key), e.driver, e.first.date(), e.last.date()) for e in dataset.events_on]


MARCH = date(2026, 3, 1), date(2026, 3, 31)


@pytest.mark.parametrize(
    ("text", "key", "driver"),
    [
        ("SKU,Month,Event\n1042,2026-03,Promotion", {"sku": "1042"}, "promo"),
        ("Item,From,To,Type,Note\nA,2026-03-01,2026-03-31,Out of stock,strike", {"item": "A"}, "stock_out"),
        ("Família;Início;Fim;Evento\nJardim;01/03/2026;31/03/2026;Promoção", {"família": "Jardim"}, "promo"),
        ("Artikel;Von;Bis;Art\nA;01.03.2026;31.03.2026;Aktion", {"artikel": "A"}, "promo"),
        (
            "Plan for 2026\n\nItem,Start date,End date,Event\nA,Mar 2026,,Trade fair",
            {"item": "A"},
            "trade fair",
        ),
        ("SKU,Family,Date,Kind,Discount\n,Garden,2026-03,promo,20", {"family": "Garden"}, "promo"),
        ("SKU,Family,Date,Kind\nA,Garden,2026-03,promo", {"sku": "A"}, "promo"),
        ("item,date,event\nFamily=Garden,2026-03,promo", {"family": "Garden"}, "promo"),
        ("item,date,stock_out\nA,2026-02,0\nA,2026-03,1", {"item": "A"}, "stock_out"),
        ("date,event\n2026-03,Strike", {}, "strike"),
    ],
)
def test_a_list_names_an_item_or_a_group_its_dates_and_its_kind(text, key, driver):
    assert events_in(text) == [(key, driver, *MARCH)]


@pytest.mark.parametrize(
    "text",
    [
        "date,event,visitors\n2026-01,Fair,10\n2026-02,Fair,12\n2026-03,Fair,11",
        "item,date,type,value\nA,2026-01,promo,10\nA,2026-02,promo,12\nA,2026-03,promo,11",
        "date,promo\n2026-01,0\n2026-02,1\n2026-03,0",
    ],
)
def test_a_table_with_figures_is_no_list_of_events(text):
    dataset = read_bytes("data.csv", text.encode())
    assert (len(dataset.actuals), dataset.events) == (3, {})


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("A,soon,,promo", "'soon' is no date"),
        ("A,2026-03-09,2026-03-02,promo", "ends before it begins"),
        ("A,2026-03-09,,", "needs its kind"),
        (",2026-03-09,,promo", "its item or group"),
    ],
)
def test_a_bad_row_is_refused_by_its_line(row, words):
    with pytest.raises(BadInput, match=f"events.csv, line 3: .*{words}"):
        events_in(f"item,from,to,event\nA,2026-01-05,2026-01-09,promo\n{row}")


def test_an_item_is_met_in_each_of_its_places_and_a_store_is_no_item():
    text = "item,store,date,event\n10,,2026-03,promo\n11,10,2026-04,promo"
    index = EventIndex(read_bytes("events.csv", text.encode()).events)
    months = [
        [event.first.month for event in index.of(f"{item} / {store}", {"item": item, "store": store})]
        for item, store in [("10", "1"), ("10", "2"), ("11", "10"), ("11", "2")]
    ]
    assert months == [[3], [3], [4], []]


def test_a_sheet_of_events_keeps_a_stock_out_out_of_the_check(tmp_path):
    months = pd.date_range("2025-01-01", periods=6, freq="MS")
    sales = pd.DataFrame({"item": "A", "date": months, "actual": [9, 10, 0, 0, 11, 10], "forecast": 10})
    events = pd.DataFrame({"item": ["A"], "from": months[2], "to": months[3], "event": "stock-out"})
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        sales.to_excel(book, sheet_name="Sales", index=False)
        events.to_excel(book, sheet_name="Events", index=False)
    now = Selection(datetime(2026, 1, 1, tzinfo=UTC))
    [checked] = check_dataset(read([tmp_path / "book.xlsx"]), Policy(), now).charts
    assert checked.scored.actuals.tolist() == [9, 10, 11, 10]
