"""The figures of the review, against hand calculations and the bakery thesis."""

import io
from datetime import date, datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from sites import KNOWN_SIGMA, at, noise, table

from forecasting.model import Forecast
from service.domain.language import Language
from service.domain.periods import Calendar, Frequency
from service.planning import adjustments
from service.reports.rendering import render
from service.reports.review.review import build_review, review_page
from service.reports.review.scope import Scope
from service.reports.review.series_tables import tables_of
from service.reports.review.workbook import review_workbook
from service.reports.review.years import year_totals
from service.store.journal import Actor
from service.store.records import load_records
from service.store.series import series_named

NAIVE = '[defaults]\nmodel = "naive"\n'
MONTHLY = Calendar(Frequency.MONTHLY)
MISS, BIAS = "Miss (WAPE)", "Bias (above 0: forecast too low)"


def review_of(site, since="2024-01-01", **scope):
    with site.open() as installation:
        return build_review(installation, Scope(site.now, at(since), **scope))


def page_of(site, **scope):
    with site.open() as installation:
        return review_page(review_of(site, **scope), installation.settings).decode()


def sheet(site, name, **scope):
    [found] = [s for chapter in review_of(site, **scope).chapters for s in chapter.sheets if s.name == name]
    return pd.DataFrame(found.rows, columns=[column for column, _ in found.columns])


def chapter(site, key, **scope):
    return next(one for one in review_of(site, **scope).chapters if one.key == key)


def words_of(parts):
    return " ".join(
        " ".join([part.heading, *part.paragraphs, *part.notes, words_of(part.parts)])
        + " ".join(cell for row in (part.table.rows if part.table else ()) for cell in row)
        for part in parts
    )


def planners(site, **scope):
    groups = sheet(site, "Accuracy by group", **scope)
    return groups[groups["Forecast by"] == "planner"].set_index("Group")


def opposite_misses():
    return pd.concat([table([100] * 3, 130, "A"), table([100] * 3, 70, "B")])


def rule(series, **keys):
    return f"[[rules]]\nseries = '{series}'\n" + "".join(f"{key} = {value}\n" for key, value in keys.items())


def adjust_march(site, figure, new=False):
    with site.open() as installation, installation.database.writing() as connection:
        planner = adjustments.Planner(connection, installation.settings, Actor("test", site.now), Language())
        series = (
            adjustments.create_series(planner, "A", Frequency.MONTHLY, "kg")
            if new
            else series_named(connection, "A")
        )
        march = MONTHLY.at(date(2024, 3, 1))
        adjustments.adjust(
            planner, series, range(march, march + 1), adjustments.Way.FIGURE, [figure], "A fair"
        )


def test_misses_over_items_and_of_their_total_are_each_labelled_with_their_level(any_site):
    any_site.configure(NAIVE)
    any_site.feed(opposite_misses())
    row = planners(any_site).loc["All"]
    assert (row["Measured"], row[MISS], row["Miss of their total"], row[BIAS]) == ("Item by item", 30, 0, 0)
    lead = " ".join(chapter(any_site, "accuracy").lead)
    assert "Measured item by item" in lead
    assert "missed by 30% of actuals" in lead
    assert "For the total of the 2 series, where their errors cancel, it missed by 0.0%" in lead


def test_a_total_is_shown_but_not_counted_with_its_members(site):
    site.configure(NAIVE + "[[totals]]\n")
    site.feed(opposite_misses())
    groups = planners(site)
    assert groups.loc["All", ["Series", MISS]].tolist() == [2, 30]
    assert groups.loc["Total (all)", ["Measured", MISS]].tolist() == ["After adding up", 0]
    outlook = sheet(site, "Outlook").groupby("Series")["Central"].first()
    assert outlook.to_dict() == {"Total (all)": 200, "A": 100, "B": 100}


