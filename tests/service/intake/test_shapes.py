import pytest

from service.domain.errors import BadInput
from service.domain.periods import Calendar, Frequency
from service.intake.read import read, read_drivers
from service.settings.read_options import ReadOptions

JAN, FEB = "2024-01-01", "2024-02-01"
ACTUALS = {("A", JAN): 1, ("A", FEB): 2, ("B", JAN): 3, ("B", FEB): 4}
FORECASTS = {(series, "planner", date, 1): value + 4 for (series, date), value in ACTUALS.items()}


@pytest.mark.parametrize(
    "table",
    [
        "Produto;Competência;Qtde Realizada;Previsão (un) // A;jan/24;1;5 // A;fev/24;2;6 // "
        "B;jan/24;3;7 // B;fev/24;4;8",
        "Artículo,Año,Mes,Ventas,Pronóstico // A,2024,1,1,5 // A,2024,2,2,6 // B,2024,Enero,3,7 // "
        "B,2024,Feb,4,8",
        ",ITEM,MONTH,ACTUAL,FCST,Error % // 0,B,2024-02,4,8,9 // 1,A,2024-02,2,6,9 // 2,B,2024-01,3,7,9 // "
        "3,A,2024-01,1,5,9",
        "Thing,When,Actual,Forecast // A,2024-01,1,5 // A,2024-02,2,6 // B,2024-01,3,7 // B,2024-02,4,8",
        "Item,Month,Actual,Forecast // A,2024-01,1,5 // ,2024-02,2,6 // A Total,,3,11 // B,2024-01,3,7 // "
        ",2024-02,4,8 // Grand Total,,10,26",
        "date,A actual,A forecast,B actual,B forecast // 2024-01,1,5,3,7 // 2024-02,2,6,4,8",
        "date,A,A_forecast,B,B_forecast // 2024-01,1,5,3,7 // 2024-02,2,6,4,8",
        ",A,,B, // Month,Actual,Forecast,Actual,Forecast // 2024-01,1,5,3,7 // 2024-02,2,6,4,8",
        "Month,A,,B, // ,Actual,Forecast,Actual,Forecast // 2024-01,1,5,3,7 // 2024-02,2,6,4,8",
        ",actual,actual,forecast,forecast // series,A,B,A,B // date,,,, // 2024-01,1,3,5,7 // "
        "2024-02,2,4,6,8",
        "date,type,A,B // 2024-01,Actual,1,3 // 2024-02,Actual,2,4 // 2024-01,Forecast,5,7 // "
        "2024-02,Forecast,6,8",
        "sku,date,variable,value // A,2024-01,actual,1 // A,2024-02,actual,2 // B,2024-01,actual,3 // "
        "B,2024-02,actual,4 // A,2024-01,forecast,5 // A,2024-02,forecast,6 // B,2024-01,forecast,7 // "
        "B,2024-02,forecast,8",
        "Item,Key figure,Jan-24,Feb-24,Q1 2024,Total // A,Actual,1,2,3,3 // ,Forecast,5,6,11,11 // "
        ",Error,-4,-4,-8,-8 // B,Actual,3,4,7,7 // ,Forecast,7,8,15,15 // Total,Actual,4,6,10,10 // "
        ",Forecast,12,14,26,26",
        ",202401,202402 // A actual,1,2 // A forecast,5,6 // B actual,3,4 // B forecast,7,8",
        "Item,Jan-24,,Feb-24, // ,Actual,Forecast,Actual,Forecast // A,1,5,2,6 // B,3,7,4,8",
        ",Actual,,Forecast, // Item,Jan-24,Feb-24,Jan-24,Feb-24 // A,1,2,5,6 // B,3,4,7,8",
        "Item,Actual Jan-24,Forecast Jan-24,Actual Feb-24,Forecast Feb-24 // A,1,5,2,6 // B,3,7,4,8",
        ",,2024, // Item,Measure,Jan,Feb // A,Actual,1,2 // A,Forecast,5,6 // B,Actual,3,4 // B,Forecast,7,8",
        "Item,Year,Type,Jan,Feb // A,2024,Real,1,2 // A,2024,Previsto,5,6 // B,2024,Real,3,4 // "
        "B,2024,Previsto,7,8",
    ],
)
def test_every_shape_gives_the_same_actuals_and_forecasts(reading, table):
    read = reading(table)
    assert (read.actuals, read.forecasts) == (ACTUALS, FORECASTS)


