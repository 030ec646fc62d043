"""`forewatch report`."""

from __future__ import annotations

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

import typer

from service.cli.analysis import known_language
from service.cli.common import Config, installed
from service.cli.dates import moment_from
from service.cli.output import AsJson, print_json
from service.domain.errors import BadInput
from service.store.files import write_whole

if TYPE_CHECKING:
    from service.reports.review.review import Review
    from service.settings.schema import Settings


def report(
    outputs: Annotated[
        list[Path] | None,
        typer.Option(
            "--output", "-o", metavar="OUT.html|OUT.xlsx", help="Where to write it. May be repeated."
        ),
    ] = None,
    tags: Annotated[
        list[str] | None,
        typer.Option("--tag", metavar="KEY=VALUE", help="Only series with this tag. May be repeated."),
    ] = None,
    since: Annotated[str | None, typer.Option(metavar="DATE", help="Count changes from this date.")] = None,
    periods: Annotated[
        int | None, typer.Option(min=1, max=1000, help="Measure accuracy over this many periods.")
    ] = None,
    lag: Annotated[
        int, typer.Option(min=1, max=1000, help="Judge the forecasts as they stood this many periods ahead.")
    ] = 1,
    language: Annotated[
        str | None, typer.Option(metavar="CODE", help="If not the one in the settings.")
    ] = None,
    config: Config = None,
    as_json: AsJson = False,
) -> None:
    """Write the review as a page or a workbook, and print its summary."""
    from service.domain.language import Language
    from service.reports.review.review import build_review
    from service.reports.review.scope import Scope
    from service.reports.review.since import one_review_back

    paths, tagged = list(dict.fromkeys(outputs or [])), dict(map(_tag, tags or []))
    if odd := [path for path in paths if path.suffix.lower() not in (".html", ".xlsx")]:
        raise BadInput(f"Cannot write the review as '{odd[0]}'. End the name in .html or .xlsx.")
    language = language and known_language(language)
    with installed(config) as installation:
        settings = installation.settings
        now = datetime.now(ZoneInfo(settings.timezone))
        start = moment_from(since, "--since") if since else one_review_back(installation, now)
        start = start if start.tzinfo else start.replace(tzinfo=now.tzinfo)
        review = build_review(
            installation, Scope(now, start, Language(language or settings.language), tagged, periods, lag)
        )
    if not review.series:
        raise BadInput(
            f"No series has the tags {', '.join(tags)}."
            if tags
            else "There is nothing to review. Import a file first."
        )
    _write(review, paths, settings)
    _tell(review, paths, as_json)


def _tag(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (key and equals):
        raise BadInput(f"'{text}' is not a tag. Write it like region=south.")
    return key, value


def _write(review: Review, paths: list[Path], settings: Settings) -> None:
    from service.reports.review.review import review_page
    from service.reports.review.workbook import review_workbook

    forms = {path.suffix.lower() for path in paths}
    contents = {
        form: review_page(review, settings) if form == ".html" else review_workbook(review) for form in forms
    }
    for path in paths:
        write_whole(path, contents[path.suffix.lower()])


def _tell(review: Review, paths: list[Path], as_json: bool) -> None:
    if as_json:
        sections = [{"key": c.key, "title": c.title, "summary": c.summary} for c in review.chapters]
        counts = {"series": review.series, "decisions": review.to_decide}
        since = review.scope.local(review.scope.since).isoformat(timespec="seconds")
        print_json(
            {
                "title": review.title,
                "since": since,
                **counts,
                "sections": sections,
                "files": list(map(str, paths)),
            }
        )
        return
    print(f"{review.title}\n{review.covers}\n")
    for chapter in review.chapters[:-1]:
        print(f"{chapter.title}\n  {chapter.summary}")
        for decision in review.front.decisions if chapter.key == "decisions" else ():
            print(f"  - {decision.title}: {decision.in_a_line(review.scope.language)}")
    print(
        f"\nWritten to {', '.join(map(str, paths))}."
        if paths
        else "\nFor all of it, add --output review.html."
    )
