"""Promotions, stock-outs and other drivers in the service: as columns, as lists and for groups."""

import numpy as np
import pandas as pd
import pytest
from sites import KNOWN_SIGMA, at, noise, table

from service.intake.arrivals import read_files, take_in
from service.store.importing import Channel
from service.store.journal import Actor
from service.store.undoing import undo

PROMOTED = [3, 8, 16, 22, 26, 31]  # months after January 2023
MONTHS = pd.date_range("2023-01-01", periods=39, freq="MS")


def promoted_sales(series="Cola", **columns):
    sales = noise(36, level=500, sigma=10) + 400 * np.isin(range(36), PROMOTED)
    return table(sales, series=series, start="2023-01-01", **columns)


def promotions(key, name, *coming):
    months = [*(f"{MONTHS[month]:%Y-%m}" for month in PROMOTED), *coming]
    return f"{key},date,event\n" + "".join(f"{name},{month},Promotion\n" for month in months)


def next_three(site, name="Cola"):
    [series] = site.rows("series", name=name)
    return site.rows("models", series_id=series.id)[0].outlook["mean"][:3]


def near(*figures):
    return pytest.approx(figures, rel=0.07)


def deliver(site, text, name="events.csv"):
    with site.open() as installation:
        read = read_files(installation, [site.write(text, name)], Channel.COMMAND)
        imported = take_in(installation, *read, Actor("test", site.now))
    site.cycle()
    return imported


def take_back(site, imported):
    with site.open() as installation, installation.database.writing() as connection:
        undo(connection, imported.id, Actor("test", site.now))
    site.cycle()


def test_a_promotion_column_is_learnt_and_a_change_of_plan_can_be_undone(any_site):
    rows = pd.concat([promoted_sales(), table([np.nan] * 3, series="Cola", start="2026-01-01")])
    any_site.feed(rows.assign(promo=np.isin(range(39), [*PROMOTED, 37]).astype(int)), "2026-01-02")
    assert next_three(any_site) == near(500, 900, 500)
    moved = any_site.store(rows.assign(promo=np.isin(range(39), [*PROMOTED, 38]).astype(int)))
    any_site.cycle()
    assert (moved.drivers, next_three(any_site)) == (2, near(500, 500, 900))
    take_back(any_site, moved)
    assert next_three(any_site) == near(500, 900, 500)
    assert len(any_site.rows("versions")) == 1


def test_a_list_reaches_a_whole_family_and_no_other_until_it_is_undone(any_site):
    families = {"Cola": "Drinks", "Tonic": "Drinks", "Soap": "Home"}
    rows = pd.concat(promoted_sales(name, family=family) for name, family in families.items())
    any_site.feed(rows.rename(columns={"series": "item"}))
    before = next_three(any_site)
    listed = deliver(any_site, promotions("Family", "drinks", "2026-02"))
    assert (listed.events, listed.events_astray) == (7, 0)
    assert next_three(any_site) == next_three(any_site, "Tonic") == near(500, 900, 500)
    assert next_three(any_site, "Soap") == before
    take_back(any_site, listed)
    assert next_three(any_site) == before


def test_a_list_sent_again_calls_off_the_coming_event_that_it_has_lost_but_no_past_one(site):
    site.feed(promoted_sales())
    deliver(site, promotions("item", "Cola", "2026-02"))
    again = deliver(site, "item,date,event\nCola,2026-03,promo\n")
    assert "1 earlier event is called off." in again.as_text()
    assert next_three(site) == near(500, 500, 900)


def test_events_wait_for_an_item_or_a_rules_group_that_is_not_there_yet(site):
    site.configure("[[rules]]\nseries = 'Co*'\ntags = { brand = 'Fizz' }\n")
    site.now = at("2026-01-01")
    assert "7 events name no item or group" in deliver(site, promotions("brand", "Fizz", "2026-01")).as_text()
    site.feed(promoted_sales())
    assert next_three(site) == near(900, 500, 500)


