"""One request for a page: who asks, in what language, what they typed, and whether they may."""

from __future__ import annotations

import re
import secrets
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Annotated
from urllib.parse import quote, unquote, urlencode, urlsplit
from zoneinfo import ZoneInfo

from fastapi import Depends, Path, Request
from fastapi.responses import HTMLResponse, RedirectResponse, Response
from sqlalchemy import Connection

from service.domain.errors import BadInput
from service.domain.language import Language
from service.evaluation.scoreboard import Scoreboard
from service.planning.adjustments import Planner
from service.reports import terms
from service.reports.option_words import without_flags
from service.reports.overrides import change_in_words
from service.reports.rendering import render
from service.settings.schema import Settings
from service.store.installation import Installation
from service.store.journal import Actor
from service.store.targets import group_title
from service.web import access
from service.web.directory import Directory, Listing
from service.web.forms import Form
from service.web.languages import choose_language, language_choices
from service.web.scoreboards import Scoreboards

CSRF_COOKIE, LANGUAGE_COOKIE, NAME_COOKIE = "forewatch_csrf", "forewatch_language", "forewatch_name"
NOBODY_IN_PARTICULAR = "web page"  # who acted, where nobody signs in and no name was given
LONGEST_NAME = 80
_A_YEAR = timedelta(days=365)
_OUR_ADDRESS = re.compile(r'\b(href|src|action|formaction)="/(?!/)')  # in text, a quotation mark is escaped

Id = Annotated[int, Path(ge=1, lt=2**31)]
Action = Callable[[Planner], str | None]  # may return the page to go to, if not the one it was posted to


class Refusal(Exception):
    """Shown as a page of its own."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


class SignInNeeded(Exception):
    """Sends the visitor to the sign-in page."""


@dataclass(frozen=True)
class Visit:
    request: Request
    installation: Installation
    now: datetime
    form: Form  # what was posted
    csrf: str
    name: str = ""
    admitted: bool = False
    problem: BadInput | None = None  # with what was posted

    @property
    def settings(self) -> Settings:
        return self.installation.settings

    @property
    def language(self) -> Language:
        return self.form.language

    @property
    def query(self) -> Form:
        return Form(self.request.query_params, self.language)

    @property
    def actor(self) -> Actor:
        return Actor(self.name or NOBODY_IN_PARTICULAR, self.now)

    @property
    def may_change(self) -> bool:
        return self.admitted and not self.settings.web.is_reader(self.name)

    @property
    def here(self) -> str:
        return self.link()

    def link(self, **changes: object) -> str:
        """This page's address with other values in its query."""
        query = {**self.request.query_params, "done": None, **changes}
        text = urlencode({key: value for key, value in query.items() if value})
        return quote(self.request.scope["path"]) + (f"?{text}" if text else "")

    def listing(self, connection: Connection) -> Listing:
        directory: Directory = self.request.app.state.directory
        return directory.listing(connection)

    def scoreboards(self, connection: Connection) -> list[Scoreboard]:
        boards: Scoreboards = self.request.app.state.scoreboards
        return boards.current(connection, self.listing(connection), self.now)

    def when(self, moment: datetime) -> str:
        return self.language.moment(moment.astimezone(ZoneInfo(self.settings.timezone)))

    def refused(self, form: str) -> bool:
        """Whether the problem is with this form. The one called "query" is sent in the address."""
        return self.problem is not None and self.form.typed.get("form", "query") == form

    def typed(self, form: str, field: str, otherwise: str = "") -> str:
        """What a field shows: what was typed into it, if its form has come back."""
        if form == "query":
            return self.request.query_params.get(field, otherwise)
        return self.form.typed.get(field, otherwise) if self.refused(form) else otherwise

    def page(self, template: str, status: int = 200, /, **context: object) -> Response:
        shared: dict[str, object] = {"visit": self, "terms": terms, "languages": language_choices()}
        shared |= {one.__name__: one for one in (change_in_words, group_title, without_flags)}
        html = render(f"web/{template}.html", self.language, self.settings.templates, **shared, **context)
        if root := self.settings.web.root:  # so that no template need know of it
            html = _OUR_ADDRESS.sub(rf'\1="{root}/', html)
        response = HTMLResponse(html, 422 if self.problem and status == 200 else status)
        self.set_cookie(response, CSRF_COOKIE, self.csrf)
        return response

    def set_cookie(self, response: Response, name: str, value: str, lasts: timedelta = _A_YEAR) -> None:
        secure = (self.settings.web.url or "").startswith("https:")
        seconds, path = int(lasts.total_seconds()), self.settings.web.root or "/"
        response.set_cookie(
            name, quote(value), seconds, path=path, secure=secure, httponly=True, samesite="lax"
        )

    def not_found(self) -> Refusal:
        return Refusal(404, self.language.say("There is nothing at this address. It may have been removed."))

    def carry_out(self, actions: Mapping[str, Action], show: Callable[[Visit], Response]) -> Response:
        """Does the action that the form names. If it is refused, `show` gives the page again, as typed."""
        try:
            chosen = self.form.choice("action", actions)
            with self.installation.database.writing() as connection:
                place = actions[chosen](Planner(connection, self.settings, self.actor, self.language))
        except BadInput as problem:
            return show(replace(self, problem=problem))
        place = place or self.here
        return redirect(f"{place}{'&' if '?' in place else '?'}done={chosen}")


