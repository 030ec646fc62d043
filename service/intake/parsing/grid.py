"""A table's values as one long list, and whatever its rows and columns say, repeated to match."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from service.domain.errors import BadInput
from service.domain.understood import Remarks
from service.intake.parsing.cells import Coded, Floats, Ints
from service.intake.parsing.measures import Measure
from service.intake.parsing.numbers import read_numbers
from service.intake.parsing.raw_table import Column, RawTable, fault_at
from service.intake.parsing.rows import Body
from service.intake.parsing.timing import Timing, row_dates
from service.intake.parsing.values import Values
from service.settings.read_options import ReadOptions


@dataclass(frozen=True)
class Grid:
    """Entries run down the first column of values, then down the next."""

    table: RawTable
    timing: Timing
    body: Body
    values: Values
    options: ReadOptions
    remarks: Remarks

    @cached_property
    def measures(self) -> list[Measure]:
        return list(self.values.columns.values())

    @cached_property
    def lines(self) -> Ints:
        return self.tiled(self.table.lines[self.body.rows])

    @cached_property
    def numbers(self) -> Floats:
        columns = list(self.values.columns)
        return np.concatenate(read_numbers(self.table, columns, self.body.rows, self.options, self.remarks))

    @cached_property
    def dates_down(self) -> Coded | None:
        parts = [self.body.labels[column] for column in self.timing.down]
        return row_dates(self.timing, parts) if parts else None

    @cached_property
    def row_labels(self) -> Coded:
        labelled_by = self.values.labelled_by
        return self.body.labels[labelled_by] if labelled_by else Coded.repeated("", self.body.count)

    def row_measure(self, label: str) -> Measure:
        return self.values.labels.get(label, Measure())

    def by_row(self, part: str) -> Coded:
        return self.row_labels.under([part], lambda label, part: getattr(self.row_measure(label), part))

    def tiled(self, per_row: np.ndarray) -> np.ndarray:
        return np.tile(per_row, len(self.measures))

    def each(self, column: Column) -> Coded:
        coded = self.body.labels[column] if column in self.body.labels else column.coded.take(self.body.rows)
        return Coded(self.tiled(coded.codes), coded.cells)

    def fault(self, entry: int | np.integer, message: str) -> BadInput:
        return fault_at(self.table.place, self.lines[entry], message)