def test_the_second_promotion_ever_is_learnt_at_once(site):
    sales = noise(32, level=500, sigma=10) + 400 * np.isin(range(32), [17, 31])
    rows = table(sales, series="Cola", start="2023-01-01")
    site.feed(rows[:31])
    deliver(site, "item,date,event\nCola,2024-06,promo\nCola,2025-08,promo\nCola,2025-10,promo\n")
    site.feed(rows[31:])
    assert next_three(site) == near(500, 900, 500)


def test_a_stock_out_raises_no_alert_and_teaches_nothing(site):
    site.configure(KNOWN_SIGMA)
    rows = table([*noise(29), 100, 40, 30], 100, "Pump", "2023-01-01", stock_out=[0] * 30 + [1, 1])
    site.feed(rows[:30])
    site.feed_each(rows[30:])
    assert site.alerts() == []
    assert next_three(site, "Pump") == [100] * 3


def test_a_stock_out_that_is_listed_afterwards_withdraws_its_alert(site):
    site.configure(KNOWN_SIGMA)
    rows = table([*noise(29), 100, 40], 100, "Pump", "2023-01-01")
    site.feed(rows[:30])
    site.feed(rows[30:])
    assert {alert["state"] for alert in site.alerts()} == {"open"}
    deliver(site, "SKU,From,To,Type\nPump,2025-07-10,2025-07-28,Out of stock\n")
    assert {alert["state"] for alert in site.alerts()} == {"withdrawn"}
    assert next_three(site, "Pump") == [100] * 3


def test_a_price_that_comes_month_by_month_is_stored_with_the_earlier_ones(site):
    rows = promoted_sales(price=np.where(np.isin(range(36), PROMOTED), 8, 10))
    site.store(rows[:31], "2026-01-01")
    site.store(rows[31:32])
    assert [row.value for row in site.rows("drivers", driver="price")][-2:] == [10, 8]


def test_a_model_that_is_estimated_afresh_is_not_said_to_have_another_method(site):
    site.feed(promoted_sales())
    deliver(site, promotions("item", "Cola"))
    site.configure("[defaults]\nmodel = 'naive'\n")
    site.cycle()
    assert [row.details["change"] for row in site.rows("versions")[1:]] == ["parameters", "model"]


def test_easter_moves_the_peak_once_the_settings_name_a_country(site):
    months = pd.date_range("2016-01-01", "2023-12-01", freq="MS")
    in_march = {2016: 1, 2018: 1}  # Easter fell on 27 March and 1 April, and on 31 March 2024
    peaks = np.array([month.month == 4 - in_march.get(month.year, 0) for month in months])
    site.configure("[defaults]\ncountry = 'DE'\n")
    site.feed(table(noise(96, level=1000, sigma=20) + 800 * peaks, series="Cola", start="2016-01-01"))
    assert site.rows("models")[0].outlook["mean"][2:4] == near(1800, 1000)


def test_zeros_exported_for_the_months_to_come_do_not_end_a_series(site):
    site.configure(KNOWN_SIGMA)
    site.feed(table([*noise(11), 100, 0, 0, 0], 100, "Cola", "2025-01-01"), "2026-01-10")
    assert (next_three(site), site.alerts()) == ([100] * 3, [])


def test_a_period_is_explained_for_a_whole_group_and_taken_back(site, forewatch):
    site.configure(KNOWN_SIGMA)
    families = {"Cola": "Drinks", "Tonic": "Drinks", "Soap": "Home"}
    rows = [
        table([*noise(29), 100, 180], 100, name, "2023-01-01", family=its) for name, its in families.items()
    ]
    site.feed(pd.concat(rows).rename(columns={"series": "item"}))
    explain = ["explain", "Family=drinks", "2025-07", "--config", site.config]
    assert "belongs to one series" in forewatch(*explain, "--as", "amount", "--amount", 80).err
    assert "(2 series) is explained" in forewatch(*explain, "--as", "neighbours").out
    site.cycle()
    assert [next_three(site, name)[0] for name in families] == [100, 100, 180]
    assert {alert["series"] for alert in site.alerts(everything=False)} == {"Soap"}
    assert forewatch(*explain, "--remove").code == 0
    site.cycle()
    assert next_three(site) == [180] * 3
