"""`forewatch demo`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated

import typer

from service.cli.common import installed
from service.cli.output import AsJson, print_json
from service.runtime.logs import start_logging
from service.runtime.stopping import stop_on_signals


def demo(
    folder: Annotated[Path, typer.Option("--dir", metavar="DIR", help="Where to keep it.")] = Path(
        "forewatch-demo"
    ),
    no_serve: Annotated[bool, typer.Option("--no-serve", help="Stop without serving the page.")] = False,
    as_json: AsJson = False,
) -> None:
    """Replay a utility's real forecasts through the service, and show the mails, the review and the page."""
    print("Replaying eleven years of industrial electricity use in Santa Catarina…", file=sys.stderr)
    from service.cli.run import serve
    from service.demo.demo import play, prepare, writing_studies
    from service.reports.review.archive import archived

    folder = folder.resolve()
    with stop_on_signals(), installed(prepare(folder)) as installation:
        start_logging(verbose=False)
        with writing_studies(folder / "studies") as studies:
            play(installation)
        settings = installation.settings
        found = {
            "mails": [str(path) for path in sorted(settings.outbox.glob("*.html"))],
            "reviews": [str(review.html) for review in archived(settings)],
            "studies": [str(path) for path in studies],
        }
        if as_json:
            print_json(found)
        else:
            for title, paths in found.items():
                print(f"\n{title.capitalize()}, to open in a browser:", *paths, sep="\n  ")
        if not no_serve:
            print(f"\nThe page is at {settings.web.address}. Stop it with Ctrl-C.", file=sys.stderr)
            sys.stdout.flush()
            serve(installation)
