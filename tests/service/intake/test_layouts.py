import io
import re
import shlex
import zipfile

import pytest
from flags import options_from

from service.domain.errors import BadInput
from service.intake.parsing.tables import GivenFile
from service.intake.read import read_bytes, read_given
from service.settings.read_options import ReadOptions

SURVEY = "YEAR,QUARTER,UNEMP1,UNEMP2,UNEMP3 // 2010,1,5.0,5.1,5.2 // 2010,2,5.3,5.4,5.5 // 2010,3,5.2,5.1,5.0"
HUB = (
    "forecast_date,target,target_end_date,location,type,quantile,value // "
    "2022-10-17,1 wk ahead inc hosp,2022-10-22,US,quantile,0.1,80 // "
    "2022-10-17,1 wk ahead inc hosp,2022-10-22,US,quantile,0.5,99 // "
    "2022-10-17,1 wk ahead inc hosp,2022-10-22,US,point,NA,100 // "
    "2022-10-17,2 wk ahead inc hosp,2022-10-29,US,quantile,0.5,110 // "
    "2022-10-17,2 wk ahead inc hosp,2022-10-29,US,quantile,0.9,150"
)
WINTERS = "date,sales // " + " // ".join(f"{y}-{m:02},5" for y in (2021, 2022, 2023) for m in range(5, 10))


def told(read):
    return " ".join(read.dataset.understood.remarks())


def steps(read):
    return {(date[:7], horizon): value for (_, _, date, horizon), value in read.forecasts.items()}


def together(files, **options):
    given = [
        GivenFile(n, text.replace(" // ", "\n").encode(), ReadOptions(**options)) for n, text in files.items()
    ]
    return read_given(given)


def test_numbered_columns_are_horizons_once_the_first_is_placed(reading):
    read = reading(SURVEY, first_ahead=-1)
    assert list(read.frequencies.items()) == [("UNEMP", "quarterly")]
    assert {key: steps(read)[key] for key in [("2010-01", 1), ("2010-04", 2), ("2010-04", 1)]} == {
        ("2010-01", 1): 5.1,
        ("2010-04", 2): 5.2,
        ("2010-04", 1): 5.4,
    }
    assert len(read.forecasts) == 6


def test_headings_that_count_periods_ahead_need_no_option(reading):
    read = reading("sku,month,M+1,M+2 // A,2025-01,10,20 // A,2025-02,11,21")
    assert steps(read) == {("2025-02", 1): 10, ("2025-03", 2): 20, ("2025-03", 1): 11, ("2025-04", 2): 21}


def test_numbered_stores_stay_series(reading):
    read = reading("date,STORE1,STORE2,STORE3 // 2025-01,10,10,10 // 2025-02,11,11,11")
    assert len(read.frequencies) == 3


def test_snapshots_down_and_targets_across_are_one_series_whose_last_snapshot_stands(reading):
    read = reading("Date,Jan-25,Feb-25 // 2025-01-03,1,2 // 2025-01-24,3,4 // 2025-02-07,,6")
    assert steps(read) == {("2025-01", 1): 3, ("2025-02", 2): 4, ("2025-02", 1): 6}


def test_a_launch_date_beside_periods_across_is_no_snapshot(reading):
    read = reading("SKU,Launch,Jan-25,Feb-25 // A,2020-01-03,1,2 // B,2021-05-24,3,4")
    assert read.values == [1, 2, 3, 4]


def test_an_edition_is_when_a_forecast_was_made_and_the_latest_gives_the_actual(reading):
    read = reading(
        "Report year,Kind,Year,n // 2010,Actual,2009,1 // 2010,Forecast,2010,2 // 2010,Forecast,2011,3 // "
        "2010,Forecast,2012,4 // 2011,Actual,2009,1.5 // 2011,Forecast,2011,5 // 2011,Forecast,2012,6"
    )
    assert read.values == [1.5]
    assert steps(read) == {
        ("2010-01", 1): 2,
        ("2011-01", 2): 3,
        ("2012-01", 3): 4,
        ("2011-01", 1): 5,
        ("2012-01", 2): 6,
    }


