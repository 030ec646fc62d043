"""Hourly forecasts are judged by the day, in `check` and the service alike."""

import numpy as np
import pandas as pd
import pytest
from sites import text_of

from service.reports.stories.teller import clock_ranges


def load(days, seed=0, freq="h", together=20):
    """Misses that the hours of a day share, with smaller ones of their own."""
    random = np.random.default_rng(seed)
    stamps = pd.date_range(
        "2024-01-01", periods=days * (pd.Timedelta("1D") // pd.Timedelta(f"1{freq}")), freq=freq
    )
    forecast = 1000 + 200 * np.sin(stamps.hour.to_numpy() / 24 * 2 * np.pi)
    shared = np.repeat(random.normal(0, together, days), len(stamps) // days)
    actual = forecast + shared + random.normal(0, 8, len(stamps))
    return pd.DataFrame(
        {"series": "Grid", "date": stamps, "actual": actual.round(1), "forecast": forecast.round(1)}
    )


def shifted(rows, since, hours, by):
    off = (rows["date"] >= since) & rows["date"].dt.hour.isin(hours)
    return rows.assign(actual=rows["actual"] + by * off)


def test_a_year_of_sound_days_gives_the_signals_of_a_year_and_not_of_8760_hours(site, forewatch):
    result = forewatch("check", site.write(load(365)), "--json").json
    [chart] = result["charts"]
    assert chart["n"] == 8760
    assert result["signals_by_chance"] == pytest.approx(365 / 120, rel=0.1)
    assert len(chart["signals"]) <= 8


def test_a_bias_in_the_evening_alone_is_named_by_its_hours_in_check_and_in_the_mail(site, forewatch):
    rows = shifted(load(50), "2024-02-10", range(18, 22), 120)
    [finding] = forewatch("check", site.write(rows), "--json").json["findings"]
    assert (finding["kind"], finding["direction"]) == ("bias", "under")
    assert finding["summary"].endswith("in the hours 18:00–22:00")
    assert finding["size"] == pytest.approx(120, rel=0.25)
    site.configure("[defaults]\nmodel = 'naive'\n")
    site.feed(rows, now="2024-02-20")
    text = text_of(site.mails()[0])
    assert finding["summary"] in text
    assert "day-ahead" in text


def test_overlapping_forecasts_with_a_publish_time_are_one_series_judged_day_ahead(site, forewatch):
    rows = shifted(load(14, together=5), "2024-01-11", range(17, 24), 150)
    days = rows["date"].dt.normalize()
    published = pd.concat(
        pd.DataFrame(
            {
                "Publish Time": days - pd.Timedelta(days=ahead) + pd.Timedelta(hours=9),
                "Interval Start": rows["date"],
                "Load Forecast": rows["forecast"] + ahead,
            }
        )
        for ahead in (1, 2)
    )
    files = site.write(rows[["date", "actual"]]), site.write(published)
    result = forewatch("check", *files, "--json").json
    assert len({chart["series"] for chart in result["charts"]}) == 1
    [finding] = result["findings"]
    assert finding["summary"].startswith("forecast too low since 11 Jan 2024")
    assert finding["summary"].endswith("in the hours 17:00–24:00")
    assert "Day-ahead forecast by planner" in forewatch("check", *files).out


def test_a_morning_too_high_and_an_evening_too_low_do_not_cancel(site, forewatch):
    rows = shifted(shifted(load(50), "2024-02-05", range(6, 10), -100), "2024-02-05", range(18, 22), 100)
    findings = forewatch("check", site.write(rows), "--json").json["findings"]
    assert {(f["direction"], f["summary"][-11:]) for f in findings if f["kind"] == "bias"} == {
        ("over", "06:00–10:00"),
        ("under", "18:00–22:00"),
    }


def test_a_wild_hour_is_mailed_before_its_day_is_over(site):
    site.configure("[defaults]\nmodel = 'naive'\n")
    rows = load(21)
    rows.loc[20 * 24 + 9, "actual"] *= 10
    site.feed(rows[: 20 * 24], now="2024-01-21")
    site.feed(rows[20 * 24 : 20 * 24 + 10], now="2024-01-21 10:00")
    assert site.mails()[-1]["Subject"] == "Grid: the figure for 21 Jan 2024 09:00 looks like a slip of scale"


def test_a_given_sigma_still_charts_each_hour(site, forewatch):
    rows = shifted(load(2, together=0), "2024-01-01 05:00", range(24), 30)
    [chart] = forewatch("check", site.write(rows), "--sigma", 8, "--json").json["charts"]
    assert chart["signals"][0]["date"] < "2024-01-01T10"


def test_hours_are_named_as_on_a_clock_even_across_midnight():
    assert list(clock_ranges([0, 7, 8, 22, 23])) == ["07:00–09:00", "22:00–01:00"]
