"""`forewatch design`: the limit for a wanted run length, or the run lengths of a given limit."""

from __future__ import annotations

import math
from typing import Annotated

import typer

from monitoring.charts.spec import ChartSpec, Method
from service.cli.output import AsJson, print_json, print_table
from service.domain.errors import BadInput

Arl0 = Annotated[
    float | None,
    typer.Option("--arl0", help="Periods between false alarms, on average. 120 unless --h is given."),
]
K = Annotated[float, typer.Option("--k", help="Half the bias to find fastest, in standard deviations.")]
H = Annotated[float | None, typer.Option("--h", help="The limit of the sums, in place of --arl0.")]
Shewhart = Annotated[
    float, typer.Option("--shewhart", help="The spike limit in standard deviations; inf for none.")
]

_SHIFTS = (0.25, 0.5, 1.0, 1.5, 2.0, 3.0)


def design(
    arl0: Arl0 = None, k: K = 0.5, h: H = None, shewhart: Shewhart = 3.0, as_json: AsJson = False
) -> None:
    """Find the limit for a wanted time between false alarms, or that time for a given limit."""
    from monitoring.charts.run_lengths import run_length, solve_h

    if arl0 is not None and h is not None:
        raise BadInput("Give --arl0 or --h, not both: each follows from the other.")
    try:
        spec = ChartSpec(Method.CLASSIC, ChartSpec.arl0 if arl0 is None else arl0, k, h, shewhart)
        limit = solve_h(spec.arl0, k, spec.shewhart) if h is None else h
    except ValueError as problem:
        raise BadInput(str(problem)) from None
    healthy = float(spec.arl0) if h is None else run_length(k, limit, spec.shewhart)
    delays = {shift: run_length(k, limit, spec.shewhart, shift) for shift in _SHIFTS}
    if as_json:
        shifts = [{"shift": shift, "arl": _finite(delay)} for shift, delay in delays.items()]
        print_json(
            {"k": k, "h": limit, "shewhart": spec.shewhart, "arl0": _finite(healthy), "shifts": shifts}
        )
        return
    spikes = "no spike limit" if spec.shewhart is None else f"spike limit {spec.shewhart:g}"
    print(f"h = {limit:g}, with k = {k:g} and {spikes}.")
    print(f"A healthy forecast gives a false alarm every {_periods(healthy)} periods, on average.\n")
    print_table(
        ["Bias, in standard deviations", "Periods to find it"],
        ([f"{shift:g}", _periods(delay)] for shift, delay in delays.items()),
    )
    print("\nThese hold for the classic chart, on independent normal errors whose spread is known.")


def _finite(periods: float) -> float | None:
    return round(periods, 3) if math.isfinite(periods) else None


def _periods(count: float) -> str:
    return f"{count:,.1f}" if count < 1e9 else "billion or more"
