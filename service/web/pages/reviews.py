"""The archive of past reviews."""

from __future__ import annotations

from fastapi import APIRouter
from fastapi.responses import FileResponse, Response

from service.reports.review.archive import archived
from service.web.paging import paging_for
from service.web.visit import Reading

router = APIRouter()


@router.get("/reviews")
def reviews_page(visit: Reading) -> Response:
    reviews = archived(visit.settings)
    paging = paging_for(visit.query, len(reviews))
    return visit.page("reviews", reviews=reviews[paging.part], paging=paging)


@router.get("/reviews/{name}")
def review_file(visit: Reading, name: str) -> Response:
    """Only what the archive lists: the name never becomes part of a path."""
    for review in archived(visit.settings):
        if name == review.html.name:
            return FileResponse(review.html)
        if name == review.xlsx.name:
            return FileResponse(review.xlsx, filename=name)
    raise visit.not_found()
