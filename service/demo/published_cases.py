"""Three published cases, run through the real cycle."""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, date, datetime
from pathlib import Path

import pandas as pd

from service.alerts import actions
from service.cycle.cycle import Mode, run_cycle
from service.cycle.replay import replay
from service.domain.dataset import Dataset
from service.domain.errors import Failure
from service.intake.arrivals import take_in
from service.intake.read import read_rows
from service.notify.reviews import mark_reviewed
from service.store.importing import Channel, Parcel
from service.store.installation import Installation
from service.store.journal import Actor
from service.store.series import calendar_of, known_calendars, series_named

_HERE = Path(__file__).parent
_ELECTRICITY, _DRIVERS = _HERE / "data/celesc/company_forecasts.csv", _HERE / "data/celesc/drivers.csv"
_TAX, _CASHEW = _HERE / "data/icms_parana/monthly_actuals.csv", _HERE / "data/cashew_ceara/monthly.csv"
_TAX_NAME = "State sales tax"
_FIRST_LIVE_MONTH = date(1995, 8, 1)
_JOINING, _REVIEW_DAY = datetime(2005, 1, 2, tzinfo=UTC), datetime(2005, 1, 5, 7, tzinfo=UTC)
_LAST_REVIEW = _REVIEW_DAY.replace(year=2004)  # so that the review covers the whole year
_STUDIES = {
    "electricity-regression": [
        "diagnose",
        _ELECTRICITY,
        "--model=dynamic_regression",
        f"--drivers={_DRIVERS}",
    ],
    "tax-competition": ["backtest", _TAX, "--series=cleaned", "--criterion=mpe", "--holdout=12", "--quick"],
    "cashew-state-space": ["diagnose", _CASHEW, "--model=state_space"],
}


def play_cases(installation: Installation) -> None:
    """Electricity arrives month by month until 2004 ends. The other two then join, and a review falls due."""
    electricity = pd.read_csv(_ELECTRICITY).assign(series="Industrial electricity", source="utility")
    actor = Actor("demo", datetime.now(UTC))
    replay(installation, _dataset(electricity), _ELECTRICITY.name, actor, start=_FIRST_LIVE_MONTH)
    with installation.database.reading() as connection:
        joined = _TAX_NAME in known_calendars(connection)
    if not joined:
        with installation.database.writing() as connection:
            mark_reviewed(
                connection, [reader.address for reader in installation.settings.readers], _LAST_REVIEW
            )
        _add_cashews(installation)
        _add_tax(installation)
    run_cycle(installation, _REVIEW_DAY, Mode(live=False, eager=True))


@contextmanager
def writing_studies(folder: Path) -> Iterator[list[Path]]:
    """Has the analyst's commands write a report on each case, in other processes while the block runs."""
    reports = {folder / f"{name}.html": arguments for name, arguments in _STUDIES.items()}

    def write(report: Path) -> None:
        command = [
            sys.executable,
            "-P",
            "-m",
            "service.cli",
            *map(str, reports[report]),
            f"--report={report}",
        ]
        ran = subprocess.run(command, capture_output=True, text=True)
        if ran.returncode:
            raise Failure(f"Could not write {report}. {ran.stderr.strip()}")

    with ThreadPoolExecutor(1) as pool:
        written = pool.map(write, [report for report in reports if not report.exists()])
        yield list(reports)
        list(written)


def _add_cashews(installation: Installation) -> None:
    names = {"value_usd_fob": "Cashew exports, value", "volume_kg": "Cashew exports, volume"}
    table = pd.read_csv(_CASHEW).rename(columns=names).melt("date", var_name="series", value_name="actual")
    _add(installation, table[table["date"] < str(_JOINING.year)], _CASHEW.name)


def _add_tax(installation: Installation) -> None:
    """The raw figures, with each one-off that the study took out marked as a known event."""
    table = pd.read_csv(_TAX)
    _add(installation, table[["date"]].assign(series=_TAX_NAME, actual=table["raw"]), _TAX.name)
    with installation.database.writing() as connection:
        series, actor = series_named(connection, _TAX_NAME), Actor("demo", _JOINING)
        for month in table[table["adjustment"] != 0].itertuples():
            period = calendar_of(series).at(date.fromisoformat(month.date))
            note = "Cleaned in the published study"
            actions.explain(connection, actor, series, period, "amount", amount=-month.adjustment, note=note)


def _add(installation: Installation, table: pd.DataFrame, name: str) -> None:
    take_in(installation, _dataset(table), Parcel(name, Channel.COMMAND), Actor("demo", _JOINING))


def _dataset(table: pd.DataFrame) -> Dataset:
    return read_rows("demo", list(table), table.to_numpy().tolist())