def test_series_with_different_units_are_not_added_up(site):
    site.configure(NAIVE + rule("A", unit="'kg'") + rule("[BC]", unit="'litres'"))
    site.feed(pd.concat([table([1000] * 3, 990, "A"), table([10] * 3, 5, "B"), table([30] * 3, 27, "C")]))
    groups = planners(site)
    assert groups.loc["All", ["Measured", MISS]].tolist() == ["Middle series", 10]  # of 1%, 50% and 10%
    assert groups.loc["litres", ["Measured", MISS]].tolist() == ["Item by item", 20]
    assert pd.isna(groups.loc["All", "Miss of their total"])
    assert set(sheet(site, "Outlook")["Series"]) == {"A", "B", "C"}


def test_unit_values_put_different_units_together_in_money(site):
    rules = rule("A", unit="'kg'", unit_value=1) + rule("B", unit="'litres'", unit_value=100)
    site.configure("currency = 'EUR'\n" + NAIVE + rules)
    site.feed(pd.concat([table([1000] * 3, 900, "A"), table([10] * 3, 5, "B")]))
    assert planners(site).loc["All", ["Measured", MISS]].tolist() == ["Item by item, in money", 30]
    first = sheet(site, "Outlook").iloc[0]
    assert first[["Series", "Unit", "Central"]].tolist() == ["All 2 series, added up", "EUR", 2000]


def test_series_with_different_frequencies_are_measured_apart(site):
    site.configure(NAIVE)
    site.store(table([10] * 9, 5, "days", "2024-03-23", "D"), "2024-04-01")
    site.feed(table([100] * 3, 90, "months"))
    assert planners(site).set_index("Frequency")[MISS].to_dict() == {"Daily series": 50, "Monthly series": 10}


def test_mape_says_on_how_many_periods_it_rests(site):
    site.configure(NAIVE)
    site.feed(table([0, 0, 0, 100], [50, 50, 50, 90]))
    row = sheet(site, "Accuracy by series").set_index("Forecast by").loc["planner"]
    figures = ["Average miss (MAE)", MISS, "Average percent miss (MAPE)", "Periods in the MAPE", "Forecasts"]
    assert row[figures].tolist() == [40, 160, 10, 1, 4]
    assert "10% on 1 of 4 periods" in words_of(chapter(site, "series").parts)


def test_abc_classes_come_from_the_volume_before_the_periods_judged(site):
    site.configure(NAIVE)
    before = [50, 30, 10, 5, 1, 1, 1, 1, 0.5, 0.5]
    site.feed(pd.concat(table([v, v, 7, 7], 7, f"S{i}") for i, v in enumerate(before)))
    classes = sheet(site, "Accuracy by series", periods=2).groupby("Series")["ABC class"].first()
    assert "".join(classes) == "AABBCCCCCC"


def test_a_tag_divides_the_figures_and_can_narrow_the_review(site):
    site.configure(NAIVE + rule("A", tags="{ region = 'north' }") + rule("B", tags="{ region = 'south' }"))
    site.feed(opposite_misses())
    assert planners(site)[BIAS].to_dict() == {"All": 0, "north": -30, "south": 30}
    assert planners(site, tagged={"region": "south"})[BIAS].to_dict() == {"All": 30}


def test_sources_are_compared_only_on_the_periods_and_horizons_that_all_forecast(site):
    site.configure(NAIVE)
    actuals = [100] * 8 + [110, 130, 100, 200]
    site.store(table(actuals), "2025-01-01")
    site.feed(table(actuals, 120, horizon=2)[9:11], "2025-01-01")
    rows = sheet(site, "Value added")
    rows = rows[rows["Compared"] == "naive, Forewatch, planner"]
    assert set(rows["Periods ahead (blank: all)"].dropna()) == {2}
    overall = rows[:3].set_index("Forecast by")
    assert overall["Forecasts"].tolist() == [2, 2, 2]
    assert overall[MISS].tolist() == pytest.approx([4000 / 230, 4000 / 230, 3000 / 230])  # 30 + 10; 10 + 20
    assert overall["Of which backtests"].tolist() == [0, 2, 0]
    assert "includes backtests" in chapter(site, "value").summary


