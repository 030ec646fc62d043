from datetime import datetime

import openpyxl
import pandas as pd
from sites import KNOWN_SIGMA, table

FORMULA = '=HYPERLINK("x")'


def test_errors_are_exported_by_source_origin_and_date(any_site, forewatch):
    any_site.configure(KNOWN_SIGMA)
    any_site.feed_each(table([110, 130], 100))
    errors = forewatch("export", "errors", "--config", any_site.config, "--json").json["errors"]
    assert [(e["source"], e["origin"], e["date"], e["error"]) for e in errors] == [
        ("forewatch", "2024-01-01", "2024-02-01", 20),
        ("planner", "2023-12-01", "2024-01-01", 10),
        ("planner", "2024-01-01", "2024-02-01", 30),
    ]


def test_a_workbook_has_real_dates_and_numbers_and_no_formula(site, forewatch):
    site.configure(KNOWN_SIGMA)
    site.feed(table([125] * 3, 100, FORMULA))
    assert forewatch("export", "--output", site.folder / "out.xlsx", "--config", site.config).code == 0
    book = openpyxl.load_workbook(site.folder / "out.xlsx")
    assert book.sheetnames == ["Forecasts", "Errors", "Alerts"]
    assert [cell.value for cell in book["Forecasts"][2][:3]] == [
        FORMULA,
        datetime.fromisoformat("2024-04-01"),
        125,
    ]
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]


def test_a_workbook_keeps_names_like_markup_and_dates_older_than_excels(site, forewatch):
    site.store(table([1, 2], None, "<r>R&D</r>", start="1880-01-01"))
    forewatch("export", "actuals", "--output", site.folder / "out.xlsx", "--config", site.config)
    name, day, _ = (cell.value for cell in openpyxl.load_workbook(site.folder / "out.xlsx").active[2])
    assert (name.strip(), day) == ("<r>R&D</r>", "1880-01-01")


def test_a_csv_guards_text_but_not_negative_numbers_and_reads_back_the_same(site, forewatch):
    site.feed(table([-5, -6, -7], None, FORMULA))
    path = site.folder / "out.csv"
    forewatch("export", "actuals", "--output", path, "--config", site.config)
    assert pd.read_csv(path).iloc[0].tolist() == ["'" + FORMULA, "2024-01-01", -5]
    assert forewatch("import", path, "--config", site.config, "--json").json["unchanged"] == 3


def test_the_forecasts_file_follows_each_cycle(site):
    site.configure(f"forecasts_file = 'out/current.csv'\n{KNOWN_SIGMA}")
    path = site.folder / "out/current.csv"
    for values in ([1, 2], [1, 2, 3]):
        site.feed(table(values))
        assert pd.read_csv(path)["forecast"].tolist() == [values[-1]] * 12
    path.unlink()
    site.cycle()
    assert path.exists()


def test_an_empty_installation_exports_only_headings(site, forewatch):
    assert (
        forewatch("export", "--config", site.config).out
        == "series,date,forecast,lower,upper,model,origin,adjusted,plan,recommended,final\n"
    )