@pytest.mark.parametrize(
    "table",
    [
        "date,A,B,Total // 2024-01,1,3,4 // 2024-02,2,4,6 // ,3,7,10",
        "Year,Month,A,B // 2024,Jan,1,3 // ,Feb,2,4 // 2024 Total,,3,7",
        "date,year,month,A,B // 2024-01-01,2024,1,1,3 // 2024-02-01,2024,2,2,4",
        "Sales 2024 // Item,Jan,Feb,Mar // A,1,2, // B,3,4,",
        "Month,2024-01,2024-02 // A,1,2 // B,3,4",
        "Material,Description,01.2024,02.2024 // A,Bolt,1,2 // B,Nut,3,4",
        "A,2024-01,1 // A,2024-02,2 // B,2024-01,3 // B,2024-02,4",
        '"A" "B" // "2024-01-01" 1 3 // "2024-02-01" 2 4',
        "Report;Sales // Printed on;21.12.2026;Page;1 // Year;2024 //  // ;Date;A;B // ;;kg;kg // "
        ";Jan 24;1;3 // ;Date;A;B // ;Feb 24;2;4 // Records: 2",
        "------------ // |Monat  |A|B| // |-----------| // |01.2024|1|3| // |02.2024|2|4| // "
        "|*      |3|7| // ------------",
    ],
)
def test_every_shape_of_actuals_alone_gives_the_same(reading, table):
    read = reading(table)
    assert (read.actuals, read.forecasts) == (ACTUALS, {})


@pytest.mark.parametrize(
    "table",
    [
        "Year,Jan,Feb,Total // 2023,-,1,1 // 2024,2,3,5",
        ",Jan,Feb // 2023,,1 // 2024,2,3",
        "Month,2023,2024 // Jan,,2 // Feb,1,3 // Total,1,5",
        "year,1,2,3,4,5,6,7,8,9,10,11,12 // 2023,,1,,,,,,,,,, // 2024,2,3,,,,,,,,,,",
        "Row Labels,Sum of Sales // 2023,1 // Feb,1 // 2024,5 // Jan,2 // Feb,3 // Grand Total,6",
        "Month,Sales,Lead time // 2023-02,1,x // 2024-01,2,x // 2024-02,3,x // Max,3, // Records:,3,",
        "2023-02,1 // 2024-01,2 // 2024-02,3",
        "Period,Sales // Feb 2023,1 // 2023,1 // Jan 2024,2 // Feb 2024,3 // Q1 2024,5",
    ],
)
def test_years_by_months_and_bare_lists_are_one_series(reading, table):
    assert reading(table).actuals == {("series", "2023-02-01"): 1, ("series", JAN): 2, ("series", FEB): 3}


@pytest.mark.parametrize(
    ("table", "dates"),
    [
        ("Jahr;KW;Menge // 2020;53;1 // 2021;1;2", ["2020-12-28", "2021-01-04"]),
        ("Year,Quarter,Sales // 2023,Q4,1 // 2024,1,2", ["2023-10-01", JAN]),
        ("year,month,day,y // 2024,1,31,1 // 2024,2,1,2", ["2024-01-31", FEB]),
        (
            "date,hour,load // 2024-01-01,24,1 // 2024-01-02,1,2",
            [f"{JAN}T23:00:00+00:00", "2024-01-02T00:00:00+00:00"],
        ),
        ("date,00:00,01:00 // 2024-01-01,1,2", [f"{JAN}T00:00:00+00:00", f"{JAN}T01:00:00+00:00"]),
    ],
)
def test_a_date_may_be_spread_over_several_columns(reading, table, dates):
    assert reading(table).dates == dates


def test_nixtla_models_are_sources_and_their_limits_are_not(reading):
    read = reading(
        "unique_id,ds,cutoff,y,AutoETS,AutoETS-lo-95,AutoETS-hi-95,Mine // "
        "A,2024-01-01,2023-12-01,1,5,0,9,7 // A,2024-02-01,2023-12-01,2,6,0,9, // "
        "A,2024-02-01,2024-01-01,2,3,0,9,"
    )
    assert read.values == [1, 2]
    assert read.forecasts == {
        ("A", "AutoETS", JAN, 1): 5,
        ("A", "AutoETS", FEB, 2): 6,
        ("A", "AutoETS", FEB, 1): 3,
        ("A", "Mine", JAN, 1): 7,
    }


def test_the_output_of_the_forecast_command_is_read(reading):
    read = reading(
        "series,date,forecast,lower,upper,model // A,2024-01-01,5,0,9,holt // A,2024-02-01,6,0,9,holt"
    )
    assert read.forecasts == {("A", "holt", JAN, 1): 5, ("A", "holt", FEB, 1): 6}
    assert read.file.columns["lower"] == "ignored"


