import numpy as np
import pytest

from monitoring.charts.spec import ChartSpec
from monitoring.charts.subgroups import mean_and_range


@pytest.mark.parametrize(
    ("size", "a2", "d4"), [(2, 1.880, 3.267), (5, 0.577, 2.114), (10, 0.308, 1.777), (12, 0.266, 1.717)]
)
def test_the_limits_are_the_tabled_multiples_of_the_mean_range(size, a2, d4):
    chart = mean_and_range(np.tile(np.linspace(-0.5, 0.5, size), 12), size, ChartSpec())
    assert (*chart.mean_limits, chart.range_limit) == pytest.approx((-a2, a2, d4), abs=0.002)


def test_a_moved_mean_is_a_bias_and_a_wide_range_a_spread():
    errors = np.array([-1, 0, 1] * 8 + [3, 4, 3] + [-4, 0, 4] + [9, 9], dtype=float)
    signals = mean_and_range(errors, 3, ChartSpec()).signals
    assert [(s.index, s.kind, s.direction) for s in signals] == [(26, "bias", "under"), (29, "spread", None)]
    assert mean_and_range(errors[:20], 3, ChartSpec()) is None


def test_check_adds_the_mean_and_range_charts_on_request(tmp_path, forewatch):
    errors = [-1, 0, 1] * 8 + [3, 4, 3]
    rows = (f"{2020 + i // 12}-{i % 12 + 1:02}-01,{100 + error},100\n" for i, error in enumerate(errors))
    (path := tmp_path / "plan.csv").write_text("date,actual,forecast\n" + "".join(rows))
    [chart] = forewatch("check", path, "--subgroup", 3, "--json").json["charts"]
    assert chart["mean_and_range"]["signals"] == [
        {"date": "2022-03-01", "kind": "bias", "direction": "under"}
    ]
    assert "should average −2.05 to +2.05" in " ".join(forewatch("check", path, "--subgroup", 3).out.split())
