"""Takes the made-up company through last month and this one, by way of its workbooks."""

from __future__ import annotations

from datetime import UTC, datetime
from pathlib import Path

import pandas as pd

from service.cycle.cycle import Mode, run_cycle
from service.demo.company import Company, Delivery
from service.intake.arrivals import read_files, take_in
from service.notify.reviews import mark_reviewed
from service.store.bulk import get_mark, set_mark
from service.store.importing import Channel
from service.store.installation import Installation
from service.store.journal import Actor

_BEGUN = "demo begun"


def play_company(installation: Installation, folder: Path, now: datetime) -> Path:
    """The history comes, and a month later a plan with a typo and a review. Returns the corrected plan."""
    with installation.database.writing() as connection:  # a second run keeps to the dates of the first
        begun = datetime.fromisoformat(get_mark(connection, _BEGUN) or now.isoformat())
        set_mark(connection, _BEGUN, begun.isoformat())
    month = pd.Period(f"{begun:%Y-%m}")
    company = Company(last=str(month - 2))
    first_day = (month - 1).start_time.to_pydatetime().replace(tzinfo=UTC)
    corrected = folder / f"{Delivery.CORRECTED}.xlsx"
    if corrected.exists():
        return corrected
    for delivery, moment in ((Delivery.START, first_day.replace(day=4)), (Delivery.TYPO, begun)):
        read = read_files(installation, [company.write(folder, delivery)], Channel.COMMAND)
        take_in(installation, *read, Actor("demo", moment))
        run_cycle(installation, moment, Mode(live=False, reviews=False, eager=True))
    with installation.database.writing() as connection:
        mark_reviewed(connection, [reader.address for reader in installation.settings.readers], first_day)
    run_cycle(installation, begun, Mode(live=False, eager=True))
    return company.write(folder, Delivery.CORRECTED)
