def test_only_forecasts_without_origin_or_horizon_are_undated(reading):
    plain = reading("date,forecast // 2024-01,1 // 2024-02,2")
    mixed = reading("date,lag,forecast // 2024-01,1,1 // 2024-02,,2 // 2024-03,2,3")
    assert plain.dataset.forecasts["undated"].all()
    assert dict(mixed.dataset.forecasts[["value", "undated"]].to_numpy()) == {1: False, 2: True, 3: False}


def test_a_lag_of_zero_is_the_period_under_way(reading):
    read = reading("date,lag,forecast // 2024-01,0,10 // 2024-01,1,11 // 2024-02,0,20 // 2024-02,-1,19")
    assert {key[2:]: value for key, value in read.forecasts.items()} == {
        ("2024-01-01", 1): 10,
        ("2024-01-01", 2): 11,
        ("2024-02-01", 1): 20,
    }
    assert "count from 0" in read.file.notes[0]
    assert read.skipped == {"a forecast made after its period had ended": (5,)}


def test_one_lag_of_zero_among_many_ones_is_refused(refusal):
    rows = "".join(f" // 2024-{month:02},{int(month != 4)},10" for month in range(1, 13))
    assert "line 5: the forecast for '2024-04' has horizon 0" in refusal("date,lag,forecast" + rows)


def test_a_vintage_with_horizons_from_zero_keeps_its_nowcasts(reading):
    read = reading(
        "date,vintage_date,forecast_horizon,value // 2015-03-31,2015-03-31,0,1 // 2015-06-30,2015-03-31,1,2"
        " // 2015-09-30,2015-03-31,2,3"
    )
    assert {key[3]: value for key, value in read.forecasts.items()} == {1: 1, 2: 2, 3: 3}


def test_a_publish_time_is_when_the_forecast_was_made(reading):
    read = reading(
        "Publish Time,Interval Start,Load Forecast // 2026-11-30 09:00,2026-12-01 00:00,1"
        " // 2026-11-29 09:00,2026-12-01 00:00,2 // 2026-11-30 09:00,2026-12-01 01:00,3"
    )
    assert read.frequencies == {"series": "hourly"}
    assert {key[3]: value for key, value in read.forecasts.items()} == {16: 1, 40: 2, 17: 3}


def test_the_last_snapshot_within_a_period_stands_whatever_the_order_of_rows(reading):
    read = reading("snapshot,date,forecast // 2024-01-26,2024-02,12 // 2024-01-05,2024-02,11")
    assert read.forecasts == {("series", "planner", "2024-02-01", 2): 12}
    assert read.skipped == {"replaced by a later snapshot in the same period": (3,)}


def test_the_closed_months_of_a_reforecast_are_left_out_in_a_fiscal_year_too(reading):
    months = [f"{2024 + (3 + n) // 12}-{(3 + n) % 12 + 1:02}" for n in range(12)]
    read = reading("version,date,forecast" + "".join(f" // FC 9+3,{month},5" for month in months))
    assert [key[2:] for key in read.forecasts] == [("2025-01-01", 1), ("2025-02-01", 2), ("2025-03-01", 3)]
    assert not read.dataset.forecasts["undated"].any()
    assert read.skipped == {"a closed period of a reforecast, which holds the actual": tuple(range(2, 11))}