def redirect(place: str) -> Response:
    """Only ever within this site."""
    inside = re.fullmatch(r"/(?!/)[\w\-.~%/?&=+]*", place, re.ASCII)
    return RedirectResponse(place if inside else "/", 303)


def arriving(request: Request) -> Visit:
    """Needs no database, so that it serves the page which says that the database is down."""
    installation: Installation = request.app.state.installation
    switched_to, browser = (
        request.cookies.get(LANGUAGE_COOKIE, ""),
        request.headers.get("accept-language", ""),
    )
    language = Language(choose_language(switched_to, browser, installation.settings.language))
    csrf = request.cookies.get(CSRF_COOKIE, "")
    csrf = csrf if re.fullmatch("[0-9a-f]{32}", csrf) else secrets.token_hex(16)
    return Visit(request, installation, datetime.now(UTC), Form({}, language), csrf)


Arriving = Annotated[Visit, Depends(arriving)]


def _admitted(visit: Arriving) -> Visit:
    request, web = visit.request, visit.settings.web
    if not web.needs_sign_in:
        if access.is_proxied(request):
            raise Refusal(403, visit.language.say("Behind a proxy, Forewatch needs web.url in its settings."))
        given = unquote(request.cookies.get(NAME_COOKIE, "")).replace("\0", "")
        return replace(visit, name=given[:LONGEST_NAME], admitted=True)
    name = access.vouched_for(request, web)
    if not name and (cookie := request.cookies.get(access.SESSION_COOKIE)):
        with visit.installation.database.reading() as connection:
            name = access.session_holder(connection, web, cookie, visit.now)
    if not name:
        raise SignInNeeded
    return replace(visit, name=name, admitted=True)


Reading = Annotated[Visit, Depends(_admitted)]


def _may_change(visit: Reading) -> Visit:
    if not visit.may_change:
        raise Refusal(403, visit.language.say("You may read everything here, but change nothing."))
    return visit


Writing = Annotated[Visit, Depends(_may_change)]


async def _posted(visit: Arriving) -> Visit:
    """The form must hold our cookie's token, and the browser must not say that another site sent it."""
    request = visit.request
    ours = (request.headers.get("host"), urlsplit(visit.settings.web.url or "").netloc.lower() or None)
    origin = request.headers.get("origin")
    if origin is None or origin.partition("://")[2] in ours:
        posted = await request.form(max_files=int(visit.admitted))
        typed = {name: value for name, value in posted.items() if isinstance(value, str)}
        if secrets.compare_digest(typed.get("csrf", "").encode(), visit.csrf.encode()):
            return replace(visit, form=Form(typed, visit.language))
    message = visit.language.say(
        "Nothing was changed, because the form did not come from this page or cookies are turned off. "
        "Go back, reload the page and try again."
    )
    raise Refusal(403, message)


async def _posted_when_admitted(visit: Writing) -> Visit:
    return await _posted(visit)


AnyonePosting = Annotated[Visit, Depends(_posted)]
Posting = Annotated[Visit, Depends(_posted_when_admitted)]
