"""`forewatch demo`."""

from __future__ import annotations

import multiprocessing
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from service.cli.common import installed
from service.cli.output import AsJson, print_json
from service.runtime.logs import start_logging
from service.runtime.stopping import stop_on_signals
from service.runtime.workers import start_worker


def demo(
    folder: Annotated[Path, typer.Option("--dir", metavar="DIR", help="Where to keep it.")] = Path(
        "forewatch-demo"
    ),
    no_serve: Annotated[bool, typer.Option("--no-serve", help="Stop without serving the page.")] = False,
    as_json: AsJson = False,
) -> None:
    """Run a utility's real forecasts and a made-up company through the service, and show what it tells."""
    print("Replaying eleven years of industrial electricity use in Santa Catarina…", file=sys.stderr)
    from service.cli.run import serve
    from service.demo.company_months import play_company
    from service.demo.folders import prepare
    from service.demo.published_cases import play_cases, writing_studies
    from service.reports.review.archive import archived

    cases_config, company_config = prepare(folder.resolve())
    with stop_on_signals(), installed(cases_config) as cases, installed(company_config) as company:
        start_logging(verbose=False)
        with writing_studies(cases_config.with_name("studies")) as studies:
            play_cases(cases)
            print("Taking a made-up company through two months…", file=sys.stderr)
            corrected = play_company(company, company_config.with_name("workbooks"), datetime.now(UTC))
        both = (cases.settings, company.settings)
        found = {
            "mails": [str(path) for one in both for path in sorted(one.outbox.glob("*.html"))],
            "reviews": [str(review.html) for one in both for review in archived(one)],
            "studies": [str(path) for path in studies],
        }
        if as_json:
            print_json(found)
        else:
            for title, paths in found.items():
                print(f"\n{title.capitalize()}, to open in a browser:", *paths, sep="\n  ")
        if not no_serve:
            print(
                f"\nThe made-up company's page is at {company.settings.web.address}. Its plan holds a typo: "
                f"put it right by importing\n  {corrected}\n"
                f"The real cases' page is at {cases.settings.web.address}. Stop both with Ctrl-C.",
                file=sys.stderr,
            )
            sys.stdout.flush()
            with _running(company_config):
                serve(cases)


@contextmanager
def _running(config: Path) -> Iterator[None]:
    """A second service, which ends with this one."""
    process = multiprocessing.get_context("spawn").Process(target=_run, args=(config,))
    process.start()
    try:
        yield
    finally:
        process.terminate()
        process.join()


def _run(config: Path) -> None:
    from service.cli.run import run

    start_worker()
    run(config=config)
