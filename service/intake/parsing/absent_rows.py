"""Gives a 0 to each period that has no row."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from service.domain.errors import BadInput, Sentence
from service.domain.periods import Calendar
from service.intake import limits
from service.intake.parsing.entries import Entries
from service.intake.parsing.repeats import Keyed, one_each


def with_zeros(keyed: Keyed, listed: Keyed, entries: Entries, by_code: Sequence[Calendar | None]) -> Keyed:
    """From each series' first value to the file's last. A row with a blank stays missing."""
    if "known_on" in keyed.keys:
        raise BadInput(
            Sentence(
                "{place}: --absent-is-zero cannot be used with a 'known_on' column.", place=entries.place
            )
        )
    series, period = keyed.keys["series"], keyed.keys["period"]
    starts = np.flatnonzero(np.r_[True, series[1:] != series[:-1]])
    calendars = [by_code[code] for code in series[starts].tolist()]
    latest: dict[Calendar | None, int] = {}
    for calendar, last in zip(calendars, np.maximum.reduceat(period, starts).tolist(), strict=True):
        latest[calendar] = max(last, latest.get(calendar, last))
    counts = np.array([latest[calendar] for calendar in calendars]) - period[starts] + 1
    limits.at_most(
        limits.ROWS, int(counts.sum()), Sentence("rows once the absent ones are filled in"), entries.place
    )
    owner, offsets = np.repeat(np.arange(len(starts)), counts), np.cumsum(counts) - counts
    keys = {
        "series": series[starts][owner],
        "period": period[starts][owner] + np.arange(len(owner)) - offsets[owner],
    }
    zeros = Keyed(keys, np.zeros(len(owner)), keyed.entry[starts][owner])
    blanks = listed.take(np.isnan(listed.value))
    filled = one_each(Keyed.stacked([zeros, blanks, keyed]), "last", lambda earlier, later: None)
    filled = filled.take(~np.isnan(filled.value))
    entries.remarks.note(
        Sentence(
            "{count:,} periods without a row were taken as 0.", count=len(filled.value) - len(keyed.value)
        )
    )
    return filled
