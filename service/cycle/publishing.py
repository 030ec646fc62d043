"""Keeps the file of current forecasts up to date for other systems."""

from __future__ import annotations

import logging
from datetime import datetime

from service.domain.errors import BadInput, Failure
from service.reports.exports import Exporter, with_real_dates
from service.reports.spreadsheets import write_table
from service.store.bulk import get_mark, set_mark
from service.store.installation import Installation
from service.store.series import PUBLISHED

log = logging.getLogger(__name__)


def publish_forecasts(installation: Installation, now: datetime) -> None:
    path = installation.settings.forecasts_file
    if path is None:
        return
    with installation.database.reading() as connection:
        if get_mark(connection, PUBLISHED) == str(path) and path.exists():
            return
        table = Exporter(connection, installation.settings, now).forecasts()
    try:
        write_table(path, with_real_dates(table) if path.suffix.lower() == ".xlsx" else table, "Forecasts")
    except (BadInput, Failure) as problem:  # as when someone has it open; the next cycle tries again
        log.error("%s", problem)
        return
    with installation.database.writing() as connection:
        set_mark(connection, PUBLISHED, str(path))