@pytest.mark.parametrize(
    "table",
    [
        "date,horizon,forecast // 2024-01,1,5 // 2024-02,2,6",
        "date,origin,value // 2024-01,2023-12,5 // 2024-02,2023-12,6",
        "month,snapshot,forecast // 2023-12,2024-01-15,4 // 2024-01,2024-01-15,5 // 2024-02,2024-01-15,6",
        "date,Forecast lag 1,Forecast lag 2 // 2024-01,5, // 2024-02,,6",
        "Origin,Jan-24,Feb-24 // Dec-23,5,6",
    ],
)
def test_a_horizon_is_given_or_follows_from_the_origin(reading, table):
    assert reading(table).forecasts == {("series", "planner", JAN, 1): 5, ("series", "planner", FEB, 2): 6}


def test_several_columns_of_forecasts_are_several_sources(reading):
    read = reading("date,kWh,Forecast,Budget,temperature // 2024-01,100,110,120,9", source_name="ana")
    assert (read.values, read.forecasts) == (
        [100],
        {("series", "Budget", JAN, 1): 120, ("series", "ana", JAN, 1): 110},
    )


def test_products_with_names_like_headings_stay_products(reading):
    names = [
        "Budget Line",
        "Real Estate",
        "Store 1",
        "Market",
        "Total Care",
        "May",
        "1001",
        "Mobile data",
        "Lead time",
        "Centro",
        *"GHNXY",
    ]
    read = reading(
        f"date,{','.join(names)} // 2024-01-01{',1' * len(names)} // 2024-02-01{',2' * len(names)}"
    )
    assert sorted(read.frequencies) == sorted(names)


def test_store_and_product_name_a_series_together_and_other_labels_become_tags(reading):
    headings = "Store,SKU,Category,Unit,Buyer,Month,Qty"
    read = reading(
        f"{headings} // 1,07,Nuts,kg,Ana,2024-01,5 // 2,07,Nuts,kg,Rui,2024-01,6", tag_columns=("Buyer",)
    )
    assert read.actuals == {("1 / 07", JAN): 5, ("2 / 07", JAN): 6}
    assert read.dataset.tags["2 / 07"] == {
        "store": "2",
        "sku": "07",
        "category": "Nuts",
        "unit": "kg",
        "buyer": "Rui",
    }
    later = reading(f"{headings} // 2,07,Nuts,kg,Rui,2024-02,7", known=read.dataset.calendars)
    assert later.actuals == {("2 / 07", FEB): 7}


def test_columns_can_be_named(reading):
    table = "a,b,c,d,e // 2024-01,2025-01,9,1,5 // 2024-02,2025-02,9,2,6"
    read = reading(table, date_column="A", series_columns=("c",), actual_column="d", forecast_columns=("5",))
    assert read.actuals == {("9", JAN): 1, ("9", FEB): 2}
    assert list(read.forecasts.values()) == [5, 6]


def test_each_published_value_keeps_the_day_on_which_it_was_known(reading):
    actuals = reading("known_on,date,actual // 2024-03-05,2024-01,2 // 2024-02-05,2024-01,1").dataset.actuals
    assert list(zip(actuals.known_on.astype(str), actuals.value, actuals.line, strict=True)) == [
        ("2024-02-05", 1, 3),
        ("2024-03-05", 2, 2),
    ]


CONFLICT = "date,actual,forecast,note // 2024-01,10,11,a // 2024-02,12,11,draft // 2024-02,21,11,final"


def test_conflicting_rows_are_refused_unless_a_rule_settles_them(reading, refusal):
    assert "lines 3 and 4" in refusal(CONFLICT)
    assert "--duplicates sum" in refusal(CONFLICT)
    assert reading(CONFLICT, duplicates="sum").values == [10, 33]
    assert reading(CONFLICT, duplicates="last").values == [10, 21]


def test_a_row_given_twice_counts_once_and_is_reported(reading):
    read = reading("date,actual // 2024-01,1 // 2024-02,2 // 2024-01,1")
    assert (read.values, list(read.skipped.values())) == ([1, 2], [(4,)])


