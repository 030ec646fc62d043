"""Keeps a table's figures to about four digits, by showing them in thousands, millions or billions."""

from __future__ import annotations

import math
from dataclasses import dataclass

from service.domain.language import Language
from service.reports.figure_table import decimals_for
from service.reports.terms import short


@dataclass(frozen=True)
class Scale:
    language: Language
    typical: float  # of the figures in the table

    @property
    def _divisor(self) -> float:
        return next((divisor for divisor in (1e9, 1e6, 1e3) if abs(self.typical) >= 100 * divisor), 1)

    def figure(self, value: float | None, signed: bool = False) -> str:
        if value is None or not math.isfinite(value):
            return ""
        typical = abs(self.typical) / self._divisor
        decimals = max(decimals_for([typical]), int(0 < typical < 1000))
        return self.language.number(value / self._divisor, decimals, signed)

    def heading(self, title: str, unit: str, in_money: bool = False) -> str:
        say, unit = self.language.say, short(unit)
        if in_money and not unit:
            title = say("{title}, at the items' prices", title=title)
        multiple = {1e9: say("billions"), 1e6: say("millions"), 1e3: say("thousands")}.get(self._divisor)
        if multiple and unit:
            return say("{title}, in {multiple} of {unit}", title=title, multiple=multiple, unit=unit)
        return say("{title}, in {unit}", title=title, unit=multiple or unit) if multiple or unit else title
