"""`forewatch run` and `forewatch replay`."""

from __future__ import annotations

import sys
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.common import Config, Files, installed, the_user
from service.cli.dates import moment_from
from service.cli.output import AsJson, print_json, say_done
from service.cli.read_flags import with_read_options
from service.runtime.logs import start_logging
from service.runtime.stopping import stop_on_signals
from service.settings.read_options import ReadOptions

if TYPE_CHECKING:
    from service.store.installation import Installation


def run(
    once: Annotated[bool, typer.Option("--once", help="Run one cycle and stop.")] = False,
    config: Config = None,
    as_json: AsJson = False,
) -> None:
    """Watch the inbox, forecast, chart and mail, until stopped."""
    with stop_on_signals():
        from service.cycle.scheduler import run_once, wait_for_database
        from service.settings.loading import load_settings

        settings = load_settings(config)
        start_logging(not once, settings.log_format)
        if not once:
            wait_for_database(settings)
        with installed(config) as installation:
            if not once:
                serve(installation)
            outcome = run_once(installation)
            text = f"Inbox files stored: {outcome.files}. Refused: {outcome.refused}."
            say_done(f"{text} Series worked on: {outcome.series:,}.", as_json, **asdict(outcome))
            _say_where_mail_went(installation, outcome.sent, as_json)


@with_read_options
def replay(
    files: Files,
    reading: ReadOptions,
    first: Annotated[
        str | None,
        typer.Option("--from", metavar="DATE", help="Take in all before this at once, as history."),
    ] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="DATE", help="Stop after this period.")] = None,
    reviews: Annotated[bool, typer.Option("--reviews", help="Mail each periodic review too.")] = False,
    config: Config = None,
    as_json: AsJson = False,
) -> None:
    """Feed files to the cycle period by period, as if they had arrived live, and mail the alerts."""
    from service.cycle import replay as replaying
    from service.intake.arrivals import read_files
    from service.store.importing import Channel

    start = moment_from(first, "--from") if first else None
    stop = moment_from(last, "--to", last=True) if last else None
    with stop_on_signals(), installed(config) as installation:
        start_logging(verbose=False)
        dataset, parcel = read_files(installation, files, Channel.REPLAY, reading)
        cycles, done = replaying.replay(
            installation, dataset, parcel.name, the_user(), start=start, stop=stop, reviews=reviews
        )
        if as_json:
            print_json({"cycles": cycles, "queued": done.queued, "sent": done.sent})
        else:
            print(f"Cycles replayed: {cycles:,}." if cycles else "There was nothing new to replay.")
        _say_where_mail_went(installation, done.sent, as_json)


def serve(installation: Installation) -> None:
    """Cycles and the web page, until stopped."""
    from service.cycle.agenda import check_policies
    from service.cycle.scheduler import run_forever
    from service.web.server import serving

    check_policies(installation.settings)
    with serving(installation):
        run_forever(installation)


def _say_where_mail_went(installation: Installation, sent: int, quiet: bool) -> None:
    from service.store.status import mail_standing

    settings = installation.settings
    if not quiet:
        print(f"Mails sent: {sent}." if settings.mail else f"Mails written to {settings.outbox}: {sent}.")
    with installation.database.reading() as connection:
        counts, error = mail_standing(connection)
    if counts["pending"]:
        print(f"Mails still queued: {counts['pending']}. {error or ''}", file=sys.stderr)
