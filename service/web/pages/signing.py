"""Signing in and out, and a visitor's name and language."""

from __future__ import annotations

import logging
from dataclasses import replace

from fastapi import APIRouter
from fastapi.responses import Response

from service.domain.errors import BadInput
from service.web import access
from service.web.forms import Mistake
from service.web.languages import language_choices
from service.web.visit import (
    LANGUAGE_COOKIE,
    LONGEST_NAME,
    NAME_COOKIE,
    AnyonePosting,
    Arriving,
    Visit,
    redirect,
)

router = APIRouter()
log = logging.getLogger(__name__)


class _TooManyTries(BadInput):
    pass


@router.get("/sign-in")
def sign_in_page(visit: Arriving) -> Response:
    web = visit.settings.web
    if not web.needs_sign_in:
        return redirect("/")
    possible = bool(web.users or web.shared_password)
    status = 429 if isinstance(visit.problem, _TooManyTries) else 200 if possible else 403
    return visit.page("sign_in", status, possible=possible)


@router.post("/sign-in")
def sign_in(visit: AnyonePosting) -> Response:
    try:
        name = _proven_name(visit)
    except BadInput as problem:
        return sign_in_page(replace(visit, problem=problem))
    with visit.installation.database.writing() as connection:
        cookie = access.begin_session(connection, visit.settings.web, name, visit.now)
    response = redirect(visit.query.text("next"))
    visit.set_cookie(response, access.SESSION_COOKIE, cookie, access.SESSION_LENGTH)
    return response


@router.post("/sign-out")
def sign_out(visit: AnyonePosting) -> Response:
    if cookie := visit.request.cookies.get(access.SESSION_COOKIE):
        with visit.installation.database.writing() as connection:
            access.end_session(connection, cookie)
    response = redirect("/sign-in")
    response.delete_cookie(access.SESSION_COOKIE, visit.settings.web.root or "/")
    return response


@router.post("/preferences")
def set_preferences(visit: AnyonePosting) -> Response:
    """The name counts only where nobody signs in."""
    response = redirect(visit.form.text("next"))
    if "language" in visit.form.typed:
        visit.set_cookie(response, LANGUAGE_COOKIE, visit.form.choice("language", dict(language_choices())))
    if "name" in visit.form.typed:
        visit.set_cookie(response, NAME_COOKIE, visit.form.text("name", LONGEST_NAME))
    return response


def _proven_name(visit: Visit) -> str:
    web, say, address = visit.settings.web, visit.language.say, access.address_of(visit.request)
    name = visit.form.needed("name", say("Give your name."), LONGEST_NAME)
    name = next((user for user in (name, *web.users) if user in web.users and _alike(user, name)), name)
    account = "" if web.shared_password else name.casefold()  # every name has the same token
    throttle: access.Throttle = visit.request.app.state.throttle
    if not throttle.admits(address, account, visit.now):
        minutes = access.GUESSING_WINDOW.seconds // 60
        raise _TooManyTries(say("There have been too many tries. Wait {n} minutes.", n=minutes))
    if not access.is_right(web, name, visit.form.typed.get("password", "")):
        log.warning("A sign-in from %s was refused", address)
        wrong = (
            say("That is not the token.") if web.shared_password else say("The name or password is wrong.")
        )
        raise Mistake("password", wrong)
    throttle.forgive(address, account)
    return name


def _alike(one: str, other: str) -> bool:
    """A phone's keyboard puts a capital on a name unasked."""
    return one.casefold() == other.casefold()
