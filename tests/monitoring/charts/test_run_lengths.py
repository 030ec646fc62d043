import pandas as pd
import pytest

from monitoring.charts.run_lengths import run_length, solve_h


def test_the_published_zero_state_run_lengths_reproduce(published):
    table = pd.read_csv(published("control_charts/arl_published.csv")).query("state == 'zero'")
    assert len(table) > 40
    for row in table.itertuples():
        found = run_length(
            row.k, row.h, None, row.shift, head_start=row.head_start, two_sided=row.sided == "two"
        )
        assert found == pytest.approx(row.arl, rel=0.005), row


@pytest.mark.parametrize(
    ("k", "h", "shewhart", "simulated"),
    [
        (0.25, 3.8167, 3, [33.2, 12.3, 5.72, 2.63, 1.61]),
        (0, 8.7413, 3, [46.0, 17.2, 8.93, 3.91, 1.90]),
        (0.5, 4, 3.5, [161, 26.4, 8.33, 3.25, 1.94]),
        (0.5, 5, 3.5, [398, 37.4, 10.26, 3.83, 2.17]),
    ],
)
def test_the_combined_chart_agrees_with_simulation(k, h, shewhart, simulated):
    found = [run_length(k, h, shewhart, shift) for shift in (0, 0.5, 1, 2, 3)]
    assert found == pytest.approx(simulated, rel=0.015)


@pytest.mark.parametrize(
    ("arl0", "k", "shewhart", "h"), [(24, 0.25, 3, 3.303), (120, 0.5, 3, 3.914), (370, 0.5, None, 4.774)]
)
def test_h_is_solved_from_the_wanted_run_length(arl0, k, shewhart, h):
    assert solve_h(arl0, k, shewhart) == h


def test_sums_that_never_signal_leave_the_shewhart_chart():
    assert run_length(2, 50, 3) == pytest.approx(370.4, abs=0.05)


def test_design_prints_the_limit_for_a_run_length(forewatch):
    result = forewatch("design", "--arl0", 24, "--k", 0.25, "--json").json
    assert [result[key] for key in ("k", "h", "shewhart", "arl0")] == [0.25, 3.303, 3.0, 24.0]
    assert "h = 3.914" in forewatch("design").out


def test_design_prints_the_run_length_of_a_limit(forewatch):
    result = forewatch("design", "--h", 5, "--shewhart", "inf", "--json").json
    assert result["shewhart"] is None
    assert result["arl0"] == pytest.approx(465, abs=1)  # Montgomery, Table 9.3


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--arl0", 500], "every 370 periods"),
        (["--arl0", 100, "--h", 4], "not both"),
        (["--arl0", "nan"], "arl0 must"),
        (["--k", -1], "k must"),
        (["--k", 4], "too large"),
        (["--h", 0], "h must"),
    ],
)
def test_an_impossible_design_is_refused_with_the_reason(forewatch, options, words):
    ran = forewatch("design", *options)
    assert ran.code == 2
    assert words in ran.err
