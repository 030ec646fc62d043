"""The archive of past reviews."""

from __future__ import annotations

from zoneinfo import ZoneInfo

from fastapi import APIRouter
from fastapi.responses import FileResponse, HTMLResponse, Response

from service.domain.errors import BadInput
from service.reports.review.archive import archived
from service.reports.review.review import build_review, review_page
from service.reports.review.scope import Scope
from service.reports.review.since import one_review_back
from service.reports.review.workbook import review_workbook
from service.web.pages.downloads import as_download
from service.web.paging import paging_for
from service.web.visit import Reading

router = APIRouter()


@router.get("/reviews")
def reviews_page(visit: Reading) -> Response:
    reviews = archived(visit.settings)
    paging = paging_for(visit.query, len(reviews))
    with visit.installation.database.reading() as connection:
        groups = visit.listing(connection).group_choices()
    return visit.page("reviews", reviews=reviews[paging.part], paging=paging, groups=groups)


@router.get("/reviews/now")
def review_now(visit: Reading) -> Response:
    """It is neither kept nor mailed, so a reader may make one too."""
    installation, now = visit.installation, visit.now.astimezone(ZoneInfo(visit.settings.timezone))
    with installation.database.reading() as connection:
        tagged = (
            visit.listing(connection).targets(connection, visit.language).tags_in(visit.query.text("group"))
        )
    review = build_review(
        installation, Scope(now, one_review_back(installation, now), visit.language, tagged)
    )
    if not review.series:
        raise BadInput(visit.language.say("There is nothing to review. Import a file first."))
    if visit.query.text("download"):
        return as_download(review.title, review_workbook(review))
    return HTMLResponse(review_page(review, visit.settings))


@router.get("/reviews/{name}")
def review_file(visit: Reading, name: str) -> Response:
    """Only what the archive lists: the name never becomes part of a path."""
    for review in archived(visit.settings):
        if name == review.html.name:
            return FileResponse(review.html)
        if name == review.xlsx.name:
            return FileResponse(review.xlsx, filename=name)
    raise visit.not_found()
