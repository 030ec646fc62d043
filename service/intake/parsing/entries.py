"""Every value of a table with its series, source and date, whatever the table's shape."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from service.domain.errors import BadInput
from service.domain.understood import Remarks
from service.intake.parsing.cells import Coded, Floats, Ints, Mask
from service.intake.parsing.date_syntax import Grain
from service.intake.parsing.dates import Moments
from service.intake.parsing.raw_table import fault_at
from service.intake.parsing.vocabulary import LabelKind
from service.settings.read_options import NO_OPTIONS, ReadOptions


@dataclass(frozen=True)
class Dated:
    """Entry i has the date `moments.texts[codes[i]]`."""

    codes: Ints
    moments: Moments

    def text(self, entry: int | np.integer) -> str:
        return self.moments.texts[self.codes[entry]]


@dataclass(frozen=True)
class Entries:
    """One element for each cell of values, a blank one included. An empty name stands for the default.

    `variant` tells apart the rows that may each repeat an actual: those of different sources.
    `made_on` says that `origin` is the day of the forecast, whose own period had not yet ended.
    `counted` and `ends` are what the heading of the dates says, as in `Timing`.
    `suggested_name` is a heading that may be the name of a series that is otherwise unnamed.
    """

    place: str
    remarks: Remarks
    series: Coded
    source: Coded
    is_forecast: Mask
    date: Dated
    value: Floats
    line: Ints
    variant: Ints | None
    origin: Dated | None
    horizon: Floats | None
    known_on: Dated | None
    made_on: bool
    counted: Grain | None
    ends: bool
    tags: Mapping[str, Mapping[str, str]]
    suggested_name: str = ""
    file: str = ""
    assumed: LabelKind | None = None  # what the numbers were taken for, where no heading says
    drivers: Mapping[str, Floats] = field(default_factory=dict)
    options: ReadOptions = NO_OPTIONS  # those of its own file
    ahead: Ints | None = None  # the periods from its date to its own
    running: Mask | None = None  # year to date
    mentions_running: bool = False  # a title, or a label of every row, says "year to date"
    unused: Mapping[str, Coded] = field(default_factory=dict)  # labels that name nothing, for each row
    undecided: str | None = None  # one of those, which tells many rows apart

    def fault(self, entry: int | np.integer, message: str) -> BadInput:
        return fault_at(self.place, self.line[entry], message)