def test_of_a_hubs_quantiles_the_point_or_else_the_median_is_read(reading):
    read = reading(HUB)
    assert [(key[0], key[3], value) for key, value in read.forecasts.items()] == [
        ("US", 1, 100),
        ("US", 2, 110),
    ]
    assert "a quantile beside the point forecast" in told(read)


def test_of_quantiles_across_the_median_is_the_forecast(reading):
    read = reading("item_id,date,p10,p50,p90 // A,2025-01,1,2,3 // A,2025-02,4,5,6")
    assert (read.actuals, list(read.forecasts.values())) == ({}, [2, 5])


@pytest.mark.parametrize(
    "months", [("2024-11", "2024-12", "2025-01", "2025-02"), ("2024-02", "2024-03", "2024-04", "2024-05")]
)
def test_year_to_date_figures_become_each_months_own_whenever_the_year_begins(reading, months):
    rows = " // ".join(
        f"{month},{actual},{plan}"
        for month, actual, plan in zip(months, (110, 122, 9, 20), (100, 110, 10, 20), strict=True)
    )
    read = reading(f"Month,Actual YTD,Budget YTD // {rows}")
    assert (read.values, list(read.forecasts.values())) == ([12, 9, 11], [10, 10, 10])
    assert "Line 2 was left out: a year-to-date figure without that of the period before" in told(read)


def test_a_horizon_outlives_the_merging_of_duplicates(reading):
    text = "Item,Month,Months_out,Forecast // A,2025-03,1,5 // A,2025-03,2,6 // A,2025-04,1,7"
    assert steps(reading(text, duplicates="last")) == {
        ("2025-03", 1): 5,
        ("2025-03", 2): 6,
        ("2025-04", 1): 7,
    }


def test_summing_duplicates_leaves_the_series_as_they_are(reading):
    rows = " // ".join(
        f"{y}-{m:02},{make},10,50" for y in (2024, 2025) for m in range(1, 13) for make in "AB"
    )
    read = reading(f"Date,Make,Quantity,Pct // {rows} // 2025-12,B,1,5", duplicates="sum")
    assert (list(read.frequencies), read.values) == (["A", "B"], [10] * 47 + [11])


@pytest.mark.parametrize(
    ("name", "heading", "are_forecasts"),
    [
        ("forecast-method.csv", "Quantity", False),
        ("sales_forecast.csv", "Sales", False),
        ("forecast.csv", "Quantity", True),
        ("north forecast.csv", "Value", True),
    ],
)
def test_a_files_name_says_less_than_a_heading(reading, name, heading, are_forecasts):
    assert bool(reading(f"Month,{heading} // 2020-01,1 // 2020-02,2", name).forecasts) == are_forecasts


def test_each_file_takes_the_options_for_its_own_columns():
    files = {
        "a.csv": "Day,a_max,a_mean // 2025-01-01,9,5 // 2025-01-02,9,6",
        "b.csv": "Day,b_max,b_mean // 2025-01-01,8,7 // 2025-01-02,8,4",
    }
    dataset = together(files, actual_column="a_mean", forecast_columns=("b_mean",))
    assert (list(dataset.actuals.value), list(dataset.forecasts.value), len(dataset.calendars)) == (
        [5, 6],
        [7, 4],
        1,
    )
    with pytest.raises(BadInput, match="no column 'c_mean'"):
        together(files, actual_column="a_mean", forecast_columns=("c_mean",))


def test_any_option_can_be_given_for_one_file():
    files = {
        "a.csv": "month,value // 2025-01,1 // 2025-02,2",
        "b.csv": "month;value // 2025-01;1.200 // 2025-02;1.300",
    }
    dataset = together(files, for_files=("b.csv:values-are=forecasts", "b*:decimal=,"))
    assert (list(dataset.actuals.value), list(dataset.forecasts.value)) == ([1, 2], [1200, 1300])
    with pytest.raises(BadInput, match="names none of the files"):
        together(files, for_files=("c.csv:decimal=,",))


