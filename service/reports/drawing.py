"""The one place where a Matplotlib figure is made, styled and saved."""

from __future__ import annotations

import io
import math
import threading
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from service.domain.language import Language
from service.domain.periods import Calendar

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

INK, MUTED, RULE = "#1c2733", "#566575", "#dde3ea"
BLUE, PALE_BLUE, ORANGE, RED = "#1f5fa8", "#dce9f7", "#b45f06", "#b3261e"

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # users' text may hold dollar signs
    "font.size": 11,
    "text.color": INK,
    "axes.edgecolor": RULE,
    "axes.labelcolor": MUTED,
    "axes.titlesize": 11,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "grid.color": RULE,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "ytick.left": False,
    "legend.frameon": False,
    "legend.fontsize": 10,
}
_one_at_a_time = threading.Lock()  # Matplotlib fails in threads, even on separate figures


def picture(draw: Callable[[Figure], None], height: float, width: float = 6.4) -> bytes:
    """A PNG of whatever `draw` puts on the figure. The default width stays legible on a phone."""
    import matplotlib
    from matplotlib.figure import Figure

    with _one_at_a_time, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(width, height), dpi=170, layout="constrained")
        draw(figure)
        file = io.BytesIO()
        figure.savefig(file, format="png", metadata={"Software": None})
    return file.getvalue()


def label_periods(axes: Axes, calendar: Calendar, first: int, last: int, language: Language) -> None:
    """Names a few of the period numbers on the x axis."""
    most = 3 if calendar.frequency.within_a_day else 4
    steps = calendar.frequency.spans.ticks
    wanted = (last - first + 1) / most
    unit = max(step for step in (1, *steps) if step <= max(2 * wanted, 1))
    step = next((step for step in steps if wanted <= step <= unit), unit * math.ceil(wanted / unit))
    ticks = range(first + -first % step, last + 1, step)
    axes.set_xticks(ticks, [language.period(calendar, tick) for tick in ticks])
    axes.set_xlim(first - 0.7, last + 0.7)


def label_amounts(axes: Axes, language: Language) -> None:
    """Short local numbers on the y axis, never an offset or an exponent."""
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    def label(value: float, _: int) -> str:
        if max(map(abs, axes.get_ylim())) < 5e6 or value == 0:
            return language.exact(value)
        return language.say("{number}M", number=language.exact(value / 1e6))

    axes.yaxis.set_major_locator(MaxNLocator(4))
    axes.yaxis.set_major_formatter(FuncFormatter(label))
