"""Stops at dates that were read without fault, but together make no sense."""

from __future__ import annotations

from datetime import date

import numpy as np

from service.domain.errors import BadInput, Sentence
from service.intake.parsing.cadence import DAY
from service.intake.parsing.cells import Ints
from service.intake.parsing.entries import Entries

_FEWEST_TO_STRAY_FROM = 12  # dates
_SHARE_THAT_STRAYS = 0.02
_NEARLY_A_YEAR = 300 * DAY


def check_no_stray_year(entries: Entries, seconds: Ints, *, absent_is_zero: bool) -> None:
    """A few dates that lie further from the others than those are long. `seconds` are distinct, in order."""
    if len(seconds) <= _FEWEST_TO_STRAY_FROM:
        return
    gaps = np.diff(seconds)
    cut = int(gaps.argmax()) + 1
    strays, others = sorted((seconds[:cut], seconds[cut:]), key=len)
    if len(strays) > max(_SHARE_THAT_STRAYS * len(seconds), 1) or gaps[cut - 1] < max(
        np.ptp(others), _NEARLY_A_YEAR
    ):
        return
    clock = entries.date.moments.clock[entries.date.codes]
    stray = (clock >= strays[0] - DAY) & (clock <= strays[-1] + DAY) & ~np.isnan(entries.value)
    if not (stray := stray & entries.date.moments.valid[entries.date.codes]).any():
        return
    entry = stray.argmax()
    first, last = (str(others[end].astype("M8[s]").astype("M8[D]")) for end in (0, -1))
    gaps_said = {"date": entries.date.text(entry), "first": first, "last": last}
    if absent_is_zero and not entries.is_forecast[entry]:
        raise entries.fault(
            entry,
            Sentence(
                "'{date}' is far from the other dates, which run from {first} to {last}, and all the time "
                "between would be filled with zeros. Correct its year, or remove the row.",
                **gaps_said,
            ),
        )
    entries.remarks.note(
        Sentence(
            "'{date}' on line {line} is far from the other dates, which run from {first} to {last}. Check "
            "its year.",
            line=entries.line[entry],
            **gaps_said,
        )
    )


def check_no_months_always_missing(entries: Entries, seconds: Ints) -> None:
    """Quarters taken for months leave the same hole in every year, and so does half of an export."""
    months = np.unique(seconds.astype("M8[s]").astype("M8[M]").astype(np.int64))
    span = np.arange(months[0], months[-1] + 1)
    absent = span[~np.isin(span % 12, months % 12)]
    always, times = np.unique(absent % 12, return_counts=True)
    otherwise_whole = len(months) >= 0.9 * (len(span) - len(absent))
    quarters = Sentence(" If the numbers count quarters, give --frequency quarterly.")
    if len(always) and times.min() >= 2 and otherwise_whole and not entries.is_forecast.all():
        raise BadInput(
            Sentence(
                "{place}: every year lacks the same {count} of its months, {month:%B} among them. If nothing "
                "is sold then, give --absent-is-zero; if those months are unknown, give --frequency monthly."
                "{quarters}",
                quarters=quarters if (months % 12).max() < 4 and not entries.counted else "",
                place=entries.place,
                count=len(always),
                month=date(2000, int(always[0]) + 1, 1),
            )
        )
