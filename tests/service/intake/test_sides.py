import pytest


def drivers_of(read):
    iso = {name: calendar.iso for name, calendar in read.dataset.calendars.items()}
    return {(r.series, r.driver, iso[r.series](r.period)): r.value for r in read.dataset.drivers.itertuples()}


@pytest.mark.parametrize("heading", ["price", "Unit price", "Unit value", "Preço unitário", "Preis (EUR)"])
def test_the_latest_price_is_the_items_unit_value(reading, heading):
    read = reading(
        f"sku,date,qty,{heading} // A,2025-02,5,12.5 // A,2025-01,4,10 // B,2025-01,1,3 // B,2025-02,2,"
    )
    assert read.dataset.tags == {"A": {"unit_value": "12.5"}, "B": {"unit_value": "3"}}
    assert read.values == [4, 5, 1, 2]
    assert drivers_of(read) == {("A", "price", "2025-01-01"): 10, ("A", "price", "2025-02-01"): 12.5}


def test_each_part_of_a_name_is_a_tag_beside_the_description_and_the_price(reading):
    read = reading(
        "SKU;Product name;Family;Region;Unit price;Jan-25;Feb-25 // "
        "A;Bolt;Parts;North;R$ 1.200,50;1;2 // A;Bolt;Parts;South;on request;3;4"
    )
    common = {"sku": "A", "description": "Bolt", "family": "Parts"}
    assert read.dataset.tags == {
        "A / North": common | {"region": "North", "unit_value": "1200.5"},
        "A / South": common | {"region": "South"},
    }
    assert read.skipped == {"a cell under 'Unit price' that is not a number": (3,)}


def test_revenue_is_not_multiplied_by_a_price(reading):
    assert reading("sku,date,revenue,price // A,2025-01,40,10 // A,2025-02,50,10").dataset.tags == {}


@pytest.mark.parametrize(
    "text",
    [
        "date,price // 2025-01,40 // 2025-02,50",
        "zone,date,price,forecast // A,2025-01,40,41 // A,2025-02,50,48",
        "item,date,price,price forecast // A,2025-01,40,41 // A,2025-02,50,48",
    ],
)
def test_a_price_with_no_sales_beside_it_is_the_series(reading, text):
    assert reading(text).values == [40, 50]


def test_drivers_reach_into_the_future_and_marks_become_numbers(reading):
    read = reading(
        "series,date,sales,Promo,Out of stock,Rain // C,2025-01,5,no,,3 // C,2025-02,0,no,x,4 // "
        "C,2025-03,,yes,,5",
        driver_columns=("Rain",),
    )
    assert read.values == [5, 0]
    assert read.dataset.drivers.groupby("driver")["value"].agg(list).to_dict() == {
        "promo": [0, 0, 1],
        "rain": [3, 4, 5],
        "stock_out": [0, 1, 0],
    }


def test_sales_keep_their_name_when_the_column_beside_them_is_a_driver(reading):
    read = reading("date,sales,promo // 2025-01,5,0 // 2025-02,9,1")
    assert drivers_of(read) == {("sales", "promo", "2025-01-01"): 0, ("sales", "promo", "2025-02-01"): 1}


def test_a_unit_that_changes_is_a_question(reading, refusal):
    text = "item,date,sales,unit // A,2025-01,900,kg // A,2025-02,1,t"
    assert "line 3: the unit is 't', but earlier values of the same series are in 'kg'" in refusal(text)
    assert "--ignore-column 'unit'" in refusal(text)
    assert reading(text, ignore_columns=("unit",)).values == [900, 1]
