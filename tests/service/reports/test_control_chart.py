import numpy as np
import pytest
from matplotlib.figure import Figure

from monitoring.charts.engine import chart
from monitoring.charts.spec import ChartSpec, Direction
from service.domain.language import Language
from service.domain.periods import Calendar, Frequency
from service.reports.control_chart import evidence_of
from service.reports.drawing import label_periods


def test_a_gross_bias_is_drawn_beyond_the_limit_and_marked_once():
    errors = np.random.default_rng(0).normal(size=60)
    errors[40:] += 30
    charted = chart(errors, ChartSpec())
    share, marked = evidence_of(charted, Direction.UNDER)
    assert charted.high[43] < charted.h  # since each signal restarts the sum
    assert (share[41:46] > 1).all()
    assert len(marked[(marked >= 40) & (marked < 46)]) == 1
    assert (evidence_of(charted, Direction.OVER)[0][40:] < 1).all()


@pytest.mark.parametrize("frequency", [Frequency.DAILY, Frequency.WEEKLY, Frequency.MONTHLY])
def test_an_axis_of_any_length_names_two_to_four_periods(frequency):
    axes, counts = Figure().subplots(), set()
    for length in range(2, 400, 7):
        label_periods(axes, Calendar(frequency), 1001, 1000 + length, Language("en"))
        counts.add(len(axes.get_xticks()))
    assert counts <= {2, 3, 4}