def test_the_files_of_a_zip_are_read_together(reading):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("readme.txt", "Load by zone.\nAsk us.")
        for day in (1, 2):
            archive.writestr(
                f"2005030{day}.csv", f"Time,North\n03/0{day}/2005 00:00,{day}\n03/0{day}/2005 01:00,9"
            )
    read = reading(content.getvalue(), "load.zip")
    assert [date[:13] for date in read.dates] == [
        "2005-03-01T00",
        "2005-03-01T01",
        "2005-03-02T00",
        "2005-03-02T01",
    ]
    assert "load.zip/readme.txt" in told(read)


def test_a_series_may_be_called_na(reading):
    assert list(reading("Region,Month,Sales // NA,2025-01,1 // NA,2025-02,2").frequencies) == ["NA"]


def test_names_that_differ_only_in_case_or_punctuation_are_pointed_out(reading):
    read = reading(
        "Item,Month,Sales // Bolt M8,2025-01,1 // bolt-m8,2025-02,2 // 1.5 l,2025-01,1 // 15 l,2025-01,1"
    )
    assert "series: 'Bolt M8' – 'bolt-m8'. If" in told(read)


def test_a_stray_year_is_pointed_out_and_never_filled_with_zeros(reading, refusal):
    text = "date,sales // " + " // ".join(f"2025-03-{day:02},1" for day in range(1, 9)) + " // 2052-03-09,1"
    assert "On line 10, '2052-03-09' is far from the other dates" in told(reading(text))
    assert "line 10" in refusal(text, absent_is_zero=True)


# A file, what its refusal or note must say, and for each way out that it names: series, actuals, forecasts.
DOUBTS = [
    (
        "Year,AEO2010,AEO2011,AEO2012 // 2010,1,, // 2011,2,3, // 2012,4,5,6",
        "editions of one forecast",
        {"--values-are forecasts": (1, 0, 6), "--values-are actuals": (3, 6, 0)},
    ),
    (
        "Version,Month,Forecast // " + " // ".join(f"{m} 2025 plan,2025-06,5" for m in ("Jan", "Feb", "Mar")),
        "If it says when they were made",
        {"--made-on-column 'Version'": (1, 0, 3)},
    ),
    (
        "Month,Scale,Actual // 2025-01,Thousands,900 // 2025-02,Millions,1",
        "the unit is 'Millions'",
        {"--ignore-column 'Scale'": (1, 2, 0)},
    ),
    (
        "Month,Actual // " + " // ".join(f"{2024 + m // 12}-{m % 12 + 1:02},{m % 12 + 1}" for m in range(15)),
        "rise through each year",
        {"--year-to-date yes": (1, 15, 0)},
    ),
    (
        "Month,Sales // 2025-01,1 // 2025-01,2 // 2025-02,3",
        "two actuals for 2025-01",
        {"--duplicates sum": (1, 2, 0), "--duplicates last": (1, 2, 0)},
    ),
    (
        SURVEY,
        "forecasts for one period after another",
        {"--first-ahead 0": (1, 0, 9), "--values-are actuals": (3, 9, 0)},
    ),
    (
        WINTERS,
        "the same 7 months of every year",
        {"--frequency monthly": (1, 15, 0), "--absent-is-zero": (1, 29, 0)},
    ),
    (
        "Item,Month,Route,Qty // A,2025-01,air,1 // A,2025-01,sea,2 // A,2025-02,air,3 // A,2025-02,sea,4",
        "which differ in 'Route'",
        {
            "--series-column 'Item' --series-column 'Route'": (2, 4, 0),
            "--ignore-column 'Route' --duplicates sum": (1, 2, 0),
        },
    ),
    (
        "Month,Run,Qty // 2025-03,2025-01-05,1 // 2025-04,2025-01-05,2 // 2025-03,2025-02-05,3 // "
        "2025-04,2025-02-05,4",
        "holds dates or times",
        {"--made-on-column 'Run'": (1, 0, 4), "--series-column 'Run'": (2, 4, 0)},
    ),
    ("Month,Actual YTD // 2025-07,700", "year-to-date figures", {"--year-to-date no": (1, 1, 0)}),
    (
        "Month,Actual,M+1,M+2 // 2025-01,1,2,3 // 2025-02,4,5,6",
        "a period after its row's date",
        {"--first-ahead 1": (1, 2, 4), "--column 'M+1=forecast:1'": (1, 2, 2)},
    ),
    (
        "Month,Days ahead,Forecast // 2025-01,30,1 // 2025-02,30,2",
        "does not count in the periods",
        {"--horizon-column 'Days ahead'": (1, 0, 2)},
    ),
    (
        "Tax,Year,Actual // Total,2020,9 // Total,2021,9 // VAT,2020,4 // VAT,2021,5",
        "'Total' was taken for the sum",
        {"--keep-totals": (2, 4, 0)},
    ),
]