def test_live_forecasts_are_not_called_backtests(site):
    site.configure(NAIVE)
    site.feed_each(table([100, 110, 120]))
    assert chapter(site, "accuracy").summary.startswith("Forewatch's forecast missed by 8.7%")  # 20 of 230
    assert "backtest" not in chapter(site, "value").summary


@pytest.mark.parametrize(
    ("figure", "verdict"),
    [
        (115, "helped: they cut the miss from 17% to 4.2%"),
        (90, "did harm: they raised the miss from 17% to 25%"),
    ],
)
def test_adjustments_are_judged_on_the_periods_that_were_adjusted(site, figure, verdict):
    site.configure(NAIVE)
    rows = table([100, 100, 120, 500])
    site.feed(rows[:2], frequency="monthly")
    adjust_march(site, figure)
    assert sheet(site, "Outlook")["Adjusted"][0] == figure
    site.feed_each(rows[2:])
    assert verdict in chapter(site, "value").summary


def test_a_judgemental_forecast_without_history_is_in_the_outlook_with_its_reason_among_the_changes(site):
    site.now = at("2024-02-10")
    adjust_march(site, 40, new=True)
    assert "Mar 2024 Mar 2024 40 kg" in words_of(chapter(site, "outlook").parts)
    assert "Adjusted a forecast A fair" in words_of(chapter(site, "decisions").appendix)


def test_year_totals_and_growth_reproduce_the_bakery_thesis(published):
    """Medeiros (2022), tables 5 and 6. It prints no monthly actuals, so each year's are spread evenly."""
    forecasts = pd.read_csv(published("bakery/forecasts.csv"))
    printed = pd.read_csv(published("bakery/annual_revenue.csv"))
    revenue = printed["revenue_brl"].to_numpy(float)
    to_september = revenue[5] - forecasts["forecast"][:3].sum()
    actuals = np.r_[np.repeat(revenue[:5] / 12, 12), [to_september / 9] * 9]
    ahead = Forecast(*(forecasts[name].to_numpy(float) for name in ("forecast", "lower_95", "upper_95")))
    years = year_totals(MONTHLY, MONTHLY.at(date(2017, 1, 1)), actuals, ahead, average=False)
    assert [year.year for year in years] == printed["year"].tolist()
    assert [year.central for year in years] == pytest.approx(revenue, abs=2)
    assert [year.growth for year in years[1:]] == pytest.approx(printed["growth_pct"][1:].tolist(), abs=0.005)
    assert [(year.actuals, year.forecasts) for year in years[-3:]] == [(12, 0), (9, 3), (0, 12)]
    lowest, highest = forecasts[["lower_95", "upper_95"]][3:].sum()
    assert lowest < years[-1].low < years[-1].central < years[-1].high < highest


def test_part_of_a_year_grows_against_the_same_part_and_a_year_with_a_gap_is_left_out():
    actuals = np.r_[np.nan, [1.0] * 11, 10, 10, [500] * 10, 12]
    years = year_totals(
        MONTHLY, MONTHLY.at(date(2022, 1, 1)), actuals, Forecast(*np.full((3, 1), 13.0)), False
    )
    assert [(year.year, year.central, year.growth) for year in years] == [(2023, 5020, None), (2024, 25, 25)]
    assert years[-1].through == MONTHLY.at(date(2024, 2, 1))


def test_a_price_is_averaged_over_the_year_and_not_added_to_other_prices(site):
    site.configure(NAIVE + "unit = 'USD per barrel'\n")
    site.feed(pd.concat(table([50] * 12 + [60] * 6, series=name, start="2023-01-01") for name in "AB"))
    expected = "A: 2024 is expected to average 60 USD per barrel. That is 20% more than in 2023."
    assert chapter(site, "outlook").summary == expected


def test_a_reestimation_is_listed_with_its_reason_and_leaves_the_old_error_standing(site):
    site.configure(KNOWN_SIGMA)
    rows = table([100] * 9 + [120, 120])
    site.feed(rows[:9])
    site.feed(rows[9:10])
    site.act("ask_refit", "A", approve=True)
    site.feed(rows[10:])
    assert sheet(site, "Re-estimated")["Why"][0] == "Asked for"
    errors = sheet(site, "Forecasts and errors").set_index(["Period", "Periods ahead"])
    assert errors.loc[(date(2024, 10, 1), 1), ["Forecast", "Actual minus forecast"]].tolist() == [100, 20]