def test_an_actual_beside_each_sources_forecast_is_not_added_to_itself(reading):
    rows = [f"2024-01,{source},{actual},1" for source in "xy" for actual in (3, 4)]
    assert reading(" // ".join(["date,model,actual,forecast", *rows]), duplicates="sum").values == [7]


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ("", "is empty"),
        ("date,actual", "one line only"),
        ("date,actual // 2024-01,1 // 2024-02,2 // later,3", "line 4: 'later' is not a date"),
        ("name,size // a,1 // b,2", "--date-column"),
        ("date,actual // 2024-01, // 2024-02,", "no numbers"),
        ("sku,date,qty,revenue // A,2024-01,1,2", "--actual-column"),
        ("order date,ship date,qty // 2024-01-01,2024-01-05,1 // 2024-01-02,2024-01-06,1", "--date-column"),
        ("date,actual,actual // 2024-01,1,2", "2 columns headed 'actual'"),
        ("2024-01,1,2 // 2024-02,3,4", "has no headings"),
        (
            "sku,date,qty // A,2024-01,1 // A,2024-02,1 // ,2024-03,1 // B,2024-01,1 // B,2024-02,1",
            "line 4: 'sku' is empty",
        ),
        ("date,origin,forecast // 2024-01,2024-01,1", "line 2: the forecast for '2024-01' has horizon 0"),
        ("date,origin,horizon,forecast // 2024-03,2024-01,1,1", "line 2: the horizon is 1"),
        ("Year,Nov,Dec,Jan // 2024,1,2,3", "a fiscal year that begins in November"),
        ("Item,Jan,Feb // A,1,2", "but not the year"),
        ("Item,Jan-24,Fbe-24,Mar-24 // A,1,2,3", "'Fbe-24' stands between periods"),
        ("date,actual // 2024-01,1 // date,forecast // 2024-02,2", "line 3: a second table"),
        (
            'sku,date,qty // A,2024-01,1 // "A,2024-02,2 // A,2024-03,3 // A,2024-04,4',
            "line 3: a quotation mark",
        ),
    ],
)
def test_what_is_unclear_is_refused_with_its_cause(refusal, table, said):
    assert said in refusal(table)


@pytest.fixture
def joined(tmp_path, plainly):
    def join(**tables):
        for name, table in tables.items():
            (tmp_path / f"{name}.csv").write_text(table.replace(" // ", "\n"))
        return plainly(read([tmp_path / f"{name}.csv" for name in tables]))

    return join


def test_files_are_joined_on_series_and_period_whatever_their_forms(joined):
    read = joined(
        actuals="date,A,B // 2024-01-31,1,3 // 2024-02-29,2,4",
        forecasts="Item,Jan-24,Feb-24 // A,5,6 // B,7,8",
    )
    assert (read.actuals, read.forecasts) == (ACTUALS, FORECASTS)


def test_a_file_without_series_joins_the_only_series_of_the_others(joined):
    read = joined(one="series,date,actual // A,2024-01,1", other="date,forecast // 2024-01,5")
    assert read.forecasts == {("A", "planner", JAN, 1): 5}
    with pytest.raises(BadInput, match="--series-name"):
        joined(one="series,date,actual // A,2024-01,1 // B,2024-01,1", other="date,forecast // 2024-01,5")


def test_files_that_disagree_are_refused_with_both_places(joined):
    with pytest.raises(BadInput, match=r"one\.csv, line 2: .* but other\.csv, line 3 has 9"):
        joined(one="date,actual // 2024-02,1", other="date,actual // 2024-01,5 // 2024-02,9")


def test_one_new_row_for_each_stored_series_is_enough(reading):
    known = {"A": Calendar(Frequency.WEEKLY), "B": Calendar(Frequency.MONTHLY)}
    read = reading("series,date,actual // A,2024-02-14,1 // B,2024-02-14,2", known=known)
    assert read.dates == ["2024-02-12", FEB]


def test_every_column_of_numbers_is_a_driver_whatever_its_name(published, tmp_path):
    path = published("celesc/drivers.csv")
    headings = path.read_text().splitlines()[0].split(",")
    assert sorted(read_drivers(path).calendars) == sorted(headings[1:])
    (tmp_path / "d.csv").write_text("date,forecast,days,horizon,total\n2024-01,1,2,3,4\n2024-02,1,2,3,4\n")
    assert len(read_drivers(tmp_path / "d.csv", ReadOptions(actual_column="kWh")).calendars) == 4


def test_what_was_understood_is_told_in_words_and_as_data(reading):
    understood = reading(
        "Plan // Mês;Real;Previsto;Obs // jan/24;1,5;2;x1 // fev/24;3;4;x2 // Total;4,5;6;"
    ).dataset.understood
    assert understood.as_lines() == [
        "data.csv: one row per period",
        "  File: utf-8 text, semicolon between columns",
        "  Numbers: decimal comma",
        "  Dates: like 'jan/24'",
        "  Column 'Mês': date",
        "  Column 'Real': actuals",
        "  Column 'Previsto': forecasts",
        "  Column 'Obs': ignored",
        "  Skipped line 5: a total",
        "  Skipped line 1: above the headings",
        "Series: 1 (series)",
        "Frequency: monthly",
        "Dates: 2024-01-01 to 2024-02-01",
        "Actuals: 2",
        "Forecasts: 2 by planner",
    ]
    assert understood.as_dict()["files"][0]["skipped"][0] == {
        "reason": "a total",
        "count": 1,
        "lines": (5,),
        "held_values": True,
    }