@pytest.mark.parametrize(
    ("text", "cause", "ways"), DOUBTS, ids=[re.sub(r"\W", "_", one[1]) for one in DOUBTS]
)
def test_a_doubt_names_its_cause_and_each_option_that_it_suggests_works(text, cause, ways):
    content = text.replace(" // ", "\n").encode()
    try:
        message = " ".join(read_bytes("data.csv", content).understood.remarks())
    except BadInput as fault:
        message = str(fault)
    assert cause in message
    for flags, expected in ways.items():
        assert flags in message
        found = read_bytes("data.csv", content, options_from(*shlex.split(flags))[0]).understood
        assert (found.series, found.actuals, found.forecasts) == expected


def test_dated_files_that_overlap_are_editions_unless_the_later_correct_the_earlier():
    files = {
        "out_2025-01.csv": "Month,Value // 2025-01,1 // 2025-02,2",
        "out_2025-02.csv": "Month,Value // 2025-02,3 // 2025-03,4",
    }
    dataset = together(files)
    assert list(dataset.forecasts.period - dataset.forecasts.origin) == [1, 2, 1, 2]
    assert "--duplicates last" in " ".join(dataset.understood.remarks())
    assert list(together(files, duplicates="last").actuals.value) == [1, 3, 4]


def test_an_outturn_among_the_editions_holds_the_actuals(reading):
    read = reading(
        "Forecast,2010-11,2011-12,2012-13 // June 2010,51,62,73 // March 2011,,64,75 // March 2012,,,76 // "
        "Outturn data,50,60,70"
    )
    assert read.values == [50, 60, 70]
    assert [value for (date, _), value in steps(read).items() if date == "2012-01"] == [73, 75, 76]


def test_a_horizon_counts_on_from_the_snapshot_where_no_period_is_given(reading):
    read = reading("Snapshot,Horizon,Forecast // 2025-01,0,5 // 2025-01,1,6 // 2025-02,0,7")
    assert steps(read) == {("2025-01", 1): 5, ("2025-02", 2): 6, ("2025-02", 1): 7}


@pytest.mark.parametrize("headings", ["Forecast M-1,Forecast M-2", "Fcst lag 0,Fcst lag 1"])
def test_earlier_forecasts_beside_an_actual_are_one_sources_horizons(reading, headings):
    read = reading(f"Month,Actual,{headings} // 2025-03,1,2,3")
    assert steps(read) == {("2025-03", 1): 2, ("2025-03", 2): 3}


@pytest.mark.parametrize(
    "text",
    [
        "Year,A/F,Value // 2023,A,5 // 2024,F,6",
        "Year,is_forecast,Value // 2023,0,5 // 2024,1,6",
        "Line,2023A,2024F // Revenue,5,6",
        "Exercice;Réel;Budget // 2023;5; // 2024;;6",
        "Anno;Consuntivo;Previsione // 2023;5; // 2024;;6",
        "Jaar;Werkelijk;Begroting // 2023;5; // 2024;;6",
    ],
)
def test_actuals_are_told_from_forecasts_by_a_letter_a_flag_or_another_language(reading, text):
    read = reading(text)
    assert (read.values, steps(read)) == ([5], {("2024-01", 1): 6})


def test_a_column_of_y_and_n_drops_no_rows(reading):
    assert reading("Month,Checked,Qty // 2025-01,Y,1 // 2025-02,N,2").values == [1, 2]


