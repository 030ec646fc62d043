"""What a chart's scale starts from depends on neither the batch nor on what comes later."""

import numpy as np
import pandas as pd
from sites import table


def item(number, noise=5):
    """Forecast for the last year of three, and every other item 8% too high."""
    rows = table(
        np.random.default_rng(number).normal(100, noise, 36),
        100 + 8 * (number % 2),
        f"S{number:02}",
        "2020-01-01",
    )
    rows.loc[rows.index[:24], "forecast"] = np.nan
    return rows


def test_the_service_in_small_batches_signals_as_check_does(any_site, forewatch, tmp_path, monkeypatch):
    monkeypatch.setattr("service.store.records._SERIES_AT_ONCE", 4)
    any_site.configure("[defaults]\nmodel = 'naive'\nhorizon = 1\n")
    fleet = pd.concat(map(item, range(14)))
    any_site.feed(fleet)
    fleet.to_csv(tmp_path / "fleet.csv", index=False)
    charts = forewatch("check", tmp_path / "fleet.csv", "--json").json["charts"]
    checked = {(c["series"], signal["date"][:7]) for c in charts for signal in c["signals"]}
    names = {row.id: row.name for row in any_site.rows("series")}
    served = [(names[row.series_id], row.period) for row in any_site.rows("signals", source="planner")]
    assert len(checked) > 7
    assert {(name, f"{1970 + period // 12}-{period % 12 + 1:02}") for name, period in served} == checked


def test_newcomers_do_not_change_what_the_first_series_taught(site):
    site.configure("[defaults]\nmodel = 'naive'\nhorizon = 1\n")
    site.feed(pd.concat(map(item, range(12))))
    (learnt,) = site.rows("peers")
    site.feed(pd.concat(item(number, noise=25) for number in range(12, 40)))
    assert site.rows("peers") == [learnt]
