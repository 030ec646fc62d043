"""`forewatch report`."""

from __future__ import annotations

from service.cli.common import Config, installed
from service.cli.output import AsJson, say_done


def report(config: Config = None, as_json: AsJson = False) -> None:
    """List the past reviews."""
    from service.reports.review.archive import archived

    with installed(config) as installation:
        names = [str(review.html) for review in archived(installation.settings)]
    say_done("\n".join(names), as_json, reviews=names)
