"""Dates as the command line takes them. A year, a month or a day begins or ends a range in full."""

from __future__ import annotations

import re
from calendar import monthrange
from contextlib import suppress
from datetime import date, datetime, time

from service.domain.errors import BadInput
from service.domain.periods import Calendar

_YEARS = range(1001, 9000)  # leaves room for periods on either side
_DAY = re.compile(r"(\d{4})(?:-(\d\d?)(?:-(\d\d?))?)?")


def day_from(text: str, name: str, *, last: bool = False) -> date:
    """The first or `last` day of 2024, 2024-03 or 2024-03-31. `name` is the flag or argument that gave it."""
    if (parts := _DAY.fullmatch(text.strip())) and int(parts[1]) in _YEARS:
        year, month = int(parts[1]), int(parts[2] or (12 if last else 1))
        with suppress(ValueError):
            return date(year, month, int(parts[3] or (monthrange(year, month)[1] if last else 1)))
    raise BadInput(f"{name} takes a date such as 2024-01-31, 2024-01 or 2024, not '{text}'.")


def moment_from(text: str, name: str, *, last: bool = False) -> datetime:
    """The first or `last` moment of such a date, or a time such as 2024-03-31T14:00."""
    with suppress(ValueError):
        if not _DAY.fullmatch(text) and (moment := datetime.fromisoformat(text)).year in _YEARS:
            return moment
    return datetime.combine(day_from(text, name, last=last), time.max if last else time.min)


def period_from(text: str, calendar: Calendar, name: str = "DATE", *, last: bool = False) -> int:
    return calendar.at(moment_from(text, name, last=last))