def test_a_flagged_forecast_comes_with_its_correction(site):
    site.configure(KNOWN_SIGMA)
    site.feed(table([125] * 3, 100))
    assert sheet(site, "Flagged")["What to do"].tolist() == [
        "Find out why it has been too low by about 25 a month"
    ]


def test_late_revised_and_refused_data_is_listed_but_a_figure_to_date_is_no_revision(any_site):
    any_site.configure(NAIVE)
    any_site.feed(table([300, 305, 310]))
    any_site.feed(table([1000], start="2024-04-01"), "2024-04-10")
    any_site.feed(table([300, 3050, 310, 3000]), "2024-05-01")
    (any_site.folder / "inbox/notes.csv").write_text("no,data\nin,here\n")
    any_site.cycle("2024-08-01")
    revised = sheet(any_site, "Revised")[["Period", "Was", "Now", "Change"]]
    assert revised.to_numpy().tolist() == [[date(2024, 2, 1), 305, 3050, 900]]
    troubles = sheet(any_site, "Late or refused")[["Kind", "Series or file"]]
    assert troubles.to_numpy().tolist() == [["Late", "A"], ["Refused", "notes.csv"]]
    assert chapter(any_site, "data", since="2024-08-02").summary == "1 delivery of data is overdue."


def test_a_revision_names_its_own_file_among_those_imported_together(site, forewatch):
    site.feed(pd.concat([table([1, 2, 3], None, name) for name in "AB"]))
    files = [site.write(table([1, 2, 30], None, name), f"{name}.csv") for name in "AB"]
    assert forewatch("import", *files, "--config", site.config).code == 0
    assert sheet(site, "Revised")[["Series", "File"]].to_numpy().tolist() == [["A", "A.csv"], ["B", "B.csv"]]


def test_alerts_are_ranked_by_impact_and_against_their_own_size_when_units_differ(site):
    site.configure(KNOWN_SIGMA)
    site.feed(pd.concat([table([125] * 3, 100, "small"), table([1_028] * 3, 1_000, "large")]))
    assert sheet(site, "Alerts")["Series"].tolist() == ["large", "small"]
    site.configure(KNOWN_SIGMA + rule("large", unit="'grams'"))
    assert sheet(site, "Alerts")["Series"].tolist() == ["small", "large"]


def test_the_tables_of_a_series_give_errors_by_origin_running_by_horizon_and_by_month(site):
    site.configure(NAIVE + "horizon = 2\n")
    site.feed_each(table([100, 110, 130, 120]))
    with site.open() as installation, installation.database.reading() as connection:
        series_id = series_named(connection, "A").id
        [record] = load_records(connection, installation.settings, [series_id], site.now)
        [tables] = tables_of(connection, record, Language())
    by_origin, running, months = ([list(row) for row in part.table.rows] for part in tables.parts)
    assert by_origin == [
        ["Actual", "110.0", "130.0", "120.0"],
        ["Jan 2024", "100.0\n+10.0", "100.0\n+30.0", ""],
        ["Feb 2024", "", "110.0\n+20.0", "110.0\n+10.0"],
        ["Mar 2024", "", "", "130.0\n−10.0"],
    ]
    assert running == [["1 month", "+10.0", "+30.0", "+20.0"], ["2 months", "", "+30.0", "+40.0"]]
    assert months[1] == ["Bias", "+9.1%", "+15%", "−8.3%"]
    macro = '{% from "review/series.html" import series_tables %}{{ series_tables(tables) }}'
    site.write(macro, "own.html")
    assert "<h3>Running error</h3>" in render("own.html", Language(), site.folder, tables=tables)


