import pandas as pd
import pytest

from service.demo.company import Company, Delivery
from service.intake.read import read

COMPANY = Company(seed=3)


def figures(delivery):
    plans = COMPANY.forecasts(delivery)
    return plans.set_index([plans["SKU"] + " / " + plans["Region"], "Month"])["Forecast"]


def test_a_seed_gives_the_same_company_every_time():
    pd.testing.assert_frame_equal(Company(seed=3).forecasts(), COMPANY.forecasts())
    assert not Company(seed=4).sales().equals(COMPANY.sales())


def test_the_typo_is_one_item_ten_times_too_large():
    ratio = (figures(Delivery.TYPO) / figures(Delivery.CORRECTED)).dropna()
    assert ratio[COMPANY.truth.mistyped].tolist() == pytest.approx([10, 10, 10])
    assert set(ratio.drop(COMPANY.truth.mistyped)) == {1}


def test_one_code_changes_and_one_leaves_in_the_second_month():
    before, after = (set(COMPANY.sales(each)["SKU"]) for each in (Delivery.TYPO, Delivery.NEW_CODE))
    assert before - after == {COMPANY.truth.renamed_sku, COMPANY.truth.discontinued_sku}
    assert after - before == {COMPANY.truth.renamed_sku + "N"}


def test_the_first_workbook_is_read_with_the_names_of_the_truth(tmp_path):
    dataset = read([COMPANY.write(tmp_path)])
    assert len(dataset.actuals) == 72 * 36
    assert len(dataset.forecasts) == 72 * 13 * 3
    assert set(COMPANY.truth.items_off) <= set(dataset.actuals["series"])
