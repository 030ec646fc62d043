"""What goes wrong on a page is told on a page, in plain words. Programs get JSON."""

from __future__ import annotations

import logging
from urllib.parse import urlencode

from fastapi import FastAPI, Request
from fastapi.exception_handlers import http_exception_handler, request_validation_exception_handler
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, Response
from starlette.exceptions import HTTPException

from service.domain.errors import BadInput, Failure
from service.web.visit import Refusal, SignInNeeded, Visit, arriving, redirect

_FOR_PROGRAMS = ("/api/", "/healthz", "/metrics")
log = logging.getLogger(__name__)


def handle_errors(app: FastAPI) -> None:
    for kind in (BadInput, Failure, Refusal, SignInNeeded, HTTPException, RequestValidationError, Exception):
        app.add_exception_handler(kind, _answer)


def is_for_programs(request: Request) -> bool:
    return bool(request.scope["path"].startswith(_FOR_PROGRAMS))


async def _answer(request: Request, error: Exception) -> Response:
    if is_for_programs(request):
        return await _as_json(request, error)
    visit = arriving(request)
    if isinstance(error, SignInNeeded):
        return redirect(f"/sign-in?{urlencode({'next': visit.here})}")
    refusal = _in_plain_words(visit, error)
    return visit.page("error", refusal.status, message=str(refusal), missing=refusal.status == 404)


async def _as_json(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return await http_exception_handler(request, error)
    if isinstance(error, RequestValidationError):
        return await request_validation_exception_handler(request, error)
    if isinstance(error, BadInput | Failure):
        return JSONResponse({"detail": str(error)}, 422 if isinstance(error, BadInput) else 503)
    return JSONResponse({"detail": "Forewatch made a mistake. Its log has the details."}, 500)


def _in_plain_words(visit: Visit, error: Exception) -> Refusal:
    say = visit.language.say
    match error:
        case Refusal():
            return error
        case BadInput():
            return Refusal(422, visit.language.tell(error))
        case Failure():
            log.error("%s", error)  # it names the database, which is not for every visitor to see
            return Refusal(503, say("Forewatch cannot use its database just now. Try again in a minute."))
        case RequestValidationError() | HTTPException(status_code=404 | 405):
            return visit.not_found()
        case HTTPException(status_code=413):
            return Refusal(
                413, say("That file is too large for this page. Put it in the inbox folder instead.")
            )
        case HTTPException():
            return Refusal(error.status_code, say("That form could not be read. Go back and try again."))
    return Refusal(500, say("Forewatch made a mistake. Its log has the details."))