def test_the_workbook_holds_real_numbers_and_dates_and_says_where_it_was_cut(site):
    site.configure(NAIVE)
    site.feed(opposite_misses())
    book = openpyxl.load_workbook(io.BytesIO(review_workbook(review_of(site), most_rows=20)))
    row = {head.value: cell for head, cell in zip(*book["Accuracy by group"][1:2], strict=True)}
    assert (row[MISS].value, row[MISS].number_format) == (0.3, "0.0%")
    assert row["To"].value == datetime.fromisoformat("2024-03-01")
    assert book["Outlook"].max_row == 21
    assert "Only the first 20 rows are kept in: Outlook." in book["Summary"]["A3"].value


def test_odd_series_break_neither_the_page_nor_the_workbook(site, caplog):
    hostile = ["<script>alert(1)</script> {x} $a$", "=1+1", "<r>R&D</r>"]
    site.configure(NAIVE + "may_be_negative = true\n")
    site.now = at("2024-10-28")
    site.store(table([None] * 3, 5, "no actuals"))
    site.store(table(noise(6), 100, "ancient", "1850-01-01", "YS"))
    site.store(table(noise(60), 100, "hourly", "2024-10-25", "h"))
    site.store(table([1e15, 3e15] * 4, 1e-9, "huge", "2022-01-01", "QS"))
    odd = zip(hostile, ([0] * 9, -noise(9), [1, None, 3] * 3), strict=True)
    site.feed(pd.concat(table(values, 0, name, source=name) for name, values in odd), site.now)
    review, page = review_of(site), page_of(site)
    assert "&lt;script&gt;alert(1)" in page
    assert not any(text in page for text in ("<script", ">nan", "inf%", ">None"))
    assert not caplog.records
    book = openpyxl.load_workbook(io.BytesIO(review_workbook(review)))
    names = book["Accuracy by series"]["A"]
    assert {cell.value.strip() for cell in names} >= {*hostile, "hourly", "ancient", "huge"}
    assert {cell.data_type for cell in names} == {"s"}


def test_a_review_with_nothing_to_measure_says_so_in_all_seven_chapters(site):
    site.store(table([None] * 3, 5), "2024-01-01")
    review = review_of(site)
    assert [c.key for c in review.chapters] == [
        "decisions",
        "accuracy",
        "value",
        "models",
        "outlook",
        "data",
        "series",
    ]
    assert "Forewatch has made no forecast yet." in page_of(site)


def half_a_year_against_a_budget(name, budget, source="budget"):
    """The last actual is 100, and the first half of 2024 came to 600."""
    actuals = table([*noise(12, sigma=3), 90, 110, 100, 100, 100, 100], series=name, start="2023-01-01")
    figures = table([budget] * 12, series=name, origin="2023-12-01", source=source)
    return actuals, figures.rename(columns={"actual": "forecast"})


def test_the_year_lands_at_its_actuals_plus_the_forecast_against_the_budget(site):
    site.configure(NAIVE + "unit_value = 2\n")
    for rows in (*half_a_year_against_a_budget("A", 100), *half_a_year_against_a_budget("B", 150, "sales")):
        site.store(rows, "2024-07-02")
    site.feed(table([5.0] * 18, series="No budget", start="2023-01-01"))

    landing = sheet(site, "Budget").set_index("Series")

    assert landing[["Budget", "Expected"]].T.to_dict("list") == {
        "All 2 series with a budget": [6000, 4800],
        "B": [1800, 1200],
        "A": [1200, 1200],
    }
    assert landing["Chance of reaching it"].tolist() == pytest.approx([0, 0, 50], abs=1)
    assert (landing["Pessimistic"] < landing["Expected"]).all()
    assert "2024 should land at 4,800, probably between" in chapter(site, "outlook").summary


def test_a_plan_that_rolls_on_is_no_budget(site):
    site.configure(NAIVE)
    site.store(table([100.0] * 11), "2024-12-02")
    for horizon in (1, 2):
        site.store(table([90.0] * 12, horizon=horizon).rename(columns={"actual": "forecast"}))
    site.cycle()

    assert "Budget" not in [one.name for one in chapter(site, "outlook").sheets]