@pytest.mark.parametrize("duplicates", ["refuse", "sum"])
def test_two_unknown_columns_that_tell_rows_apart_name_the_series(reading, duplicates):
    rows = " // ".join(
        f"2025-0{m},{f},{s},1" for m in (1, 2, 3) for f in ("gas", "oil") for s in ("home", "works")
    )
    read = reading(f"Month,Fuel,Sector,Value // {rows}", duplicates=duplicates)
    assert list(read.frequencies) == ["gas / home", "gas / works", "oil / home", "oil / works"]


def test_a_label_saying_year_to_date_counts_only_if_the_figures_bear_it_out(reading):
    text = "Month,View,Actual // 2025-01,YTD,10 // 2025-02,YTD,{} // 2025-03,YTD,{}"
    assert reading(text.format(21, 33)).values == [10, 11, 12]
    assert reading(text.format(11, 12)).values == [10, 11, 12]


def test_check_and_forecast_tell_what_was_left_out(forewatch, tmp_path):
    rows = "".join(f"{name},2025-0{m},{m},2\n" for m in range(1, 9) for name in ("A", "Total"))
    (file := tmp_path / "a.csv").write_text(f"Item,Month,Actual,Forecast\n{rows}")
    assert "'Total' was taken for the sum" in forewatch("check", file).out
    assert "'Total' was taken for the sum" in forewatch("forecast", file, "--model", "naive").err


def test_a_year_with_its_quarter_after_a_dot_is_no_month(reading):
    rows = " // ".join(f"{2001 + i // 4}.{i % 4 + 1},5,6" for i in range(6))
    first = reading(f"DATE,F0,F1 // {rows}", first_ahead=0)
    assert list(first.frequencies.values()) == ["quarterly"]
    later = reading("DATE,Actual // 2002.3,5", known=first.dataset.calendars)
    assert later.dates == ["2002-07-01"]


def test_columns_that_change_places_still_name_the_stored_series(reading):
    first = reading("Item,Store,Month,Qty // A,X,2025-01,1 // A,Y,2025-01,1")
    later = reading("Store,Item,Month,Qty // X,A,202502.0,1 // Y,A,202502.0,1", known=first.dataset.calendars)
    assert list(later.actuals) == [("A / X", "2025-02-01"), ("A / Y", "2025-02-01")]


def test_status_marks_after_numbers_lose_no_row(reading):
    read = reading("geo,2023-01,2023-02,2023-03 // DE,101.2 p,99 (r),98.5 ep // FR,97,: c,96.5")
    assert read.values == [101.2, 99, 98.5, 97, 96.5]


def test_a_row_of_figures_in_an_unknown_form_is_not_left_out_in_silence(reading):
    assert "Line 2 was left out" in told(
        reading("geo,2023-01,2023-02,2023-03 // DE,12k,13k,14k // FR,97,98,96")
    )


def test_columns_numbered_after_an_origin_are_horizons(reading, refusal):
    rows = ",1,2,3 // 2024-01,10,20,30 // 2024-02,11,21,31"
    assert steps(reading("origin" + rows))["2024-04", 2] == 21
    assert "--first-ahead 1" in refusal("snapshot" + rows)
    assert steps(reading("snapshot" + rows, first_ahead=1)).keys() >= {("2024-02", 2), ("2024-05", 4)}


def test_a_multiplier_that_changes_is_asked_about(reading, refusal):
    rows = "REF_AREA,TIME_PERIOD,OBS_VALUE,UNIT_MULT // DE,2020,900,3 // DE,2021,950,3 // DE,2022,1,"
    assert reading(rows + "3").values == [900, 950, 1]
    assert "--ignore-column 'UNIT_MULT'" in refusal(rows + "6")
    assert reading(rows + "6", ignore_columns=("UNIT_MULT",)).values == [900, 950, 1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("period,revenue // 2020-H1,5 // 2020-H2,6 // 2021-H1,7", "line 2: '2020-H1' is a half-year"),
        ("id,d_1,d_2,d_3 // a,1,2,3 // b,4,5,6", "line 1: 'd_1' counts a period"),
    ],
)
def test_periods_that_cannot_be_placed_are_named_as_the_cause(refusal, text, cause):
    assert cause in refusal(text)
